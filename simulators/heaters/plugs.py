"""Smart plugs, after their makers' documents and sources. The radiator on them gives `max`.

The meter takes `max` for watts, unless `meter` gives them.
"""

import hashlib
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

from simulators.faults import CUT_OUT, EVICTED, RESTARTED
from simulators.heaters.base import SimulatedHeater, number

Reply = tuple[int, dict[str, Any]]  # the HTTP status, and the JSON
Admission = tuple[int, str] | None  # the status and further header lines. None hangs up
PASSWORD = "simulated"
METER_LAG = 3.0  # seconds for which the meter reads 0 after the relay closes (Tasmota, issue 7509)
_PUMP = 40.0  # watts


class SimulatedPlug(SimulatedHeater, ABC):
    server = "web"
    is_on = False
    _closed_at = -math.inf
    _cuts_in_at = math.inf  # the radiator's own thermostat, while it is open

    @abstractmethod
    def admit(self, target: str, headers: Mapping[str, str], time: float) -> Admission: ...

    @abstractmethod
    def answer(self, path: str, query: Mapping[str, str], time: float) -> Reply: ...

    def switch(self, on: bool, time: float, timer: float | None) -> None:
        self._closed_at = self._closed_at if self.is_on else time
        self._set_relay(on)
        self.commanded, self.trips_at = True, time + timer if timer else math.inf

    def switch_off(self) -> None:
        self._set_relay(False)

    def meddle(self) -> None:
        """Somebody presses its button."""
        self._set_relay(not self.is_on)
        self.trips_at = math.inf

    def suffer(self, kind: str, time: float, duration: float) -> None:
        super().suffer(kind, time, duration)
        if kind == CUT_OUT:
            self._cuts_in_at = time + duration
            self._set_relay(self.is_on)
        elif kind == RESTARTED:
            self.restart_warm(time)

    def restart_warm(self, time: float) -> None:
        self.restart()

    @property
    def wakes_at(self) -> float:
        return min(self.trips_at, self._cuts_in_at)

    def wake(self, time: float) -> None:
        if time >= self._cuts_in_at:
            self._cuts_in_at = math.inf
            self._set_relay(self.is_on)
        if time >= self.trips_at:
            super().wake(time)

    def watts(self, time: float) -> float | None:
        if "no_meter" in self.habits:
            return None
        if not self.output or time < self._closed_at + METER_LAG:
            return 0.0
        given = self.settings.get("meter")
        return _PUMP if "pump" in self.habits else given if type(given) is float else self.output

    def _set_relay(self, on: bool) -> None:
        self.is_on = on
        self.output = self.settings["max"] if on and self._cuts_in_at == math.inf else 0.0


class Tasmota(SimulatedPlug):
    """After support_tasmota.ino, support_wifi.ino, support_command.ino and its web server."""

    pulse_time = 0  # a setting, which outlasts a restart
    _restarts_at = _wifi_back_at = math.inf

    def suffer(self, kind: str, time: float, duration: float) -> None:
        super().suffer(kind, time, duration)
        if kind == "unplugged":
            self._wifi_back_at = time + duration
            self._plan_restart(time)

    @property
    def wakes_at(self) -> float:
        return min(super().wakes_at, self._restarts_at)

    def wake(self, time: float) -> None:
        super().wake(time)
        if time >= self._restarts_at:
            self.restart_warm(time)
            self._plan_restart(time)

    def restart_warm(self, time: float) -> None:
        """PowerOnState has no say. The relay stays as it is, with a new timer."""
        self.switch(self.is_on, time, self._seconds if self.is_on else None)

    def admit(self, target: str, headers: Mapping[str, str], time: float) -> Admission:
        return None if "no_http_api" in self.habits and "referer" not in headers else (200, "")

    def answer(self, path: str, query: Mapping[str, str], time: float) -> Reply:
        match = re.fullmatch(r"([a-z]+)(\d?) ?(.*)", query.get("cmnd", "").lower())
        if path != "/cm" or not match:
            return 404, {}
        word, index, argument = match.groups()
        if word == "status":
            return 200, self._status(argument, time)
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
        texts = ("AUS", "AN") if "own_words" in self.habits else ("OFF", "ON")
        return 200, {"POWER" if relay == 1 else f"POWER{relay}": texts[self.is_on]}

    def _plan_restart(self, time: float) -> None:
        """The Wi-Fi manager's 3 min follow 20 s of tries. Otherwise it makes 100 tries of 10 s."""
        due = time + (200 if "wifi_manager" in self.habits else 1000)
        self._restarts_at = due if due < self._wifi_back_at else math.inf

    def _status(self, which: str, time: float) -> dict[str, Any]:
        if which == "5":
            network = {"Hostname": "simulated", "Mac": "02:00:00:00:00:01"}
            return {
                "StatusNET": network | {"WifiConfig": 2 if "wifi_manager" in self.habits else 4}
            }
        if which in ("8", "10"):
            watts, relay = self.watts(time), self.settings["relay"]
            power = watts if relay == 1 else [*[0] * (relay - 1), watts]
            return {"StatusSNS": {} if watts is None else {"ENERGY": {"Power": power}}}
        if which:
            return {"Command": "Error"}
        is_new = "factory" in self.habits
        return {"Status": {"SaveData": 1 if is_new else 3600, "SaveState": int(is_new)}}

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
    """After the pages "Switch" and "Authentication", and home-assistant/core's issue 178327."""

    _ID = "simulated-020000000001"
    _timer: tuple[float, float] = (0, 0)  # its start and duration
    _issued = 0  # nonces so far
    _frees_at = math.inf  # the end of the throttle window, if one has begun

    def restart(self) -> None:
        super().restart()
        self._nonces: dict[str, float] = {}  # when each runs out

    def suffer(self, kind: str, time: float, duration: float) -> None:
        super().suffer(kind, time, duration)
        if kind == EVICTED:
            self._nonces = {}

    def time_out(self) -> None:
        """Its timer flips the relay, whichever way that is."""
        self._set_relay(not self.is_on)

    def admit(self, target: str, headers: Mapping[str, str], time: float) -> Admission:
        """Only a request without credentials begins the 2 s after which a place is freed."""
        if "full_table" not in self.habits or target in ("/shelly", "/rpc/Shelly.GetDeviceInfo"):
            return 200, ""
        if given := dict(re.findall(r'(\w+)="?([^",]*)', headers.get("authorization", ""))):
            if self._nonces.get(given.get("nonce", ""), -math.inf) < time:
                return 429, ""
            counts = [given.get(key, "") for key in ("nonce", "nc", "cnonce")]
            right = _sha(_sha("admin", self._ID, PASSWORD), *counts, "auth", _sha("GET", target))
            return (200 if given.get("response") == right else 401), ""
        self._frees_at = min(self._frees_at, time + 2)
        if time < self._frees_at:
            return 429, ""
        self._issued, self._frees_at = self._issued + 1, math.inf
        self._nonces[nonce := f"n{self._issued}"] = time + 3600
        challenge = f'Digest qop="auth", realm="{self._ID}", nonce="{nonce}", algorithm=SHA-256'
        return 401, f"WWW-Authenticate: {challenge}\r\n"

    def answer(self, path: str, query: Mapping[str, str], time: float) -> Reply:
        relay = self.settings["relay"]
        if path in ("/shelly", "/rpc/Shelly.GetDeviceInfo"):
            return 200, {"id": self._ID, "gen": 2, "auth_en": "full_table" in self.habits}
        if not path.startswith("/rpc/Switch."):
            return 404, {"code": 404, "message": "No handler"}
        if query.get("id") != str(relay):
            return 500, {"code": -105, "message": "Argument 'id' not found"}
        method, was_on = path.removeprefix("/rpc/Switch."), self.is_on
        if method == "GetConfig":
            initial = "restore_last" if "restores" in self.habits else "off"
            return 200, {"id": relay, "initial_state": initial, "auto_on": False}
        if method == "GetStatus":
            timer = dict(zip(("timer_started_at", "timer_duration"), self._timer, strict=True))
            return 200, {
                "id": relay,
                "output": was_on,
                **(timer if self.trips_at < math.inf else {}),
                **({} if (watts := self.watts(time)) is None else {"apower": watts}),
            }
        if method != "Set" or query.get("on") not in ("true", "false"):
            return 500, {"code": -103, "message": "Invalid argument"}
        seconds = None if "no_timer" in self.habits else number(query.get("toggle_after", ""))
        self.switch(query["on"] == "true", time, seconds)
        self._timer = time, seconds or 0
        return 200, {"was_on": was_on}


def _sha(*parts: str) -> str:
    return hashlib.sha256(":".join(parts).encode()).hexdigest()
