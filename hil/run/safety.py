"""The `Guard` in a run: its silences by the clock, its news for the journal, and giving up."""

import math
from collections.abc import Callable
from typing import Any

from hil.config import Config
from hil.control.estimate import FAR
from hil.control.portable import MISSING
from hil.control.safety import RECOVERY, Guard
from hil.durations import format_duration
from hil.errors import RigError
from hil.journal import Status

_TRIPS = Status.OVER_TEMPERATURE | Status.ROOM_SILENT | Status.UNDER_TEMPERATURE
_WARM, _SILENT, _COLD = (each.text for each in _TRIPS)
_MISSING, _FROZEN, _ASTRAY = "room_missing", "room_frozen", "room_astray"


class SafetyRules:
    def __init__(
        self, guard: Guard, config: Config, log: Callable[..., None], tripped: Status
    ) -> None:
        """A trip may have begun between two samples, so `tripped` is the journal's last word."""
        assert config.safety
        self._guard, self._log, self._unit = guard, log, config.unit("room")
        self._give_up_after = config.safety.give_up_after or math.inf
        if guard.rules.is_experiment and config.safety.give_up_after is None:
            self._give_up_after = min(max(100 * config.sample_time, 60), 12 * 3600)
        guard.limits.too_warm = Status.OVER_TEMPERATURE in tripped
        guard.limits.too_cold = Status.UNDER_TEMPERATURE in tripped
        guard.silent = Status.ROOM_SILENT in tripped and not guard.rules.goes_on_blind
        self._told = {each.text for each in tripped & _TRIPS}
        self._room, self._silence, self._silent_since = math.nan, 0.0, math.inf
        self._counted, self._was_awaited = -math.inf, False  # the last report's time
        self._heater_fails = self._has_other_heat = False
        self._late = 0  # reports in a row that came after a lapse
        self._tried_at = -math.inf
        self._troubles: dict[str, float] = {}

    @property
    def tripped(self) -> Status:
        """The marks of a sample that is taken now, by the last `report`."""
        marks = (Status[rule.upper()] for rule in self._told & {_WARM, _SILENT, _COLD})
        is_doubted = bool(self._told & {_FROZEN, _ASTRAY})
        return Status(sum(marks) + Status.NO_RESPONSE * is_doubted)

    @property
    def holds(self) -> bool:
        """Whether the heater must be at its safe value."""
        return self._guard.is_off()

    @property
    def drives(self) -> bool:
        """Whether a cold room has the heater."""
        return self._guard.limits.too_cold and not self.holds

    def command(self, wanted: float | None) -> float | None:
        """None is the safe value."""
        if self.holds or (wanted is None and not self.drives):
            return None
        return self._guard.command(wanted or 0.0)

    def observe(
        self,
        asked: float,
        now: float,
        room: float | None,
        heater_fails: bool,
        reported_at: float | None,
        is_awaited: bool = False,
    ) -> None:
        """Take in a reading of the room, or a failure to get one, that was asked for then.

        A sensor that reports by itself has been silent since its last report, whatever is held.
        Each report counts once towards its recovery. One is enough if it was not overdue, or if
        the sensor always reports late.
        """
        self._heater_fails = heater_fails
        if reported_at is not None:
            self._silent_since = reported_at
            room = room if now - reported_at <= self._guard.rules.max_silence else None
        if room is None:
            self._silent_since = min(self._silent_since, asked)
            self._silence = now - self._silent_since
        else:
            self._room, self._silent_since = room, math.inf
        if room is None:
            self._guard.listen(MISSING, self._silence)
        elif reported_at == self._counted:
            self._guard.judge(room)
        else:
            is_late = reported_at is not None and self._guard.silent and not self._guard.good
            self._late = self._late + 1 if is_late else 0
            if self._was_awaited or self._late >= RECOVERY:
                self._guard.good = RECOVERY
            self._guard.listen(room, self._silence)
        self._was_awaited = is_awaited
        self._counted = self._counted if reported_at is None else reported_at
        self.report()
        self._report_trial(now)

    def report(self) -> None:
        """Journal what has changed since the last call."""
        standing = self._standing()
        if _WARM not in standing:
            self._has_other_heat = False
        elif not self._has_other_heat and self._is_overheated():
            self._has_other_heat = True
            self._told.discard(_WARM)
        for rule in sorted(self._told - standing):
            self._log("clear", self._relief(rule), rule=rule)
        for rule in sorted(standing - self._told):
            data: dict[str, Any] = {"explained": not self._has_other_heat} if rule == _WARM else {}
            kind = "trip" if rule in (_WARM, _SILENT, _COLD) else "alarm"
            self._log(kind, self._news(rule), rule=rule, **data)
        self._told = standing

    def give_up_on(self, now: float, heater: str | None, disk: str | None) -> None:
        """Raise RigError if a fault has lasted too long. No cold room ends a run."""
        if not (self._told or heater or disk or self._troubles):
            return
        present = {
            "The room has been too warm": self._is_overheated()
            and "The weather does not explain that. Look for a stuck relay, or for other heat.",
            "The room's sensor has been silent": self._guard.silent and "`hil check` tells why.",
            "The heater has been failing": heater,
            "The journal has been failing": disk and f"{disk}.",
        }
        self._troubles = {what: self._troubles.get(what, now) for what in present if present[what]}
        for what, since in self._troubles.items():
            if now - since >= self._give_up_after:
                limit = format_duration(self._give_up_after)
                raise RigError(f"{what} for {limit} (safety.give_up_after). {present[what]}")

    def _report_trial(self, now: float) -> None:
        """Trials get one event, until there has been none for a day."""
        witness, rules = self._guard.witness, self._guard.rules
        if not witness.trial.way:
            return
        if now - self._tried_at > rules.day * rules.sample_time:
            cause = "stands still" if witness.is_suspect else "has parted from the model"
            message = f"The room's reading {cause}, so the heat is varied to see that it answers."
            self._log("trial", message)
        self._tried_at = now

    def _is_overheated(self) -> bool:
        """Above max_room, and far above what the weather and the heat so far account for."""
        guard, witness = self._guard, self._guard.witness
        expected = witness.estimate.free + FAR * guard.rules.kelvin
        return guard.limits.too_warm and self._room > expected and not guard.by_model

    def _standing(self) -> set[str]:
        guard = self._guard
        is_frozen = guard.witness.frozen and _ASTRAY not in self._told
        is_overheated = self._has_other_heat and guard.witness.leapt_for == 0
        rules = {
            _WARM: guard.limits.too_warm,
            _COLD: guard.limits.too_cold,
            _MISSING if guard.rules.goes_on_blind else _SILENT: guard.silent,
            _FROZEN: guard.witness.is_doubted() and is_frozen,
            _ASTRAY: guard.witness.is_doubted() and not (is_frozen or is_overheated),
        }
        return {rule for rule, stands in rules.items() if stands}

    def _news(self, rule: str) -> str:
        bounds, witness = self._guard.rules.bounds, self._guard.witness
        reads, model = (
            f"{t:.1f} {self._unit}" for t in (witness.trial.reading.value, witness.estimate.room())
        )
        silence = "The room's sensor has not reported yet."
        if math.isfinite(self._silence):
            silence = f"The room has given no reading for {format_duration(self._silence)}."
        cause = {
            _WARM: f"{self._where('at')}, above {bounds.max_room:g}.",
            _COLD: f"{self._where('at')}, below {bounds.min_room:g}.",
            _SILENT: silence,
            _MISSING: silence,
            _FROZEN: f"The room's reading stays at {reads}, whatever the heater does.",
            _ASTRAY: f"The room reads {reads}, and by its model it should be {model}.",
        }[rule]
        if rule == _COLD and not self.holds:
            return f"{cause} It gets full heat, unless its reading is doubted."
        if rule == _ASTRAY:
            return f"{cause} Until they agree, the model limits the heat."
        if rule == _WARM and not self.holds:
            return f"{cause} The heater gives only what the model needs to try that reading."
        if not self.holds:
            return f"{cause} The room is heated by feed-forward and its model."
        if self._heater_fails:
            return f"The heater may be on, and cannot be switched off. {cause}"
        return f"{cause} The heater is told to go to its safe value."

    def _relief(self, rule: str) -> str:
        return {
            _WARM: f"{self._where('down to')}.",
            _COLD: f"{self._where('up to')}.",
            _FROZEN: "The room's reading moves again.",
            _ASTRAY: "The room's reading no longer disagrees with the model.",
        }.get(rule, "The room's sensor answers again.")

    def _where(self, word: str) -> str:
        if self._guard.limits_by_model:
            return f"By the model, the room is {word} {self._guard.witness.estimate.room():.1f}"
        return f"The room is {word} {self._room:.4g}"
