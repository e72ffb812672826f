import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import toeplitz
from scipy.signal import lfilter

from hil.model import Filter, Plant, Spectrum
from hil.model.feedforward import feedforward, weather_variance

WHITE = {"v": Spectrum(Filter([1]), 3.0)}


def plant(gain, path):
    return Plant(gain, {"v": path}, Filter([1]))


def test_a_shared_pole_and_delay_cancel():
    room = plant(Filter([0, 1], [1, -0.5]), Filter([0, 0.3], [1, -0.5]))
    best = feedforward(room, WHITE)
    assert best["v"].to_dict() == {"num": [-0.3], "den": [1]}
    assert weather_variance(room, WHITE, best) == pytest.approx(0, abs=1e-20)
    assert weather_variance(room, WHITE) == pytest.approx(3 * 0.09 / 0.75)


def test_a_zero_outside_the_circle_gives_the_papers_filter():
    b, h = 2, 0.5
    room = plant(Filter([0, 1, b]), Filter([0, 1, h]))
    best = feedforward(room, WHITE)
    assert best["v"].num == pytest.approx([-(h * b**2 + b - h) / b**3, -h / b**2])
    assert best["v"].den == pytest.approx([1, 1 / b])
    assert weather_variance(room, WHITE, best) == pytest.approx(0.421875 * 3)


def test_a_late_heater_predicts_the_weather():
    room = plant(Filter([0, 0, 0, 2]), Filter([0, 1]))
    best = feedforward(room, {"v": Spectrum(Filter([1], [1, -0.9]), 1.0)})["v"]
    assert best.response([0, 1, 2]) == pytest.approx([-(0.9**2) / 2] * 3)


def test_a_zero_on_the_circle_still_gives_a_stable_filter():
    room = plant(Filter([0, 1, 1], [1, -0.5]), Filter([0, 1], [1, -0.5]))
    best = feedforward(room, WHITE)
    assert best["v"].is_stable
    assert weather_variance(room, WHITE, best) < 1e-3 * weather_variance(room, WHITE)


def test_the_variance_is_exact_next_to_the_unit_circle():
    room = plant(Filter([0, 1]), Filter([0, 1], [1, -0.99999]))
    assert weather_variance(room, WHITE) == pytest.approx(3 / (1 - 0.99999**2), rel=1e-7)


inside = st.floats(-0.8, 0.8).map(lambda value: round(value, 2))


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    zero=inside | st.floats(1.3, 4) | st.floats(-4, -1.3),
    poles=st.tuples(inside, inside, inside, inside),
    delays=st.tuples(st.integers(0, 4), st.integers(0, 4)),
)
def test_no_long_fir_filter_does_better(zero, poles, delays):
    gain = Filter([0] * delays[0] + [1, -zero], [1, -poles[0]])
    path = Filter([0] * delays[1] + [0.5, 0.2], [1, -poles[1]])
    shape = Filter([1, -poles[2]], [1, -poles[3]])
    weather = {"v": Spectrum(shape, 1.0)}
    source = lfilter(shape.num, shape.den, np.eye(1, 400)[0])
    regressors = toeplitz(lfilter(gain.num, gain.den, source), np.zeros(150))
    target = lfilter(path.num, path.den, source)
    least = np.sum((target - regressors @ np.linalg.lstsq(regressors, target)[0]) ** 2)

    best = feedforward(plant(gain, path), weather)
    assert best["v"].is_stable
    assert weather_variance(plant(gain, path), weather, best) == pytest.approx(least, abs=1e-7)
