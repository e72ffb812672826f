"""A plug with Tasmota's firmware, after the page "Commands" of its documentation."""

import os
from typing import Any

from pydantic import Field

from drivers.connections import Connections
from drivers.plugs.plug import Plug
from drivers.plugs.settings import PlugSettings
from drivers.plugs.web import PASSWORD, USER
from drivers.protocols import DeviceError
from drivers.settings import Integer

# Without Wi-Fi it restarts (support_wifi.ino): within four minutes under most values of WifiConfig,
# and under these after a hundred tries of at least 10 s.
_RETRYING = (4, 5)
_SAVE_EVERY = 3600  # seconds, the longest that SaveData takes


class TasmotaSettings(PlugSettings):
    relay: Integer = Field(1, ge=1, le=8)

    def heater(self, connections: Connections) -> "Tasmota":
        return Tasmota(self, connections.pace)


class Tasmota(Plug):
    settings: TasmotaSettings
    if_mute = "if its HTTP API is off, enter `SetOption128 1` in its console"
    longest_timer = 900.0  # so that it ends before such a restart
    _wifi_config: object = None  # when it was last identified

    def identify(self) -> str:
        reply = self._command("Status 5")
        network = reply.get("StatusNET")
        if not (isinstance(network, dict) and "Mac" in network):
            raise self.unexpected("Status 5", reply)
        self._wifi_config = network.get("WifiConfig", _RETRYING[0])
        return f"a Tasmota plug with the MAC address {network['Mac']!s:.17}"

    def danger(self) -> str | None:
        """PowerOnState holds only after a power cut, and its 5 makes PulseTime switch on.

        Any other restart keeps the relay and starts PulseTime anew, on an ESP8266 whatever
        SetOption0 is (`SetPowerOnState` in support_tasmota.ino). Restarts within the timer never
        let it end.
        """
        if self._command("PowerOnState").get("PowerOnState") != 0:
            return "enter `PowerOnState 0` in its console, so that it stays off after a power cut"
        if self._wifi_config not in _RETRYING:
            return (
                f"under WifiConfig {self._wifi_config!s:.9} it restarts every few minutes without "
                "Wi-Fi, and each restart keeps the relay on and begins its timer anew; enter "
                "`WifiConfig 4` in its console"
            )
        return None

    def weaknesses(self) -> list[str]:
        status = self._command("Status").get("Status")
        every = status.get("SaveData") if isinstance(status, dict) else None
        if isinstance(every, int) and not 0 < every < _SAVE_EVERY:
            return []
        return [
            "It saves each sample's timer to its flash, which wears out: enter "
            f"`SaveData {_SAVE_EVERY}` in its console"
        ]

    def watts(self) -> object:
        """A device with a meter for each relay gives a list."""
        found: Any = self._command("Status 8")
        for key in ("StatusSNS", "ENERGY", "Power"):
            found = found.get(key) if isinstance(found, dict) else None
        return dict(enumerate(found, 1)).get(self.settings.relay) if type(found) is list else found

    def switch_on(self, seconds: float) -> bool:
        """PulseTime counts tenths up to 111, and then seconds plus 100. Its 0 means no timer."""
        pulse = max(1, round(10 * seconds)) if seconds <= 11.1 else round(seconds) + 100
        if self._timer(f" {pulse}").get("Set") != pulse or not self._power(" ON"):
            return False
        timer = self._timer()
        return timer.get("Set") == pulse and bool(timer.get("Remaining") or not self.is_on())

    def switch_off(self) -> bool:
        return not self._power(" OFF")

    def is_on(self) -> bool:
        return self._power()

    def rehearse(self) -> None:
        super().rehearse()
        self._timer()

    def _power(self, argument: str = "") -> bool:
        """A plug with one relay leaves the number out of its reply."""
        relay = self.settings.relay
        reply = self._command(command := f"Power{relay}{argument}")
        state = reply.get(f"POWER{relay}", reply.get("POWER") if relay == 1 else None)
        if not isinstance(state, str):
            raise self.unexpected(command, reply)
        if state not in ("ON", "OFF"):
            raise DeviceError(
                "rejected",
                f"the plug {self.web.address} calls its state {state!a:.40}, as its StateText has "
                "been changed; enter `Backlog StateText1 OFF; StateText2 ON` in its console",
            )
        return state == "ON"

    def _timer(self, argument: str = "") -> dict[str, Any]:
        name = f"PulseTime{self.settings.relay}"
        reply = self._command(name + argument)
        if not isinstance(reply.get(name), dict):
            raise self.unexpected(name, reply)
        return reply[name]

    def _command(self, command: str) -> dict[str, Any]:
        password = os.environ.get(PASSWORD)
        login = {"user": USER, "password": os.fsencode(password)} if password else {}
        return self.web.get("/cm", **login, cmnd=command)
