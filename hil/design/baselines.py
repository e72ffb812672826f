"""The inputs that people use without a design: white noise, a PRBS and a step. Each has K = 0."""

import numpy as np
from scipy.signal import max_len_seq

from hil.config import Config
from hil.control.excitation import Excitation
from hil.control.law import ControlLaw
from hil.design.basis import Basis
from hil.design.risk import Risk
from hil.design.sensitivity import Sensitivity
from hil.model import Filter
from hil.model.statespace import StateSpace

BASELINES = ("white", "prbs", "step")


def baseline_law(kind: str, power: float, config: Config) -> ControlLaw:
    size, samples = float(np.sqrt(power)), config.goal.samples
    if kind == "white":
        excitation = Excitation(noise=StateSpace.from_filter(Filter([size])))
    elif kind == "step":
        excitation = Excitation(pattern=(-size, size), hold=(samples + 1) // 2)
    else:
        excitation = _best_prbs(size, config)
    return ControlLaw(
        dict.fromkeys(config.weather, StateSpace.from_filter(Filter([0]))), excitation
    )


def _best_prbs(size: float, config: Config) -> Excitation:
    """Of the maximum-length sequences that fill the experiment once or twice, the least risky."""
    samples = config.goal.samples
    candidates = [
        Excitation(pattern=tuple((size * (2.0 * max_len_seq(bits)[0] - 1)).tolist()), hold=hold)
        for bits in range(2, min(samples.bit_length(), 12) + 1)
        for hold in sorted({max(round(samples / times / (2**bits - 1)), 1) for times in (1, 2)})
    ]
    waves = np.array([each.fixed_part(samples) for each in candidates])
    bases = [Basis(np.empty(0))] * len(config.weather)
    paths = min(500, 20_000_000 // samples)
    risk = Risk(Sensitivity(config.prior, config.weather), bases, waves, paths)
    choices = np.eye(len(bases) + len(waves))[len(bases) :]
    return candidates[np.argmin([risk(x, config.goal.max_variance)[0] for x in choices])]
