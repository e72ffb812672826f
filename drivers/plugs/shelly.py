"""A Shelly of the second generation or later, after the page "Switch" of its API documentation."""

from typing import Any

from pydantic import Field

from drivers.connections import Connections
from drivers.plugs.plug import Plug
from drivers.plugs.settings import PlugSettings
from drivers.protocols import DeviceError
from drivers.settings import Integer


class ShellySettings(PlugSettings):
    relay: Integer = Field(0, ge=0, le=7)

    def heater(self, connections: Connections) -> "Shelly":
        return Shelly(self, connections.pace)


class Shelly(Plug):
    settings: ShellySettings
    _watts: object = None  # in the last status

    def identify(self) -> str:
        reply = self.web.get("/shelly")
        if "gen" not in reply and "type" in reply:
            raise DeviceError(
                "wrong_device",
                f"{self.web.address} is a Shelly of the first generation, which hil cannot drive",
            )
        if not {"gen", "id"} <= reply.keys():
            raise self.unexpected("/shelly", reply)
        return f"the Shelly {reply['id']!s:.60}"

    def danger(self) -> str | None:
        config = self._call("GetConfig", "initial_state")
        if config["initial_state"] != "off":
            return 'in its settings, set the action on power on (initial_state) to "off"'
        if config.get("auto_on"):
            return "in its settings, disable the Auto ON timer (auto_on)"
        return None

    def switch_on(self, seconds: float) -> bool:
        self._call("Set", "was_on", on="true", toggle_after=f"{seconds:g}")
        status = self._call("GetStatus", "output")
        timer = status.get("timer_duration")
        is_timed = isinstance(timer, int | float) and abs(timer - seconds) < 0.05
        return status["output"] is True and is_timed

    def switch_off(self) -> bool:
        self._call("Set", "was_on", on="false")  # with toggle_after it would come on again
        return not self.is_on()

    def is_on(self) -> bool:
        status = self._call("GetStatus", "output")
        self._watts = status.get("apower")
        return status["output"] is not False

    def watts(self) -> object:
        return self._watts

    def _call(self, method: str, needed: str, **arguments: str) -> dict[str, Any]:
        reply = self.web.get(f"/rpc/Switch.{method}", id=self.settings.relay, **arguments)
        if needed not in reply:
            raise self.unexpected(f"Switch.{method}", reply)
        return reply
