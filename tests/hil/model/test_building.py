import numpy as np
import pytest
from scipy.linalg import solve_discrete_are
from scipy.signal import lsim

from hil.model import Filter
from hil.model.building import Building, noise_model
from hil.model.lags import Cascade, Lags
from hil.model.statespace import StateSpace

STRUCTURE = Building(("outdoor", "solar"))
GIVEN = {"heat_loss": 50.0, "time_constant": 16 * 3600.0, "solar_aperture": 2.0}
VALUES = STRUCTURE.typical(GIVEN) | GIVEN


@pytest.mark.parametrize("step", [10.0, 600.0, 3600.0])
def test_the_steady_state_is_the_heat_balance_at_any_sample_time(step):
    plant = STRUCTURE.plant(VALUES, step)
    assert [each.static_gain for each in plant.channels] == pytest.approx([1 / 50, 1, 2 / 50])
    assert [each.static_gain for each in plant.feedforward.values()] == pytest.approx([-50, -2])
    settled = plant.paths["outdoor"].apply(np.ones(round(30 * 86400 / step)))[-1]
    assert settled == pytest.approx(1, abs=1e-6)


def test_the_room_is_two_modes_in_continuous_time():
    times = 600.0 * np.arange(300)
    modes = [lsim(([1], [lag, 1]), np.ones(300), times)[1] for lag in (3600, 16 * 3600)]
    stepped = STRUCTURE.plant(VALUES, 600.0).room.apply(np.ones(300))
    assert stepped == pytest.approx((0.18 * modes[0] + 0.82 * modes[1]) / 50, abs=1e-12)


def test_the_noise_is_the_kalman_predictors():
    air, mass, heat = np.exp(-600 / (3600 * np.array([1, 16, 8])))
    into = np.array([0.18 * (1 - air), 0.82 * (1 - mass), 0]) / 50
    moves = np.diag([air, mass, heat]) + np.outer(into, [0, 0, 1])
    process = 6 * 5.0**2 * np.outer(into, into) + np.diag([0, 0, 50**2 * (1 - heat**2)])
    read = np.array([[1.0, 1.0, 0.0]])
    error = solve_discrete_are(moves.T, read.T, process, [[0.05**2]])
    variance = (read @ error @ read.T).item() + 0.05**2
    poles = np.linalg.eigvals(moves - moves @ error @ read.T @ read / variance)
    noise, found = noise_model(VALUES, 600.0)
    assert found == pytest.approx(variance)
    assert noise.num == pytest.approx(np.poly(poles))


def test_the_filter_leads_a_slow_radiator_without_an_inverse():
    plant = STRUCTURE.plant(VALUES | {"radiator_time_constant": 1800.0}, 60.0)
    daily = np.array([2 * np.pi / 1440])
    used, wanted = plant.feedforward["solar"], -plant.heat["solar"].response(daily)
    assert abs(used.response(daily) * plant.radiator.response(daily) / wanted - 1) < 0.05
    assert abs(plant.radiator.response(daily) - 1) > 0.12  # what −W alone would miss by
    assert np.abs(used.apply(np.ones(3000))).max() < 1.5 * 2


@pytest.mark.parametrize(
    "parts",
    [Lags([2, -1, 3], [0, 0.5, 0.9]), Cascade(Lags([1, 2], [0, 0.8]), Filter([0, 1], [1, -0.3]))],
)
def test_a_filter_in_parts_is_its_polynomials(parts):
    whole, signal = Filter(parts.num, parts.den), np.random.default_rng(0).standard_normal(50)
    assert parts.apply(signal) == pytest.approx(whole.apply(signal))
    assert StateSpace.from_filter(parts).apply(signal) == pytest.approx(whole.apply(signal))
    assert parts.response([0, 1, 3]) == pytest.approx(whole.response([0, 1, 3]))
    assert np.sort(parts.poles) == pytest.approx(np.sort(whole.poles))


def test_neighbours_add_to_the_rooms_loss_and_not_to_the_weathers_heat():
    structure = Building(("outdoor", "solar"), neighbours=True)
    values = structure.typical(GIVEN) | GIVEN
    assert values["neighbour_loss"] == pytest.approx(65)
    plant = structure.plant(values | {"neighbour_loss": 75.0}, 600.0)
    assert [each.static_gain for each in plant.channels] == pytest.approx([1 / 125, 0.4, 2 / 125])
    assert [each.static_gain for each in plant.feedforward.values()] == pytest.approx([-50, -2])
    assert plant.poles == pytest.approx(STRUCTURE.plant(VALUES, 600.0).poles)
    alone = noise_model(VALUES | {"heat_loss": 125.0}, 600.0)[0]
    assert plant.noise.num == pytest.approx(alone.num)
