"""Sets the constants of `hil.fit.claims` and `hil.design.rooms`, on `benchmarks.room_family`.

Each room is held for three weeks and for a month, and each of the four filters then heats it for a
winter. The constants of the excess are those under which the true excesses are likeliest. Those of
the forecast minimise the squared errors in the logarithms of the filter's rms, the curve's, and
their ratio. A design's follow the rule of `benchmarks.constants`: its unmeasured heat is scored
against the fits', and its promise against the true excesses. It needs
`pip install ".[energyplus]"`, and about ten minutes of one core.
"""

import argparse
from dataclasses import dataclass
from unittest.mock import patch

import numpy as np
from joblib import Parallel, delayed
from scipy.optimize import least_squares, minimize

import hil
from benchmarks import constants
from benchmarks import room_family as family
from benchmarks.targets import report
from hil.design import rooms as design
from hil.design.task import DesignTask
from hil.design.thermostat import Thermostat
from hil.fit import claims
from hil.fit.uncertainty import building_excess
from hil.model import Model
from hil.model.feedforward import heating_curve, weather_variance
from hil.run.simulated.winter import ANY_LAG
from hil.view.findings import beats_the_curve, curve_will_do

# The first day, the days, and the set point's moves in K. The month tells the floor from the rest.
RECORDS = ((4, 7, 0.4), (25, 7, 0.0), (46, 7, 0.4), (56, 28, 0.4))
# With their limits. The floor must also serve rooms whose sun is not measured, and these have none.
EXCESS = {
    "_STILL_WIDER": (1, 10),
    "_FLOOR": (0.1, 3),
    "_SEASON": (0.005, 0.3),
    "_FLOOR_SPREAD": (0.2, 2),
}
# With their upper limits. A curve that is set by trial cannot have all of a fit's errors.
FORECAST = {"_LASTING": 3, "_UNSEEN": 0.1, "_SHARED": 0.75}


@dataclass
class Trial:
    """What a fit had to go on, and what its winter then left, in K rms."""

    model: Model
    weather: dict
    filters: dict
    unexplained: float
    left: float
    curve: float
    best: float

    def __post_init__(self):
        plant, weather = self.model.plant, self.weather
        self.drawn = building_excess(self.model, weather, self.filters)
        self.variances = [
            weather_variance(plant, weather, each)
            for each in (None, heating_curve(plant, weather), self.filters)
        ]
        self.excess = max(self.left**2 - self.best**2, 1e-4)

    def draws(self):
        """`building_claims`, but with the covariance's part worked out once."""
        floor = claims.floor_draws(self.model, self.weather, self.unexplained)
        return claims._STILL_WIDER * self.drawn + floor

    def told(self, median):
        errors = max(median - self.variances[-1], 0.0)
        return claims.real_swings(*self.variances, errors, self.unexplained)


def trials_of(number):
    room, trials = family.room(number), []
    winter, config = family.winter(room), family.config(room)
    curve, best = winter.left(winter.with_hindsight()), winter.left(winter.with_hindsight(ANY_LAG))
    for record in RECORDS:
        fit = hil.fit_model(family.held(room, *record), config=config)
        if not fit.flaw:
            found = fit.model, fit.weather, fit.filters, fit.claims.unexplained
            trials.append(Trial(*found, winter.left(winter.room(fit.filters)), curve, best))
    return trials


def surprise(trials):
    """−log likelihood of the true excesses, with each fit's draws taken as log-normal."""
    logs = np.log([each.draws() for each in trials])
    misses = np.log([each.excess for each in trials]) - logs.mean(axis=1)
    return np.sum((misses / logs.std(axis=1)) ** 2 / 2 + np.log(logs.std(axis=1)))


def forecast_errors(trials, medians):
    """In logarithms: the filter's, the curve's, and that of the one over the other."""
    told = [each.told(median) for each, median in zip(trials, medians, strict=True)]
    own = np.log([ours["filter"] / each.left for ours, each in zip(told, trials, strict=True)])
    curve = np.log([t["heating_curve"] / each.curve for t, each in zip(told, trials, strict=True)])
    return np.array([own, curve, own - curve])


def best_constants(trials):
    def under(names, values, function, *arguments):
        with patch.multiple(claims, **dict(zip(names, values, strict=True))):
            return function(trials, *arguments)

    start, bounds = np.log([getattr(claims, name) for name in EXCESS]), np.log([*EXCESS.values()])
    found = np.exp(minimize(lambda x: under(EXCESS, np.exp(x), surprise), start, bounds=bounds).x)
    medians = under(EXCESS, found, lambda some: [np.median(each.draws()) for each in some])
    shares = least_squares(
        lambda x: under(FORECAST, x, forecast_errors, medians).ravel(),
        [getattr(claims, name) for name in FORECAST],
        bounds=(0, [*FORECAST.values()]),
    ).x
    return dict(zip([*EXCESS, *FORECAST], [*found, *shares], strict=True))


def heat_error(config, trials):
    """The squared error in the logarithm of the unmeasured heat that a design expects."""

    def error():
        pairs = ((design.as_a_real_room(config, each.model), each.model) for each in trials)
        heats = np.log([[each.parameters["unmeasured_heat"] for each in pair] for pair in pairs])
        return np.mean(np.diff(heats) ** 2)

    return error


def promise_error(config, trials):
    """The quantile loss of what a still week promises, in logarithms.

    A guess may be off by a factor of two, and too little sun is the worst for the promise.
    """
    tables = config.to_tables()
    tables["model"]["parameters"]["solar_aperture"] /= 2
    config = hil.load_config(tables)
    still = Thermostat(DesignTask.of(config))
    (room,) = still.risks._rooms

    def error():
        room.allowance = design.allowance_of(config, room.model)
        promised = still.risks.bound(still.x, config.goals[0])
        over = np.log([each.excess / promised for each in trials])
        return np.mean(over * (config.goal.confidence - (over < 0)))

    return error


DESIGN = {
    heat_error: ("_WINDY", "_SUNNY", "_NEXT_DOOR"),
    promise_error: ("WIDER", "_PLANNED_FLOOR", "_PLANNED_SEASON", "_PLANNED_SPREAD"),
}


def design_leads(rooms):
    print(constants.HEADING)
    configs = [family.config(family.room(number)) for number in range(len(rooms))]
    for error, names in DESIGN.items():
        scores = (error(*each) for each in zip(configs, rooms, strict=True))
        yield from constants.leads(names, [constants.gains(each, names) for each in scores])


def judged(trials):
    """How the constants in use fare, and the verdict with them."""
    bounds, medians = np.quantile([each.draws() for each in trials], [0.95, 0.5], axis=1)
    excess, errors = [each.excess for each in trials], forecast_errors(trials, medians)
    winters = [each.told(median) for each, median in zip(trials, medians, strict=True)]
    for winter, more in zip(winters, bounds - medians, strict=True):
        winter["filter_at_bound"] = (winter["filter"] ** 2 + more) ** 0.5
    said = np.array([[curve_will_do(each), beats_the_curve(each)] for each in winters])
    ratios = np.array([each.left / each.curve for each in trials])
    print(f"{len(trials)} fits. The forecast's rms error, as a factor:")
    for label, row in zip(("filter", "curve", "their ratio"), errors, strict=True):
        print(f"  {label:12} {np.exp(np.sqrt(np.mean(row**2))):.2f}")
    print("The verdict, by what the filter truly leaves of the curve's rms:")
    for low, high in ((0, 0.8), (0.8, 0.9), (0.9, 1), (1, np.inf)):
        curve, own = (among := said[(low <= ratios) & (ratios < high)]).sum(axis=0)
        print(
            f"  {low:3g} to {high:3g}   the curve is as good {curve:2}, cannot tell "
            f"{len(among) - curve - own:2}, the filter is better {own:2}"
        )
    return [
        ("fits for which excess_bound holds, %", 100 * np.mean(excess <= bounds), ">=", 90),
        ("its median rms over the truth's", np.median(bounds / excess) ** 0.5, "<=", 3),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rooms", type=int, default=10)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    rooms = Parallel(options.jobs)(map(delayed(trials_of), range(options.rooms)))
    trials = [trial for room in rooms for trial in room]
    print(f"{'':14}   best in use")
    for name, value in best_constants(trials).items():
        print(f"{name:14} {value:6.3g} {getattr(claims, name):6.3g}")
    report([*judged(trials), *design_leads(rooms)])


if __name__ == "__main__":
    main()
