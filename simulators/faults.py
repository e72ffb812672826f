"""The faults that a simulated rig can have, and a seeded schedule of them."""

import random
from collections.abc import Sequence
from dataclasses import dataclass

HEATER = "heater"
SENSOR_FAULTS = (
    "timeout",  # no reply
    "crc",  # a damaged reply
    "late",  # the reply is held back until the next request, and then sent before that one's
    "exception",  # Modbus exception 4, device failure
    "missing_probe",  # the sensor's fault value
    "reboot",  # the sensor's bus: the connection is reset at each request; a serial bus is silent
    "unplugged",  # the sensor's bus vanishes, and comes back at the same address
)
HEATER_FAULTS = (
    "silent",  # commands are lost
    "garbled",  # commands are obeyed, but the replies are damaged
    "reset",  # it restarts at once, output off, and is deaf for the fault's duration
    "unplugged",  # its port vanishes and comes back; the output stays unless a watchdog ends it
)


@dataclass(frozen=True)
class Fault:
    """A fault of one device, from `start` for `duration`, in seconds of the rig's clock.

    With no duration it strikes once: the device's next request, or at once for "reset" and
    "unplugged".
    """

    target: str  # a sensor's name, or HEATER
    kind: str
    duration: float = 0.0
    start: float = 0.0  # counted from the rig's start; `SimulatedRig.inject` ignores it

    def __post_init__(self) -> None:
        kinds = HEATER_FAULTS if self.target == HEATER else SENSOR_FAULTS
        if self.kind not in kinds:
            raise ValueError(f"{self.target} can have the faults {', '.join(kinds)}")


def random_faults(
    targets: Sequence[str], count: int, samples: int, sample_time: float, seed: int
) -> list[Fault]:
    """`count` faults of every kind, at distinct samples, that last one to three samples.

    Each starts and ends halfway between two samples, so it is clear which ones it strikes.
    """
    rng = random.Random(seed)
    menu = [
        (target, kind)
        for target in targets
        for kind in (HEATER_FAULTS if target == HEATER else SENSOR_FAULTS)
    ]
    rng.shuffle(menu)
    return [
        Fault(*menu[i % len(menu)], rng.randint(1, 3) * sample_time, (sample - 0.5) * sample_time)
        for i, sample in enumerate(sorted(rng.sample(range(1, samples), count)))
    ]
