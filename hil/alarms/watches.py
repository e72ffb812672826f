"""Alarms that the samples raise. They tell a person, and leave the heater to the controller."""

import math
from collections import deque
from collections.abc import Callable, Mapping

import numpy as np

from hil.alarms.table import kind_of
from hil.config import Config
from hil.control.portable import StuckWatch
from hil.control.protocol import AIM, SETPOINT
from hil.durations import format_duration
from hil.journal import Run
from hil.journal.words import reading

_MEMORY, _LEAST_MEMORY = 2 * 86400.0, 300  # seconds and samples that a resumed run looks back on
_BATCH = 10_000

_MARGIN = 0.1  # of the band's width; a design may spend a small share of its time just outside
_FAR, _NEAR = 3600.0, 6 * 3600.0  # seconds allowed beyond that margin, and within it
_MOST = 100  # samples that stand for the hour, on a rig that is quicker than a room
_FEWEST = 3  # samples in a row that raise the alarm at the least, and that end it
_SUNLIT = 50.0  # W/m² of "solar" from which the sun can overheat a room
_AFTERGLOW = 8 * 3600.0  # seconds for which the walls may give the sun's heat back

_BLOCK, _BLOCKS_IN_A_LAG = 600.0, 12  # seconds, unless the room's slowest lag is under 12 of those
_RECENT = 18  # blocks in which heat must show: 3 h for a room
_WINDOW, _EVERY, _LAGS = 144, 6, 4  # blocks: a day of them is regressed each hour
_FULL = 0.9  # of the heater's range
_COLD, _RISE = 1.0, 0.2  # kelvin below the target, and of warming, that no sensor's noise explains
# Sums of squares, in residual variances. Chance gives χ²(4), which exceeds 25 once in 20,000 times.
# A room with a third of the prior's gain would give a ninth of `_PROMISED`, well over that.
_SEEN, _PROMISED = 25.0, 1000.0
_LEAST_NOISE = 0.01  # kelvin, so that a reading that never moves is no perfect fit


class Watches:
    """Each `rule` is raised by an "alarm" or a "warning" event, and ended by a "clear" event."""

    def __init__(self, run: Run, config: Config) -> None:
        """`config` has every table that a live run needs. The journal's latest samples count."""
        step = config.sample_time
        weather = () if run.is_controller else config.disturbances  # a controller judges its own
        self._stuck = {name: StuckWatch(name, step) for name in weather}
        self._comfort = ComfortWatch(config, run.comfort) if config.design.comfort else None
        self._response = ResponseWatch(config, not run.is_controller)
        self._found: dict[str, str] = {}  # each rule's facts
        self._told: set[str] = set()
        self._readings: Mapping[str, float] = {}
        self._unit, self._step = config.unit, step
        count = run.count()
        for first in range(max(count - max(int(_MEMORY / step), _LEAST_MEMORY), 0), count, _BATCH):
            for readings, applied in run.samples(first, first + _BATCH).steps():
                self.observe(readings, applied)

    def observe(self, readings: Mapping[str, float], applied: float) -> None:
        """Take in a sample: its readings, any set points and the command, NaN where unknown."""
        self._readings = readings
        found: dict[str, str | None] = {
            f"stuck/{name}": f"The reading of {name} has been {watch.last:g} for "
            f"{format_duration(watch.patience * self._step)}."
            for name, watch in self._stuck.items()
            if watch.observe(readings[name])
        }
        if self._comfort:
            found |= self._comfort.observe(readings, applied)
        found["response"] = self._response.observe(readings, applied)
        self._found = {rule: facts for rule, facts in found.items() if facts}

    def report(self, log: Callable[..., None]) -> None:
        """Journal what has changed since the last call."""
        for rule in sorted(self._found.keys() - self._told):
            kind = kind_of(rule)  # the headline is for readers that lack the table
            log(kind.level, self._found[rule], rule=rule, headline=kind.headline)
        for rule in sorted(self._told - self._found.keys()):
            log("clear", self._relief(rule), rule=rule)
        self._told = set(self._found)

    def _relief(self, rule: str) -> str:
        name = rule.partition("/")[2] or "room"
        if math.isnan(value := self._readings[name]):
            return f"{kind_of(rule).over}."
        return f"{kind_of(rule).over}. It reads {reading(value, self._unit(name))}."


class ComfortWatch:
    """The room has left its comfort band, and not merely grazed it.

    A warm room with the heater at its least is only worth a warning, and none if the sun has shone.
    A room that starts outside the band is left alone for as long as it gets nearer. So is one whose
    band has moved, unless it was preheated for that.
    """

    def __init__(self, config: Config, band_at: Callable[[float], tuple[float, float]]) -> None:
        assert config.design.comfort and config.heater
        self._band_at, self._setpoint, self._aim = band_at, math.nan, math.nan
        self._low, self._high = config.design.comfort
        self._margin = _MARGIN * (self._high - self._low)
        self._step, self._least = config.sample_time, config.heater.min
        self._unit = config.unit("room")
        far = min(_FAR / self._step, _MOST)
        self._hour, self._hours = max(far, _FEWEST), max(far * _NEAR / _FAR, _FEWEST)
        self._rule: str | None = None  # that the last sample would raise, if it lasted
        self._same = 0  # samples in a row with that rule
        self._far = self._outside = self._inside = 0  # samples in a row
        self._nearest = math.inf  # that the room has come to the band; 0 once it has been in it
        self._since_sun = math.inf
        self._found: dict[str, str] = {}

    def observe(self, readings: Mapping[str, float], applied: float) -> dict[str, str]:
        """Take in a sample, and give the facts of the rule that stands, if one does."""
        if not math.isnan(setpoint := readings.get(SETPOINT, math.nan)):
            if setpoint != self._setpoint:
                self._low, self._high = map(float, self._band_at(setpoint))
                is_foreseen = (
                    self._setpoint < min(self._aim, setpoint) and setpoint < self._aim + _COLD
                )
                self._nearest = self._nearest if is_foreseen else math.inf
            self._setpoint, self._aim = setpoint, readings[AIM]
        room, is_sunlit = readings["room"], readings.get("solar", 0.0) > _SUNLIT
        self._since_sun = 0.0 if is_sunlit else self._since_sun + self._step
        if math.isnan(room):
            return self._found
        beyond = max(self._low - room, room - self._high, 0.0)
        rule = "comfort" if beyond else None
        if is_unheated := room > self._high and applied <= self._least:
            rule = "warm" if self._since_sun >= _AFTERGLOW else None
        if not beyond or beyond < self._nearest - self._margin:
            self._same = 0 if self._nearest else self._same
            self._nearest = beyond
        if rule != self._rule:
            self._rule, self._same, self._far = rule, 0, 0
        self._same += 1
        self._far = self._far + 1 if beyond > self._margin and not self._nearest else 0
        self._outside = self._outside + 1 if beyond else 0
        self._inside = 0 if beyond else self._inside + 1
        is_due = self._far >= self._hour or self._same >= self._hours
        if is_unheated and self._found and self._same >= _FEWEST:  # no longer the heater's doing
            rule, is_due = "warm", True
        if self._inside >= _FEWEST:
            self._found = {}
        elif rule and is_due and rule not in self._found:
            self._found = {
                rule: f"The room is at {room:.4g} {self._unit}, and has been outside {self._low:g} "
                f"to {self._high:g} for {format_duration(self._outside * self._step)}."
            }
        return self._found


class ResponseWatch:
    """The room does not answer its heater, though the heater confirms each command.

    The prior may be out by a factor of two or three, so neither test asks the room to follow it.
    Both work on means over blocks of samples, so that a quick sample time does not drown them in
    noise. A controller's commands hold no test signal, so it is not `is_excited`.
    """

    def __init__(self, config: Config, is_excited: bool) -> None:
        assert config.heater
        gain, step, comfort = config.prior.plant.input, config.sample_time, config.design.comfort
        slowest = max(np.abs(gain.poles), default=0.0)
        lag = step / max(1 - slowest, 1e-9)
        self._size = max(round(min(_BLOCK, lag / _BLOCKS_IN_A_LAG) / step), 1)
        self._seconds, self._unit = self._size * step, config.unit("room")
        self._recent = max(min(_RECENT, round(_RECENT * _BLOCK / self._seconds)), 6)
        self._names, self._is_excited = ["room", *config.disturbances], is_excited
        given = config.operating_point.get("room", sum(comfort) / 2 if comfort else math.nan)
        self._target = float(given)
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
        self._cold_at = math.nan  # the room, when that was found
        self._deaf: str | None = None

    def observe(self, readings: Mapping[str, float], applied: float) -> str | None:
        """Take in a sample, and say what is wrong if the alarm stands."""
        if not math.isnan(setpoint := readings.get(SETPOINT, math.nan)):
            self._target = setpoint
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
        is_eased = heat.mean() < self._full and now > self._cold_at + _RISE
        if short < _COLD / 2 or (is_eased and short < self._lift / 8):
            self._cold = None
        elif is_in_vain and short > _COLD and rise < _RISE and not self._cold:
            self._cold_at = now
            self._cold = (
                f"The heater has been at {heat.mean():.4g} on average for "
                f"{format_duration(self._recent * self._seconds)}, and the room is at {now:.4g} "
                f"{self._unit} and not warming."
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
                "no trace in the room's readings."
            )


def _unexplained(regressors: np.ndarray, values: np.ndarray) -> float:
    """The sum of squares that least squares leaves."""
    return float(np.sum((values - regressors @ np.linalg.lstsq(regressors, values)[0]) ** 2))
