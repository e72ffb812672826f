"""Our relay firmware. The output is the relay's mean, not its slots."""

import re
from binascii import crc_hqx

from simulators.heaters.base import LineSpeaker


def _checksum(text: str) -> str:
    return f"{crc_hqx(text.encode(), 0xFFFF):04X}"


class Ssr(LineSpeaker):
    _silence = 0.0

    def switch_off(self) -> None:
        self._duty, self.output = 0, 0.0

    def answer(self, line: str, time: float) -> str | None:
        if "$" not in line:
            return None
        text, _, checksum = line.rpartition("$")[2].rpartition("*")
        reply = self._obey(text, time) if checksum == _checksum(text) else "ERR"
        return f"${reply}*{_checksum(reply)}"

    def _obey(self, text: str, time: float) -> str:
        if text == "ID":
            return "hil-ssr 1"
        match = re.fullmatch(r"SET (\d{1,7}) (\d{1,7})", text)
        if match and int(match[1]) <= 10_000 and 100 <= int(match[2]) <= 3_600_000:
            self._duty, self._silence = int(match[1]), int(match[2]) / 1000
            self.command(self._duty * (self.settings.get("rated_power") or 100.0) / 10_000)
        elif text != "GET":
            return "ERR"
        self.trips_at = time + self._silence
        return f"OK {self._duty}"
