"""The faults that a simulated rig can have, and a seeded schedule of them."""

import math
import random
from collections.abc import Container, Sequence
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
# What befalls a heater that works. `random_faults` leaves these out.
MEDDLED = "meddled"  # another client changes its state
RESTARTED = "restarted"  # a plug restarts without a power cut
EVICTED = "evicted"  # a Shelly gives the places of its nonces to other clients
CUT_OUT = "cut_out"  # the radiator on a plug draws nothing, as its own thermostat is open
_EVENTS = (MEDDLED, RESTARTED, EVICTED, CUT_OUT)
# Nor is this: Zigbee2MQTT, or Home Assistant, restarts, and each sensor's last message comes again.
REPUBLISHED = "republished"
# What some real devices do all the time. A rig has those that it is given.
HABITS = (
    "echo",  # an RS-485 adapter sends each request back
    "turnaround",  # an RTU device misses a request within 20 ms of another device's reply
    "deaf_at_first",  # a Modbus TCP device ignores a new connection for a second
    "own_unit_id",  # a Modbus TCP device answers unit id 0 with an id of its own
    "one_client",  # the heater's serial device server turns a second client away
    "leftovers",  # the heater starts as another client has left it
    "local",  # a supply obeys nothing until SYST:REM, and a Modbus heater nothing at all
    "one_channel",  # a supply has no INST:NSEL, and counts it as an error
    "old_firmware",  # a TCLab has firmware 1.01, without R1, R2 and P1
    "zigbee",  # an MQTT thermometer reports once an hour, or after a change of 1 K
    "last_seen",  # its bridge says in each message when it was last heard, as Zigbee2MQTT can
    "shared_topic",  # its bridge sends other devices' messages on its topic, as Tasmota does
    "nameless",  # a circulator has no IN_NAME
    "restores",  # a plug is set to come back on after a power cut
    "no_timer",  # a plug takes the time for its timer, but does not start it
    "factory",  # Tasmota has SaveData 1, as it comes
    "wifi_manager",  # Tasmota has WifiConfig 2, and restarts after 200 s without Wi-Fi
    "no_http_api",  # Tasmota has SetOption128 0, and hangs up on a request without a Referer
    "own_words",  # Tasmota has the StateTexts AUS and AN
    "full_table",  # a Shelly 2.0.0 has the password "simulated", and its table of nonces is full
    "no_meter",  # a plug has no power meter
    "pump",  # a plug switches a pump of 40 W, and the heat comes from elsewhere
    "fed_by_writes",  # only a write restarts a Modbus heater's time-out, as on my-PV's
    "eeprom",  # a Modbus heater stores each level that is written, and has it after a restart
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
        is_heater = self.target == HEATER
        kinds = (*HEATER_FAULTS, *_EVENTS) if is_heater else (*SENSOR_FAULTS, REPUBLISHED)
        if self.kind not in kinds:
            raise ValueError(f"{self.target} can have the faults {', '.join(kinds)}")
        if self.kind == REPUBLISHED and self.duration:
            raise ValueError(f"{REPUBLISHED} happens once, and takes no duration")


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


class ActiveFaults:
    """The faults that have begun and are not over."""

    def __init__(self) -> None:
        self._faults: list[tuple[Fault, float]] = []  # each with its end

    def begin(self, fault: Fault, time: float) -> None:
        if fault.duration > 0:
            self._faults.append((fault, time + fault.duration))
        elif fault.kind not in ("reset", "unplugged", *_EVENTS):
            self._faults.append((fault, math.inf))

    def expire(self, time: float) -> None:
        self._faults = [(fault, end) for fault, end in self._faults if end > time]

    def strike(self, targets: Container[str], kinds: Container[str]) -> str | None:
        """The kind of the first such fault. One without a duration is used up by this."""
        for position, (fault, _) in enumerate(self._faults):
            if fault.target in targets and fault.kind in kinds:
                if fault.duration <= 0:
                    del self._faults[position]
                return fault.kind
        return None
