"""Smart plugs, after their makers' documents. The radiator on them gives `max`."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

from simulators.heaters.base import SimulatedHeater, number

Reply = tuple[int, dict[str, Any]]  # the HTTP status, and the JSON


class SimulatedPlug(SimulatedHeater, ABC):
    server = "web"

    @abstractmethod
    def answer(self, path: str, query: Mapping[str, str], time: float) -> Reply: ...

    def switch(self, on: bool, time: float, timer: float | None) -> None:
        self.command(self.settings["max"] if on else 0.0)
        self.trips_at = time + timer if timer else math.inf

    def meddle(self) -> None:
        """Somebody presses its button."""
        self.output, self.trips_at = self.settings["max"] - self.output, math.inf


class Tasmota(SimulatedPlug):
    pulse_time = 0  # a setting, which outlasts a restart

    def answer(self, path: str, query: Mapping[str, str], time: float) -> Reply:
        match = re.fullmatch(r"([a-z]+)(\d?) ?(.*)", query.get("cmnd", "").lower())
        if path != "/cm" or not match:
            return 404, {}
        word, index, argument = match.groups()
        if (word, argument) == ("status", "5"):
            return 200, {"StatusNET": {"Hostname": "simulated", "Mac": "02:00:00:00:00:01"}}
        if word == "poweronstate":
            return 200, {"PowerOnState": 3 if "restores" in self.habits else 0}
        if word not in ("power", "pulsetime"):
            return 200, {"Command": "Unknown"}
        if (relay := int(index or 1)) != self.settings["relay"]:
            return 200, {"Command": "Error"}
        if word == "pulsetime":
            return 200, {f"PulseTime{relay}": self._pulse_time(argument, time)}
        if argument in ("on", "1", "off", "0"):
            on = argument in ("on", "1")
            self.switch(on, time, self._seconds if on else None)
        return 200, {"POWER" if relay == 1 else f"POWER{relay}": "ON" if self.output else "OFF"}

    def _pulse_time(self, argument: str, time: float) -> dict[str, int]:
        if re.fullmatch(r"[0-9]{1,5}", argument):
            self.pulse_time = int(argument)
            self.trips_at = time + (self._seconds or math.inf)
        left = 0 if self.trips_at == math.inf else self.trips_at - time
        remaining = math.ceil(10 * left) if left <= 11.1 else round(left) + 100
        return {"Set": self.pulse_time, "Remaining": remaining}

    @property
    def _seconds(self) -> float:
        if "no_timer" in self.habits:
            return 0
        return self.pulse_time / 10 if self.pulse_time <= 111 else self.pulse_time - 100


class Shelly(SimulatedPlug):
    _timer: tuple[float, float] = (0, 0)  # its start and duration

    def time_out(self) -> None:
        """Its timer flips the relay, whichever way that is."""
        self.output = self.settings["max"] - self.output

    def answer(self, path: str, query: Mapping[str, str], time: float) -> Reply:
        relay = self.settings["relay"]
        if path in ("/shelly", "/rpc/Shelly.GetDeviceInfo"):
            return 200, {"id": "simulated-020000000001", "gen": 2, "auth_en": False}
        if not path.startswith("/rpc/Switch."):
            return 404, {"code": 404, "message": "No handler"}
        if query.get("id") != str(relay):
            return 500, {"code": -105, "message": "Argument 'id' not found"}
        method, was_on = path.removeprefix("/rpc/Switch."), bool(self.output)
        if method == "GetConfig":
            initial = "restore_last" if "restores" in self.habits else "off"
            return 200, {"id": relay, "initial_state": initial, "auto_on": False}
        if method == "GetStatus":
            timer = dict(zip(("timer_started_at", "timer_duration"), self._timer, strict=True))
            return 200, {
                "id": relay,
                "output": was_on,
                **(timer if self.trips_at < math.inf else {}),
            }
        if method != "Set" or query.get("on") not in ("true", "false"):
            return 500, {"code": -103, "message": "Invalid argument"}
        seconds = None if "no_timer" in self.habits else number(query.get("toggle_after", ""))
        self.switch(query["on"] == "true", time, seconds)
        self._timer = time, seconds or 0
        return 200, {"was_on": was_on}
