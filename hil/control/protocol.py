"""What the loop asks of whatever drives the heater."""

import math
from collections.abc import Mapping
from typing import Protocol

# Beside a thermostat's readings: the set point in force, and the one that it works to, which
# differs while it preheats. No disturbance can have a dot in its name.
SETPOINT, AIM = "room.setpoint", "room.aim"


class Controller(Protocol):
    def step(self, readings: Mapping[str, float], applied: float, heat: float = math.nan) -> float:
        """The command wanted for this sample, before any limit.

        `readings` has "room" and each disturbance, and `applied` is the command that the heater
        really got in the sample before. All are absolute, and NaN where they are not known. They
        are what the journal holds, so a new controller that is stepped through it ends in the
        same state. `heat` is the heater's mean output in that sample, if it is known to differ.
        """
