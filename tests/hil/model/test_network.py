import numpy as np
import pytest
from scipy.linalg import expm, solve_discrete_are

from hil.model.network import STATES, Network

VALUES = {
    "heat_loss": 50.0,
    "time_constant": 72_000.0,
    "room_share": 0.25,
    "inner_share": 0.2,
    "radiator_time_constant": 1000.0,
    "radiator_share": 0.1,
    "solar_aperture": 3.0,
    "room_noise": 4.0,
    "wall_noise": 0.5,
    "radiator_noise": 90.0,
}
# The same networks in J/K and W/K: capacities, heat flows, and the heater, outdoors and sun.
PHYSICS = {
    "rc1": ([3.6e6], [[-50]], [[1, 50, 3]]),
    "rc2": ([0.9e6, 2.7e6], [[-250, 250], [250, -312.5]], [[1, 0, 3], [0, 62.5, 0]]),
    "rc3": (
        [0.9e6, 2.7e6, 1e5],
        [[-350, 250, 100], [250, -312.5, 0], [100, 0, -100]],
        [[0, 0, 3], [0, 62.5, 0], [1, 0, 0]],
    ),
}


def continuous(kind):
    capacities, flows, sources = map(np.array, PHYSICS[kind])
    return flows / capacities[:, None], sources / capacities[:, None]


@pytest.mark.parametrize("step", [60, 600, 3600])
@pytest.mark.parametrize("kind", STATES)
def test_step_responses_are_those_of_the_heat_balance(kind, step):
    drift, sources = continuous(kind)
    plant = Network(kind, ("outdoor", "solar")).plant(VALUES, step)
    steady = np.linalg.solve(drift, -sources)
    expected = np.array([(steady - expm(drift * step * k) @ steady)[0] for k in range(50)])
    found = np.array([channel.apply(np.ones(50)) for channel in plant.channels]).T
    assert found == pytest.approx(expected, rel=1e-7, abs=1e-12)
    assert [each.static_gain for each in plant.channels] == pytest.approx([0.02, 1, 0.06])


@pytest.mark.parametrize("step", [60, 600, 3600])
@pytest.mark.parametrize("kind", STATES)
def test_the_noise_is_the_kalman_predictors(kind, step):
    drift, order = continuous(kind)[0], len(STATES[kind])
    intensity = np.diag([VALUES[f"{state}_noise"] / 3600 for state in STATES[kind]])
    block = expm(step * np.block([[-drift, intensity], [0 * drift, drift.T]]))  # Van Loan
    transition = block[order:, order:].T
    process = transition @ block[:order, order:]
    error = solve_discrete_are(transition.T, np.eye(order, 1), (process + process.T) / 2, 1)
    gain = transition @ error[:, :1] / (error[0, 0] + 1)
    network = Network(kind, ("outdoor",), STATES[kind])
    expected = np.poly(transition - gain @ np.eye(1, order))
    assert network.plant(VALUES, step).noise.num == pytest.approx(expected, abs=1e-8)
    assert network.sensor_share(VALUES, step) == pytest.approx(1 / (error[0, 0] + 1))


def test_elements_and_time_constants():
    network = Network("rc3", ("outdoor",))
    capacities, resistances = network.elements(VALUES)
    assert capacities == pytest.approx(PHYSICS["rc3"][0])
    assert resistances == pytest.approx([1 / 250, 1 / 62.5, 1 / 100])
    expected = np.sort(-1 / np.linalg.eigvals(continuous("rc3")[0]))[::-1]
    assert network.time_constants(VALUES) == pytest.approx(expected)


def test_a_mode_far_faster_than_the_step_leaves_the_gain_exact():
    stiff = VALUES | {"room_share": 1e-4, "inner_share": 1e-4, "radiator_time_constant": 1.0}
    plant = Network("rc3", ("outdoor",), STATES["rc3"]).plant(stiff, 3600)
    assert plant.input.static_gain == pytest.approx(0.02)
    assert plant.noise.inverse().is_stable
