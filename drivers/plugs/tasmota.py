"""A plug with Tasmota's firmware, after the page "Commands" of its documentation."""

import os
from typing import Any

from pydantic import Field

from drivers.connections import Connections
from drivers.plugs.plug import Plug
from drivers.plugs.settings import PlugSettings
from drivers.plugs.web import PASSWORD, USER
from drivers.settings import Integer


class TasmotaSettings(PlugSettings):
    relay: Integer = Field(1, ge=1, le=8)

    def heater(self, connections: Connections) -> "Tasmota":
        return Tasmota(self, connections.pace)


class Tasmota(Plug):
    settings: TasmotaSettings

    def identify(self) -> str:
        reply = self._command("Status 5")
        network = reply.get("StatusNET")
        if not (isinstance(network, dict) and "Mac" in network):
            raise self.unexpected("Status 5", reply)
        return f"a Tasmota plug with the MAC address {network['Mac']!s:.17}"

    def danger(self) -> str | None:
        """With PowerOnState 5, PulseTime even works the other way round, and switches on."""
        if self._command("PowerOnState").get("PowerOnState") == 0:
            return None
        return "enter `PowerOnState 0` in its console, so that it stays off after a power cut"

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
        if state not in ("ON", "OFF"):
            raise self.unexpected(command, reply)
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
