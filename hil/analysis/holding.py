"""How well a controller has held its room, and the energy that it took."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hil.journal import RunInfo, Samples, Status
from hil.units import WATT, convert

_BATCH = 100_000  # rows in memory at a time


@dataclass
class Tally:
    """Sums over samples, which add up over any number of them."""

    samples: int = 0
    readings: int = 0
    changing: int = 0  # readings on the way from one set point to another
    squares: float = 0.0  # of the room less the set point, in the other readings
    outside: int = 0  # the comfort band
    too_warm: int = 0  # above the set point with the heater at its least, which nothing can mend
    commands: int = 0  # steps in which the heater's output is known
    output: float = 0.0
    damaged: int = 0
    coldest: float = math.inf
    warmest: float = -math.inf
    setpoint: float | None = None  # the latest

    def add(self, other: "Tally") -> None:
        ends = min(self.coldest, other.coldest), max(self.warmest, other.warmest)
        for name in vars(other).keys() - {"setpoint"}:
            setattr(self, name, getattr(self, name) + getattr(other, name))
        self.coldest, self.warmest = ends
        self.setpoint = self.setpoint if other.setpoint is None else other.setpoint


def tally(run: RunInfo, first: int, stop: int) -> Tally:
    total = Tally()
    for at in range(first, stop, _BATCH):
        count = min(_BATCH, stop - at)
        total.add(_tally(run, run.samples(at, at + count + 1), count))
    return total


def figures(run: RunInfo, sums: Tally) -> dict[str, Any]:
    """Plain data, which docs/controlling.md lists. What no sample tells is None."""
    hours, unit = run.sample_time / 3600, run.config.unit("input")
    watts, read = convert(sums.output, unit, WATT), sums.readings
    held = read - sums.changing
    return {
        "setpoint": run.controller.setpoint if sums.setpoint is None else sums.setpoint,
        "samples": sums.samples,
        "rms": math.sqrt(sums.squares / held) if held else None,
        "changing": sums.changing / read if read else None,
        "coldest": sums.coldest if read else None,
        "warmest": sums.warmest if read else None,
        "in_band": 1 - sums.outside / read if read and run.config.design.comfort else None,
        "too_warm": sums.too_warm / read if read else None,
        "energy": sums.output * hours if watts is None else watts * hours / 1000,
        "energy_unit": f"{unit}·h" if watts is None else "kWh",
        "unknown_output": sums.samples - sums.commands,
    }


def lately(run: RunInfo) -> dict[str, Any]:
    return figures(run, tally(run, run.first_recent(), run.count()))


def _tally(run: RunInfo, samples: Samples, count: int) -> Tally:
    """Of the first `count`. The row after a step has the heater's mean output over it."""
    setpoint, aim = samples.setpoint[:count], samples.aim[:count]
    low, high = run.comfort(setpoint)
    room = np.where(samples.flags & Status.NO_RESPONSE, np.nan, samples.room)[:count]
    output = samples.input_mean[:count]
    known = room[np.isfinite(room)]
    is_unheated = (room > setpoint) & (np.fmax(output, samples.input[:count]) <= run.controller.low)
    is_cooling = is_unheated & (setpoint < run.warmest)
    is_changing = np.isfinite(room) & (is_cooling | (aim != setpoint))
    return Tally(
        samples=len(room),
        readings=len(known),
        changing=int(is_changing.sum()),
        squares=float(np.nansum((room - setpoint)[~is_changing] ** 2)),
        outside=int(np.sum((room < low) | (room > high))),
        too_warm=int(np.sum(is_unheated & ~is_changing)),
        commands=int(np.isfinite(output).sum()),
        output=float(np.nansum(output)),
        damaged=int(np.count_nonzero(samples.flags[:count] & Status.DAMAGED)),
        coldest=float(known.min(initial=math.inf)),
        warmest=float(known.max(initial=-math.inf)),
        setpoint=next(iter(setpoint[np.isfinite(setpoint)][-1:].tolist()), None),
    )
