"""What people do without a design: white noise, a PRBS, a step or a thermostat. Each has K = 0."""

import numpy as np
from scipy.signal import max_len_seq

from hil.config import Config
from hil.control.excitation import Excitation
from hil.control.feedback import Feedback
from hil.control.law import ControlLaw, Moves
from hil.data.weeks import Weeks
from hil.design.basis import Basis
from hil.design.closed_loop import holding
from hil.design.risk import Demand, Risk
from hil.design.risks import UNCHECKED_PATHS
from hil.design.rooms import sensitivity_of
from hil.model import Filter
from hil.model.statespace import StateSpace

BASELINES = ("white", "prbs", "step")
SETBACK = 1.5  # kelvin from day to night, about the operating point; the band may allow less
_NIGHT, _DAY = 8 * 3600.0, 24 * 3600.0
_MOST_BITS = 12  # a sequence of 4,095 levels is as good as white noise
_PATHS, _PATH_VALUES = 500, 20_000_000  # of weather: enough to rank the sequences, and a memory cap


def baseline_law(
    kind: str,
    power: float,
    config: Config,
    feedback: Feedback | None = None,
    weeks: Weeks | None = None,
) -> ControlLaw:
    """The signal is r, with the mean square `power`; under feedback it is the set point, in K²."""
    size, samples = float(np.sqrt(power)), config.goal.samples
    if kind == "white":
        excitation = Excitation(noise=StateSpace.from_filter(Filter([size])))
    elif kind == "step":
        excitation = Excitation(pattern=(-size, size), hold=(samples + 1) // 2)
    else:
        excitation = _best_prbs(size, config, feedback, weeks)
    return _law(excitation, config, feedback)


def thermostat_laws(config: Config, feedback: Feedback) -> dict[str, ControlLaw]:
    """A set point that stands still, and one with a night setback if the experiment has nights."""
    laws, step = {"thermostat": _law(Excitation(), config, feedback)}, config.sample_time
    if step <= _NIGHT <= _DAY <= config.goal.samples * step:
        is_night = np.arange(round(_DAY / step)) < round(_NIGHT / step)
        levels = SETBACK * (is_night.mean() - is_night)
        laws["setback"] = _law(Excitation(pattern=tuple(levels.tolist())), config, feedback)
    return laws


def _law(excitation: Excitation, config: Config, feedback: Feedback | None) -> ControlLaw:
    gains = dict.fromkeys(config.weather, StateSpace.from_filter(Filter([0])))
    if feedback is None:
        return ControlLaw(gains, excitation)
    return ControlLaw(gains, feedback=feedback, moves=Moves(excitation=excitation))


def _best_prbs(
    size: float, config: Config, feedback: Feedback | None, weeks: Weeks | None
) -> Excitation:
    """Of the maximum-length sequences that fill the experiment once or twice, the least risky."""
    samples = config.goal.samples
    candidates = [
        Excitation(pattern=tuple((size * (2.0 * max_len_seq(bits)[0] - 1)).tolist()), hold=hold)
        for bits in range(2, min(samples.bit_length(), _MOST_BITS) + 1)
        for hold in sorted({max(round(samples / times / (2**bits - 1)), 1) for times in (1, 2)})
    ]
    waves = np.array([each.fixed_part(samples) for each in candidates])
    bases = [Basis(np.empty(0))] * len(config.weather)
    room = sensitivity_of(config, config.prior)
    room = holding(room, feedback) if feedback else room
    paths = UNCHECKED_PATHS if room.allowance else min(_PATHS, _PATH_VALUES // samples)
    risk = Risk(room, bases, waves, paths, weeks)
    demands = [Demand.of(goal, room) for goal in config.goals]
    choices = np.eye(len(bases) + len(waves))[len(bases) :]
    return candidates[np.argmin([sum(risk(x, each)[0] for each in demands) for x in choices])]
