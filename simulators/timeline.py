"""From the heater's output in continuous time to the plant's steps."""

import math
from array import array

from simulators.plant import ROOM, PlantLog

# As fractions of a step:
ROUNDING = 1e-4  # how far a virtual clock may miss the start of a step
JITTER = 0.25  # how far a client in real time may
DRIFT = 0.1  # how far off that client's grid may lie before ours moves to it


class Timeline:
    """A step ends a little early, and a command early in a step counts from the step's start.

    So a client that reads and then writes at about the start of each step sees the discrete model.
    """

    def __init__(
        self, plant: PlantLog, sample_time: float, start: float, output: float, follow: bool
    ) -> None:
        self.plant = plant
        self.time = start
        self.output = output
        self.change_times, self.change_outputs = array("d", [start]), array("d", [output])
        self._period = sample_time
        self._origin = start
        self._follow = follow
        self._slack = JITTER if follow else ROUNDING
        self._mean = output  # of the present step, if the output stays as it is
        self._last_command = self._new_client_until = -math.inf
        self._override: float | None = None
        self._true_room = plant.signals[ROOM][-1]

    @property
    def step(self) -> int:
        return self.plant.steps

    def advance(self, time: float) -> None:
        self.time = max(self.time, time)
        while self._phase >= 1 - self._slack:
            self.plant.step(self._mean)
            self._mean = self.output
            self._true_room = self.plant.signals[ROOM][-1]
            self.override_room(self._override)

    def set_output(self, output: float) -> None:
        if self._phase <= self._slack:
            self._mean = output
        else:
            self._mean += (output - self.output) * (1 - self._phase)
        if output != self.output:
            self.output = output
            self.change_times.append(self.time)
            self.change_outputs.append(output)

    def note_command(self) -> None:
        """Move the grid to a client that is new, or steadily off it, but not to one late tick."""
        steps_since_last = (self.time - self._last_command) / self._period
        self._last_command = self.time
        if steps_since_last > 2.5:
            self._new_client_until = self.time + 2 * self._period
        believed = self.time < self._new_client_until or abs(steps_since_last - 1) < DRIFT
        if self._follow and believed and abs(self._phase) > DRIFT:
            self._origin += self._phase * self._period

    def override_room(self, temperature: float | None) -> None:
        self._override = temperature
        self.plant.signals[ROOM][-1] = self._true_room if temperature is None else temperature

    @property
    def _phase(self) -> float:
        """How much of the present step has passed."""
        return (self.time - self._origin) / self._period - self.step
