import numpy as np
import pytest
from scipy.optimize import approx_fprime

from hil.design.risk import Demand, Risk
from hil.design.sensitivity import Sensitivity
from hil.design.space import LawSpace
from tests.rooms import room


@pytest.mark.parametrize("number", [3, 6])
def test_the_gradients_match_finite_differences(number):
    config = room(number)
    at = Sensitivity(config.prior, config.weather)
    space = LawSpace(at, 200)
    risk = Risk(at, space.bases, space.waves, 20)
    x = 60 * np.random.default_rng(0).standard_normal(len(space.cancelling()))
    for measure in (
        lambda x: risk(x, Demand.of(config.goals[0], at)),
        lambda x: space.room.outside(x, (-3, 4)),
    ):
        value, gradient = measure(x)
        expected = approx_fprime(x, lambda x: measure(x)[0], 1e-4)  # noqa: B023
        assert 0.001 < value < 0.999  # away from the flat ends
        assert gradient == pytest.approx(expected, abs=1e-3 * np.abs(expected).max())
