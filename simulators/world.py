"""Everything that happens on a simulated rig, in order of time. It does no I/O."""

import math
from collections import deque
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from simulators.faults import HEATER, ActiveFaults, Fault
from simulators.heaters import HEATERS
from simulators.plant import PlantLog
from simulators.timeline import Timeline


class World:
    def __init__(
        self,
        plant: PlantLog,
        sample_time: float,
        heater: Mapping[str, Any],
        schedule: Iterable[Fault],
        start: float,
        follow_client: bool,
        habits: Collection[str],
    ) -> None:
        self.heater = HEATERS[heater["protocol"]](heater, habits)
        self.habits = habits
        if "leftovers" in habits:
            self.heater.meddle()
        self.timeline = Timeline(plant, sample_time, start, self.heater.output, follow_client)
        self.faults = ActiveFaults()
        self.pulled: set[str] = set()  # devices unplugged since the ports last looked
        self._start = start
        self._schedule = deque(sorted(schedule, key=lambda fault: fault.start))

    def advance(self, time: float) -> None:
        while True:
            next_fault = self._start + self._schedule[0].start if self._schedule else math.inf
            due = min(next_fault, self.heater.wakes_at)
            if due > time:
                break
            self.timeline.advance(due)
            if due == next_fault:
                self.begin(self._schedule.popleft())
            else:
                self.heater.wake(due)
                self.timeline.set_output(self.heater.output)
        self.timeline.advance(time)
        self.faults.expire(time)

    def begin(self, fault: Fault) -> None:
        self.faults.begin(fault, self.timeline.time)
        if fault.kind == "unplugged":
            self.pulled.add(fault.target)
        if fault.target == HEATER:
            self.heater.suffer(fault.kind, self.timeline.time, fault.duration)
            if self.heater.output != self.timeline.output:
                self.timeline.set_output(self.heater.output)

    def reading(self, name: str) -> float:
        return self.timeline.plant.signals[name][-1]

    @contextmanager
    def commanding(self) -> Iterator[float]:
        """Around a server's call of the heater, so that the plant feels it. Gives the time."""
        self.heater.commanded = False
        yield self.timeline.time
        if self.heater.commanded:
            self.timeline.note_command()
        if self.heater.commanded or self.heater.output != self.timeline.output:
            self.timeline.set_output(self.heater.output)
