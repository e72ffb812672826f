"""The PI controller of every experiment, simulation and thermostat. It is `portable` code.

With the set point s, the reading y, the rest of the command f, and the applied command ū:

    e ← e + smoothing · (s − y − e)
    i ← i + reset · (ū₋₁ − f₋₁ − i)
    u = f + gain · (e + push · c) + i,    or u = off while the room is too warm

While the heater obeys, ū₋₁ − f₋₁ − i is gain · e₋₁, so i is an ordinary integral. While it does
not, at a limit or in a safety trip, i follows what the heater really does, and cannot wind up.
A PI that is told the heater's range keeps to it itself, and i then waits while u lies beyond it.
While the heater is cut, i follows at half the smoothing's rate if that is faster. The heater then
comes back from next to nothing, whatever f asks, yet one noisy reading does not empty i.

c is how far the smoothed reading has sunk below `cold`, or `slack` below the set point if that is
lower. A PI that is calm in every room is too gentle for a light one when the sun sets.
"""

from typing import Any, NamedTuple

from hil.control.portable import LARGEST, MISSING, clamp, known, pick

Values = Any  # a number in the loop, or an array with an entry for each simulated experiment


class Tuning(NamedTuple):
    gain: float  # the input's unit for a degree
    reset: float  # the sample time over the integral time
    smoothing: float  # the weight of a new reading, up to 1
    has_range: bool = False
    low: float = -LARGEST
    high: float = LARGEST
    push: float = 0.0  # the further gain in a cold room, over `gain`
    cold: float = -LARGEST
    slack: float = 0.0
    cuts: bool = False  # whether the command is `off` from a reading of `cut` down to `release`
    off: float = 0.0
    cut: float = LARGEST
    release: float = LARGEST


class PI:
    """It starts at rest."""

    def __init__(self, tuning: Tuning) -> None:
        self.tuning = tuning
        self.error: Values = 0.0  # e
        self.integral: Values = 0.0  # i
        self.forward: Values = 0.0  # f₋₁
        self.too_warm: Values = False
        self.command, self.rise = MISSING, 0.0  # u₋₁ within the range, and i's step if it is obeyed

    def step(self, setpoint: Values, room: Values, forward: Values, applied: Values) -> Values:
        """The command wanted. A missing `room` keeps e and i, and a missing `applied` keeps i."""
        own = self.tuning
        self.error = self.error + own.smoothing * pick(
            known(room), setpoint - room - self.error, 0.0
        )
        applied = pick(known(room), applied, MISSING)
        lag = pick(known(applied), applied - self.forward - self.integral, 0.0)
        rate = own.reset
        if own.cuts:
            rate = pick(self.too_warm, max(own.reset, own.smoothing / 2.0), own.reset)
        rise = rate * lag
        if own.has_range:
            rise = pick(known(applied) and applied == self.command, self.rise, rise)
        self.integral = self.integral + rise
        self.forward = forward
        wanted = forward + own.gain * self.error + self.integral
        if own.push:
            sunk = self.error - pick(
                setpoint - own.cold > own.slack, setpoint - own.cold, own.slack
            )
            wanted = wanted + own.gain * own.push * pick(sunk > 0.0, sunk, 0.0)
        if own.cuts:
            is_warm = pick(self.too_warm, room >= own.release, room > own.cut)
            self.too_warm = pick(known(room), is_warm, self.too_warm)
            wanted = pick(self.too_warm, own.off, wanted)
        if own.has_range:
            down = min(own.low - wanted, 0.0)
            self.rise = clamp(own.reset * own.gain * self.error, down, max(own.high - wanted, 0.0))
            wanted = clamp(wanted, own.low, own.high)
            self.command = wanted
        return wanted
