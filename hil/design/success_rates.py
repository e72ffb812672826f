"""`hil verify`: how often a design succeeds in simulation, beside the inputs used without one.

The trial of a fitted filter on the room itself, `hil validate`, is `hil.analysis.onoff`.
"""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy.special import betaincinv

from hil.config import Config
from hil.data.weeks import Weeks, as_weeks, weather_weeks
from hil.design.baselines import baseline_law, thermostat_laws
from hil.design.design import Design
from hil.design.monte_carlo import Bench, Progress, Trials, announce
from hil.design.scenarios import describe, scenarios
from hil.errors import InputError

MAX_EXPERIMENTS = 1_000_000


@dataclass(frozen=True)
class GoalOutcome:
    """The interval is the exact 95% one of Clopper and Pearson."""

    success_rate: float
    interval: tuple[float, float]
    bound: float | None  # the least limit that was met as often as asked; None if no limit was


@dataclass(frozen=True)
class Outcome:
    """One input on one room. Its rate and interval are those of the goal that is met least."""

    input: str
    room: str
    success_rate: float
    interval: tuple[float, float]
    input_power: float
    clipped_share: float
    discomfort_share: float
    output_power: float
    goals: dict[str, GoalOutcome]


@dataclass(frozen=True)
class SuccessRates:
    """`outcomes` starts with the design on the simulated room."""

    experiments: int
    seed: int
    outcomes: tuple[Outcome, ...]
    recorded_weeks: int = 0  # that were replayed in turn; 0 for random weather

    @property
    def success_rate(self) -> float:
        return self.outcomes[0].success_rate

    def summary(self) -> dict[str, Any]:
        """What `hil verify --json` prints."""
        first = self.outcomes[0]
        return {"success_rate": first.success_rate, "interval": first.interval} | asdict(self)


def verify_design(
    design: Design,
    *,
    experiments: int = 1000,
    seed: int = 0,
    baselines: bool = True,
    corners: bool = False,
    weather: Mapping[str, np.ndarray] | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> SuccessRates:
    """Simulate, fit, and score each goal on the true room, `experiments` times.

    The true room is the prior as [simulation] changes it; `corners` adds those of an uncertain
    prior. `weather` replays records, an array (window, sample) for each disturbance, in turn and
    less their common mean; without it, the weeks of [weather] are replayed if the file has any.
    `jobs` is the number of cores, all by default.
    """
    if not 1 <= experiments <= MAX_EXPERIMENTS or seed < 0:
        raise InputError(f"Ask for 1 to {MAX_EXPERIMENTS} experiments, and a seed of 0 or more.")
    config, truth = design.config, design.config.simulated_model
    recorded = weather_weeks(config) if weather is None else _given_weeks(weather, config)
    cases = [(design.method, design.law, truth)]
    if corners:
        cases += [(design.method, design.law, room) for room in scenarios(config.prior)[1:]]
    if baselines:
        power, feedback = design.baseline_power, design.law.feedback
        cases += [
            (kind, baseline_law(kind, power, config, feedback, recorded), truth)
            for kind in ("white", "prbs")
        ]
        if feedback:
            cases += [(name, law, truth) for name, law in thermostat_laws(config, feedback).items()]
    announce(progress, len(cases) * experiments)
    outcomes = []
    for name, law, room in cases:
        trials = Bench(config, law, room, recorded).run(
            range(experiments), seed, jobs or -1, progress
        )
        outcomes.append(_outcome(name, describe(room, config.prior), trials, config))
    weeks = min(map(len, recorded.values())) if recorded else 0
    return SuccessRates(experiments, seed, tuple(outcomes), weeks)


def _outcome(name: str, room: str, trials: Trials, config: Config) -> Outcome:
    goals = {}
    for goal, errors in zip(config.goals, trials.errors, strict=True):
        successes, count = int((errors <= goal.limit).sum()), len(errors)
        bound = float(np.sort(errors)[math.ceil(config.goal.confidence * count) - 1])
        goals[goal.name] = GoalOutcome(
            successes / count,
            binomial_interval(successes, count),
            bound if math.isfinite(bound) else None,
        )
    worst = min(goals.values(), key=lambda each: each.success_rate)
    return Outcome(
        name,
        room,
        worst.success_rate,
        worst.interval,
        float(trials.input_power.mean()),
        float(trials.clipped_share.mean()),
        float(trials.discomfort_share.mean()),
        float(trials.output_power.mean()),
        goals,
    )


def binomial_interval(successes: int, count: int) -> tuple[float, float]:
    """The rates at which so many successes or more, and so few or fewer, have a chance of 2.5%."""
    failures = count - successes
    return (
        float(betaincinv(successes, failures + 1, 0.025)) if successes else 0.0,
        float(betaincinv(successes + 1, failures, 0.975)) if failures else 1.0,
    )


def _given_weeks(weather: Mapping[str, np.ndarray], config: Config) -> Weeks:
    samples, windows = config.goal.samples, {}
    for name in config.weather:
        windows[name] = np.atleast_2d(np.asarray(weather.get(name, []), dtype=float))[:, :samples]
        if windows[name].shape[1] < samples or not np.isfinite(windows[name]).all():
            raise InputError(f"Give '{name}' as rows of {samples} samples, without gaps.")
    return as_weeks(windows, {})
