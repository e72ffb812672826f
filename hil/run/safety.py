"""The rules that take the heater away from the experiment, and give it back."""

import math
from collections.abc import Callable

from hil.config.rig import Safety
from hil.durations import format_duration
from hil.errors import RigError
from hil.journal import Status
from hil.run.cold import ColdRule

READINGS_TO_CLEAR = 3  # in a row, after the room's sensor was silent
_HOLDS = Status.OVER_TEMPERATURE | Status.ROOM_SILENT | Status.NO_RESPONSE


def max_silence(table: Safety, sample_time: float, hold: float = 0.0) -> float:
    """The seconds without news of the room after which the heater is made safe.

    Unless the file gives it, it is at least `hold`, the age that the room's reading may have.
    """
    return _given_or(table.max_silence, 10 * sample_time, max(2, hold), max(60, hold))


class SafetyRules:
    """`tripped` holds the rules that have the heater just now. Off comes before on."""

    def __init__(
        self,
        table: Safety,
        sample_time: float,
        log: Callable[..., None],
        tripped: Status,
        hold: float,
    ) -> None:
        self._table, self._log = table, log
        self._max_silence = max_silence(table, sample_time, hold)
        self._give_up_after = _given_or(table.give_up_after, 100 * sample_time, 60, 12 * 3600)
        self.tripped = tripped & (_HOLDS | Status.UNDER_TEMPERATURE)
        is_cold = Status.UNDER_TEMPERATURE in tripped
        self._cold = None if table.min_room is None else ColdRule(table, sample_time, is_cold)
        self._clear(Status.NO_RESPONSE, "The run is resumed, so full heat is tried again.")
        self._driven_since = math.inf
        self._silent_since = math.inf
        self._good_readings, self._heater_fails = 0, False
        self._troubles: dict[str, float] = {}

    @property
    def holds(self) -> bool:
        """Whether the heater must be at its safe value."""
        return bool(self.tripped & _HOLDS)

    @property
    def drives(self) -> bool:
        """Whether it must give full heat."""
        return self.tripped == Status.UNDER_TEMPERATURE

    def observe(
        self,
        asked: float,
        now: float,
        room: float | None,
        heater_fails: bool,
        reported_at: float | None,
    ) -> None:
        """Take in a reading of the room, or a failure to get one, that was asked for then.

        A sensor that reports by itself has been silent since its last report, whatever is held.
        """
        self._heater_fails = heater_fails
        if room is not None and self._cold and self._cold.is_absurd(room):
            self._miss(asked, now, f"no believable reading (the last was {room:g})")
            return
        if reported_at == -math.inf:  # a resumed run does not heat a room that it knows nothing of
            self._trip(Status.ROOM_SILENT, "The room's sensor has not reported yet.")
        elif reported_at is not None:
            self._silent_since = reported_at
            room = room if now - reported_at <= self._max_silence else None
        if room is None:
            self._miss(asked, now, "no reading")
        else:
            driven = max(now - self._driven_since, 0.0)
            self._take(room)
            if self._cold:
                self._weigh_cold(self._cold, room, driven)
            self._driven_since = now if self.drives and not heater_fails else math.inf

    def _miss(self, asked: float, now: float, what: str) -> None:
        self._silent_since, self._good_readings = min(self._silent_since, asked), 0
        if now - self._silent_since >= self._max_silence:
            silence = format_duration(now - self._silent_since)
            self._trip(Status.ROOM_SILENT, f"The room has given {what} for {silence}.")
            if self._cold:  # the heat that it had up to here counts, but not the silence
                self._cold.count(max(now - self._driven_since, 0.0))
            self._driven_since = math.inf

    def _take(self, room: float) -> None:
        limit = self._table.max_room
        self._silent_since, self._good_readings = math.inf, self._good_readings + 1
        if room > limit:
            self._trip(Status.OVER_TEMPERATURE, f"The room is at {room:g}, above {limit:g}.")
        elif room <= limit - self._table.hysteresis:
            self._clear(Status.OVER_TEMPERATURE, f"The room is down to {room:g}.")
        if self._good_readings >= READINGS_TO_CLEAR:
            self._clear(Status.ROOM_SILENT, "The room's sensor answers again.")

    def _weigh_cold(self, cold: ColdRule, room: float, driven: float) -> None:
        cold.count(driven)
        cold.observe(room)
        if not cold.state:
            self._clear(Status.NO_RESPONSE, "The room's reading has risen after all.")
            self._clear(Status.UNDER_TEMPERATURE, f"The room is up to {room:g}.")
            return
        self._trip(Status.UNDER_TEMPERATURE, f"The room is at {room:g}, below {cold.limit:g}.")
        if Status.NO_RESPONSE in cold.state:
            cause = (
                f"The room still reads {room:g} after {format_duration(cold.patience)} of full "
                "heat (safety.max_boost), so its sensor may have failed. If not, it needs heat "
                "from elsewhere."
            )
            self._trip(Status.NO_RESPONSE, cause)

    def give_up_on(self, now: float, heater: str | None, disk: str | None) -> None:
        """Raise RigError if a trip, or a failure of the heater or the disk, has lasted too long."""
        if not (self.tripped or heater or disk or self._troubles):
            return
        present = {
            "The room has been too warm": Status.OVER_TEMPERATURE in self.tripped
            and "Look for a stuck relay, or lower operating_point.input.",
            "The room's sensor has been silent": Status.ROOM_SILENT in self.tripped
            and "`hil check` tells why.",
            "The room has stayed too cold": Status.NO_RESPONSE in self.tripped
            and "Full heat did not warm it. Check its sensor, the heater and the windows.",
            "The heater has been failing": heater,
            "The journal has been failing": disk and f"{disk}.",
        }
        self._troubles = {what: self._troubles.get(what, now) for what in present if present[what]}
        for what, since in self._troubles.items():
            if now - since >= self._give_up_after:
                limit = format_duration(self._give_up_after)
                raise RigError(f"{what} for {limit} (safety.give_up_after). {present[what]}")

    def _trip(self, rule: Status, cause: str) -> None:
        if rule not in self.tripped:
            self.tripped |= rule
            if rule == Status.UNDER_TEMPERATURE:
                message = f"{cause} It gets full heat, unless another rule holds the heater."
            elif self._heater_fails:
                message = f"The heater may be on, and cannot be switched off. {cause}"
            else:
                message = f"{cause} The heater is told to go to its safe value."
            self._log("trip", message, rule=rule.text)

    def _clear(self, rule: Status, cause: str) -> None:
        if rule in self.tripped:
            self.tripped &= ~rule
            self._log("clear", cause, rule=rule.text)


def _given_or(given: float | None, usual: float, least: float, most: float) -> float:
    return min(max(usual, least), most) if given is None else given
