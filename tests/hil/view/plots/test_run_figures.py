import numpy as np
import pytest

from hil.analysis.fitting import fit_model
from hil.journal import Status
from hil.model import Filter
from hil.view.plots.fit import bode_figure
from hil.view.plots.run import signals_figure
from tests.journals import Journal


def line(axes, label):
    return next(each for each in axes.lines if each.get_label() == label)


def test_the_signals_have_units_marks_and_the_simulated_room(tmp_path):
    journal = Journal(tmp_path, 600)
    journal.gap(120, 180)
    journal.flags[300] = Status.OVER_TEMPERATURE
    figure = signals_figure(journal.write().run, fit_model(journal.run))
    room, _, weather = figure.axes
    assert [a.get_ylabel() for a in figure.axes] == ["room (°C)", "heater (%)", "outdoor (°C)"]
    assert weather.get_xlabel() == "time from the start (h)"
    np.testing.assert_array_equal(line(room, "measured").get_ydata(), journal.room)
    misses = line(room, "simulated by the fit").get_ydata() - journal.room
    assert np.nanstd(misses) == pytest.approx(0.1, rel=0.15)  # the sensor's noise
    shades = {each.get_label(): each.get_paths()[0].vertices[:, 0] for each in room.collections}
    assert (shades["gap"].min(), shades["gap"].max()) == pytest.approx((2, 3))
    assert shades["safety rule or guardian"].min() == pytest.approx(5)


def test_a_bode_plot_agrees_with_the_closed_form():
    delay = Filter([0, 2.0])  # at 1 h a sample, a cycle a day turns it by 15°
    draws = [Filter([0, gain]) for gain in np.linspace(1, 3, 201)]
    gain, phase = bode_figure("G", "K/W", delay, draws, {}, 1000, 3600).axes
    assert (gain.get_ylabel(), phase.get_xlabel()) == ("gain (K/W)", "frequency (cycles/day)")
    np.testing.assert_allclose(line(gain, "fit").get_ydata(), 2)
    frequencies, degrees = phase.lines[0].get_data()
    np.testing.assert_allclose(degrees, -15 * frequencies)
    band = gain.collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == pytest.approx((1.05, 2.95))
