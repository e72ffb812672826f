"""Fits whose rooms are known exactly, and readings to step their controllers through."""

import numpy as np

from hil.analysis.controller import plan_controller
from hil.config import parse_config
from hil.config.rules import thermostat_for
from hil.fit.result import Fit
from hil.model import Filter

HEAT_LOSS, APERTURE = 65.0, 1.8
SPECTRUM = {"den": [1, -0.999], "variance": 0.02}


def room(structure="building", step=600, **changes):
    """65 W/K and 1.8 m² of sun, so 21 °C at 1 °C and 50 W/m² takes 1210 W."""
    values = {"heat_loss": HEAT_LOSS, "time_constant": "60 h", "solar_aperture": APERTURE}
    tables = {
        "sample_time": step,
        "units": {"input": "W"},
        "model": {"structure": structure, "parameters": values, "noise_variance": 0.0025},
        "disturbances": {name: {"spectrum": SPECTRUM} for name in ("outdoor", "solar")},
        "goal": {"samples": 1008, "max_variance": 1.0},
        "operating_point": {"input": 1210.0, "room": 21.0, "outdoor": 1.0, "solar": 50.0},
        "heater": {"min": 0, "max": 3000},
        "safety": {"max_room": 26.0},
    }
    return parse_config(tables | changes)


def exact_fit(config, offset=None, **filters):
    """As if the file's own model had been fitted and saved. `filters` replace its own."""
    from hil.model.feedforward import feedforward

    model = config.prior
    filters = feedforward(model.plant, config.weather) | filters
    summary = {"model": "exact", "identified": True, "offset": offset, "warnings": []}
    stored = {
        "summary": summary | {"samples": 1008, "simulation_fit": 90.0},
        "filters": {name: each.to_dict() for name, each in filters.items()},
        "weather": {
            n: s.shape.to_dict() | {"variance": s.variance} for n, s in config.weather.items()
        },
    }
    return Fit("exact", model, offset is not None, config, stored=stored)


def thermostat(fit, **changes):
    """The fit's controller, with these of its settings replaced."""
    plan = plan_controller(fit, None)
    return thermostat_for(plan.config, plan.settings._replace(**changes))


def readings(count, step, seed=0):
    """The room, outdoors and the sun, a row a sample. The room wanders about 21 °C."""
    random, days = np.random.default_rng(seed), np.arange(count) * step / 86400

    def drift(seconds):
        pole = np.exp(-step / seconds)
        return Filter([(1 - pole**2) ** 0.5], [1, -pole]).apply(random.standard_normal(count))

    inside = 21 + 0.03 * drift(7200) + 0.05 * random.standard_normal(count)
    outdoor = 1 + 4 * drift(2e5) - 3 * np.cos(2 * np.pi * days) + random.normal(0, 0.05, count)
    sun = np.maximum(-np.cos(2 * np.pi * days) - 0.3, 0) * (400 + 80 * drift(3600))
    return np.column_stack([inside.round(2), outdoor.round(1), sun.round()])


class Replay:
    """A plant that gives these rows, whatever the heater does."""

    def __init__(self, rows):
        self._rows, self.at = rows.tolist(), 0

    def read(self):
        row = self._rows[min(self.at, len(self._rows) - 1)]
        return dict(zip(("room", "outdoor", "solar"), row, strict=True))

    def advance(self, level):
        self.at += 1
