import math

import numpy as np
import pytest
from scipy.stats import norm

from hil.analysis.onoff.ratio import Ratio

FIRST, SECOND = np.diag([1.0, 0.0]), np.diag([0.0, 1.0])


def test_two_clear_numbers_get_fiellers_interval():
    a, b, z = 12.0, 20.0, norm.ppf(0.975)
    fieller = np.sort(np.roots([b**2 - z**2, -2 * a * b, a**2 - z**2])) ** 2
    assert Ratio(np.array([a, b]), FIRST, SECOND).interval() == pytest.approx(fieller, rel=0.03)


def test_a_lower_sum_that_may_be_nothing_leaves_no_upper_limit():
    least, most = Ratio(np.array([12.0, 0.5]), FIRST, SECOND).interval()
    assert least > 1
    assert most == math.inf


def test_an_upper_sum_of_nothing_is_covered_though_noise_always_adds_to_it():
    above, below = np.diag([1.0] * 8 + [0]), np.diag([0.0] * 8 + [1])
    estimates = np.random.default_rng(1).standard_normal((40, 9)) + 30 * below[-1]
    ratios = [Ratio(estimate, above, below) for estimate in estimates]
    assert sum(ratio.interval()[0] == 0 for ratio in ratios) >= 35
    assert np.mean([ratio.sums()[0] for ratio in ratios]) < 3  # and 8 with the noise left in
