"""Everything that happens on a simulated rig, in order of time. It does no I/O."""

import math
import re
from collections import deque
from collections.abc import Iterable, Mapping
from typing import Any

from simulators.faults import HEATER, ActiveFaults, Fault
from simulators.heaters import HEATERS
from simulators.plant import PlantLog
from simulators.timeline import Timeline

LONGEST_LINE = 1024


class World:
    def __init__(
        self,
        plant: PlantLog,
        sample_time: float,
        heater: Mapping[str, Any],
        schedule: Iterable[Fault],
        start: float,
        follow_client: bool,
    ) -> None:
        self._heater = HEATERS[heater["protocol"]](heater)
        self.timeline = Timeline(plant, sample_time, start, self._heater.output, follow_client)
        self.faults = ActiveFaults()
        self.pulled: set[str] = set()  # devices unplugged since the ports last looked
        self._start = start
        self._schedule = deque(sorted(schedule, key=lambda fault: fault.start))
        self._half_line = b""

    def advance(self, time: float) -> None:
        while True:
            next_fault = self._start + self._schedule[0].start if self._schedule else math.inf
            due = min(next_fault, self._heater.trips_at)
            if due > time:
                break
            self.timeline.advance(due)
            if due == next_fault:
                self.begin(self._schedule.popleft())
            else:
                self._heater.trips_at = math.inf
                self._heater.switch_off()
                self.timeline.set_output(self._heater.output)
        self.timeline.advance(time)
        self.faults.expire(time)

    def begin(self, fault: Fault) -> None:
        self.faults.begin(fault, self.timeline.time)
        if fault.kind == "unplugged":
            self.pulled.add(fault.target)
        if fault.kind == "reset":
            self._half_line = b""
            self._heater.restart()
            self.timeline.set_output(self._heater.output)

    def reading(self, name: str) -> float:
        return self.timeline.plant.signals[name][-1]

    def talk_to_heater(self, data: bytes) -> bytes:
        *lines, rest = re.split(rb"[\r\n]", self._half_line + data)
        self._half_line = rest[:LONGEST_LINE]
        texts = (line.decode("ascii", "replace").strip() for line in lines)
        return b"".join(self._heater_reply(text) for text in texts if text)

    def _heater_reply(self, line: str) -> bytes:
        if self.faults.strike((HEATER,), ("silent", "reset")):
            return b""
        heater = self._heater
        heater.commanded = False
        text = heater.answer(line, self.timeline.time)
        if heater.commanded:
            self.timeline.note_command()
        if heater.commanded or heater.output != self.timeline.output:
            self.timeline.set_output(heater.output)
        if text is None:
            return b""
        reply = bytearray(text.encode("ascii", "replace"))
        if self.faults.strike((HEATER,), ("garbled",)):
            reply[len(reply) // 2] |= 0x80
        return bytes(reply) + heater.terminator.encode()
