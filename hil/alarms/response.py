"""Telling that the room does not answer its heater, though the heater confirms each command.

The prior may be out by a factor of two or three, so neither test asks the room to follow it. Both
work on means over blocks of samples, so that a quick sample time does not drown them in noise.
"""

import math
from collections import deque
from collections.abc import Mapping

import numpy as np

from hil.config import Config
from hil.durations import format_duration

_BLOCK, _BLOCKS_IN_A_LAG = 600.0, 12  # seconds, unless the room's slowest lag is under 12 of those
_RECENT = 18  # blocks in which heat must show: 3 h for a room
_WINDOW, _EVERY, _LAGS = 144, 6, 4  # blocks: a day of them is regressed each hour
_FULL = 0.9  # of the heater's range
_COLD, _RISE = 1.0, 0.2  # kelvin below the target, and of warming, that no sensor's noise explains
# Sums of squares, in residual variances. Chance gives χ²(4), which exceeds 25 once in 20,000 times.
# A room with a third of the prior's gain would give a ninth of `_PROMISED`, well over that.
_SEEN, _PROMISED = 25.0, 1000.0
_LEAST_NOISE = 0.01  # kelvin, so that a reading that never moves is no perfect fit
_CURE = "Check the heater's supply, the windows, and that the sensor is in the room."


class ResponseWatch:
    """`setpoint` is a controller's, whose commands hold no test signal. An experiment has none."""

    def __init__(self, config: Config, setpoint: float | None) -> None:
        assert config.heater
        gain, step, comfort = config.prior.plant.input, config.sample_time, config.design.comfort
        slowest = max(np.abs(gain.poles), default=0.0)
        lag = step / max(1 - slowest, 1e-9)
        self._size = max(round(min(_BLOCK, lag / _BLOCKS_IN_A_LAG) / step), 1)
        self._seconds, self._unit = self._size * step, config.unit("room")
        self._recent = max(min(_RECENT, round(_RECENT * _BLOCK / self._seconds)), 6)
        self._names, self._is_excited = ["room", *config.disturbances], setpoint is None
        given = config.operating_point.get("room", sum(comfort) / 2 if comfort else math.nan)
        self._target = float(given) if setpoint is None else setpoint
        least, most = config.heater.min, config.heater.max
        usual = float(config.operating_point["input"])
        self._full, self._usual = least + _FULL * (most - least), least + _FULL * (usual - least)
        self._lift = gain.static_gain * (usual - least)  # kelvin that the usual input is worth
        # G's impulse response from block to block, on a grid fine enough for its tail to die.
        frequencies = np.linspace(0, np.pi, 32 * _WINDOW + 1) / self._size
        self._impulse = np.fft.irfft(gain.response(frequencies))[:_WINDOW]
        self._blocks: deque[np.ndarray] = deque(maxlen=_WINDOW)  # input, room and the weather
        self._sums, self._known = np.zeros((2, 1 + len(self._names)))
        self._samples = 0
        self._cold: str | None = None
        self._deaf: str | None = None

    def observe(self, readings: Mapping[str, float], applied: float) -> str | None:
        """Take in a sample, and say what is wrong if the alarm stands."""
        row = np.array([applied, *(readings[name] for name in self._names)])
        known = np.isfinite(row)
        self._sums[known] += row[known]
        self._known += known
        self._samples += 1
        if self._samples % self._size == 0:
            self._blocks.append(self._sums / np.where(self._known, self._known, np.nan))
            self._sums[:] = self._known[:] = 0
            if len(self._blocks) >= self._recent and self._lift > 0:
                self._look_for_cold()
            is_due = self._samples % (self._size * _EVERY) == 0
            if self._is_excited and is_due and len(self._blocks) == _WINDOW:
                self._look_for_deafness()
        return self._cold or self._deaf

    def _look_for_cold(self) -> None:
        """Full heat does not warm a cold room, or the usual heat has lost half of its worth."""
        heat, room = np.array([self._blocks[k][:2] for k in range(-self._recent, 0)]).T
        if np.isnan(heat + room).any():
            return
        third = self._recent // 3
        now = room[-third:].mean()
        short, rise = self._target - now, now - room[:third].mean()
        is_in_vain = heat.min() >= self._full or (
            heat.mean() >= self._usual and self._target - room.max() > self._lift / 2
        )
        # A rise does not end the alarm, because the sun warms an unheated room too.
        if short < _COLD / 2 or (heat.mean() < self._full and short < self._lift / 8):
            self._cold = None
        elif is_in_vain and short > _COLD and rise < _RISE and not self._cold:
            self._cold = (
                f"The heater has been at {heat.mean():.4g} on average for "
                f"{format_duration(self._recent * self._seconds)}, and the room is at {now:.4g} "
                f"{self._unit} and not warming. {_CURE} The heater may also be too small."
            )

    def _look_for_deafness(self) -> None:
        """The commands explain none of the room's changes, where the prior says that they must."""
        blocks = np.array(self._blocks)
        moves = np.nan_to_num(np.diff(blocks[:, 0]))
        promised = np.convolve(moves, self._impulse)[_LAGS - 1 : _WINDOW - 1]
        past = np.lib.stride_tricks.sliding_window_view(blocks, _LAGS + 1, axis=0)
        whole = np.isfinite(past).all(axis=(1, 2))
        if whole.sum() < _WINDOW / 2:
            return
        past = past[whole] - past[whole].mean(axis=0)  # (row, signal, lag), the newest lag last
        others = np.column_stack([past[:, 1, :-1], past[:, 2:].reshape(len(past), -1)])
        both = np.column_stack([others, past[:, 0, :-1]])
        without, left = (_unexplained(each, past[:, 1, -1]) for each in (others, both))
        noise = max(left / max(len(past) - both.shape[1] - 1, 1), _LEAST_NOISE**2)
        expected = _unexplained(others, promised[whole] - promised[whole].mean())
        if without - left > 2 * _SEEN * noise:
            self._deaf = None
        elif without - left < _SEEN * noise and expected > _PROMISED * noise:
            self._deaf = (
                f"The heater's changes over {format_duration(_WINDOW * self._seconds)} have left "
                f"no trace in the room's readings. {_CURE}"
            )


def _unexplained(regressors: np.ndarray, values: np.ndarray) -> float:
    """The sum of squares that least squares leaves."""
    return float(np.sum((values - regressors @ np.linalg.lstsq(regressors, values)[0]) ** 2))
