"""How often a design keeps its promise, beside the inputs that people use without one."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import betaincinv

from hil.config import Config
from hil.design.baselines import baseline_law
from hil.design.design import Design
from hil.design.monte_carlo import Bench, Progress
from hil.design.scenarios import describe, scenarios
from hil.errors import InputError

MAX_EXPERIMENTS = 1_000_000


@dataclass(frozen=True)
class Outcome:
    """One input on one room. The interval is the exact 95% one of Clopper and Pearson."""

    input: str
    room: str
    success_rate: float
    interval: tuple[float, float]
    input_power: float
    clipped_share: float
    discomfort_share: float


@dataclass(frozen=True)
class Verification:
    """`outcomes` starts with the design on the simulated room."""

    experiments: int
    seed: int
    outcomes: tuple[Outcome, ...]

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
) -> Verification:
    """Simulate, fit, build the filter and score it on the true room, `experiments` times.

    The true room is the prior as [simulation] changes it; `corners` adds those of an uncertain
    prior. `weather` replays records, an array (window, sample) for each disturbance, in turn and
    less their common mean. `jobs` is the number of cores, all by default.
    """
    if not 1 <= experiments <= MAX_EXPERIMENTS or seed < 0:
        raise InputError(f"Ask for 1 to {MAX_EXPERIMENTS} experiments, and a seed of 0 or more.")
    config, truth = design.config, design.config.simulated_model
    recorded = None if weather is None else _deviations(weather, design)
    cases = [(design.method, design.law, truth)]
    if corners:
        cases += [(design.method, design.law, room) for room in scenarios(config.prior)[1:]]
    if baselines:
        cases += [
            (kind, baseline_law(kind, design.input_power, config), truth)
            for kind in ("white", "prbs")
        ]
    outcomes = []
    for name, law, room in cases:
        bench = Bench(config, law, room, recorded)
        trials = bench.run(range(experiments), seed, jobs or -1, progress)
        successes = int((trials.cost <= config.goal.max_variance).sum())
        outcomes.append(
            Outcome(
                name,
                describe(room, config.prior),
                successes / experiments,
                binomial_interval(successes, experiments),
                float(trials.input_power.mean()),
                float(trials.clipped_share.mean()),
                float(trials.discomfort_share.mean()),
            )
        )
    return Verification(experiments, seed, tuple(outcomes))


def recorded_weather(
    config: Config, path: Path | None, months: Sequence[int] | None
) -> dict[str, np.ndarray] | None:
    """The stretches to replay. What is not given comes from [simulation]."""
    source = path or config.simulation.weather
    if source is None:
        if months:
            raise InputError("Months choose from recorded weather. Name its file with --weather.")
        return None
    from hil.data.weather import recorded_windows

    return recorded_windows(
        source,
        names=list(config.weather),
        samples=config.goal.samples,
        sample_time=config.sample_time,
        columns=config.simulation.columns,
        months=months or config.simulation.months or None,
    )


def binomial_interval(successes: int, count: int) -> tuple[float, float]:
    failures = count - successes
    return (
        float(betaincinv(successes, failures + 1, 0.025)) if successes else 0.0,
        float(betaincinv(successes + 1, failures, 0.975)) if failures else 1.0,
    )


def _deviations(weather: Mapping[str, np.ndarray], design: Design) -> dict[str, np.ndarray]:
    samples, deviations = design.config.goal.samples, {}
    for name in design.config.weather:
        windows = np.atleast_2d(np.asarray(weather.get(name, []), dtype=float))[:, :samples]
        if windows.shape[1] < samples or not np.isfinite(windows).all():
            raise InputError(f"Give '{name}' as rows of {samples} samples, without gaps.")
        # Spread out, so that a few experiments do not all fall in the record's first weeks.
        order = np.random.default_rng(0).permutation(len(windows))
        deviations[name] = windows[order] - windows.mean()
    return deviations
