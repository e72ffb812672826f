import numpy as np
import pytest
from scipy import signal
from scipy.linalg import solve_discrete_lyapunov

from hil.model import Filter
from hil.model.statespace import StateSpace, covariance_root

DELAYED = Filter([0, 0, 0.4, 0.1], [2, -1.6, 0.4])
IMPULSE = signal.lfilter([0, 0, 0.4, 0.1], [2, -1.6, 0.4], np.eye(1, 30)[0])


def test_scipy_keeps_the_delay_and_the_sample_time():
    system = DELAYED.to_scipy(600)
    assert system.dt == 600
    assert signal.dimpulse(system, n=30)[1][0].ravel() == pytest.approx(IMPULSE)


def test_python_control_keeps_the_delay_and_the_sample_time():
    import control

    response = control.forced_response(DELAYED.to_control(600), 600 * np.arange(30), np.eye(1, 30))
    assert response.outputs == pytest.approx(IMPULSE)


def test_state_space_is_the_same_filter():
    system = StateSpace.from_filter(DELAYED)
    grid, expected = signal.freqz([0, 0, 0.4, 0.1], [2, -1.6, 0.4], 16)
    assert system.apply(np.eye(1, 30)[0]) == pytest.approx(IMPULSE)
    assert system.response(grid) == pytest.approx(expected)
    assert system.to_filter().response(grid) == pytest.approx(expected)


def test_reduction_removes_a_cancelled_pole():
    first = StateSpace.from_filter(Filter([1, -0.7], [1, -0.9]))
    reduced = first.then(StateSpace.from_filter(Filter([2], [1, -0.7]))).reduced(1e-9)
    assert reduced.poles == pytest.approx([0.9])
    assert reduced.response(np.zeros(1)) == pytest.approx(20)


def test_the_stationary_covariance_matches_scipys():
    system = StateSpace.from_filter(Filter([1, 0.3], np.poly([0.999, 0.9])))
    root = covariance_root(system.a, system.b)
    expected = solve_discrete_lyapunov(system.a, np.outer(system.b, system.b))
    assert root @ root.T == pytest.approx(expected, rel=1e-6)
