"""Reaching the devices of a run: the file's own, or simulated ones in front of a plant."""

import datetime
import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from typing import TYPE_CHECKING

from drivers.connections import Pace
from drivers.protocols import DeviceError, Heater, Sensor
from hil.config import Config
from hil.errors import InputError, RigError
from hil.run.checked import open_checked
from hil.run.claims import claiming
from hil.run.clock import Clock, Signals, VirtualClock
from hil.run.listening import await_reports

if TYPE_CHECKING:
    from simulators.plant import Plant


@dataclass(frozen=True)
class Connection:
    """`config` has every table that a live run needs, and names the devices that are in use."""

    config: Config
    sensors: Mapping[str, Sensor]
    heater: Heater
    clock: Clock
    signals: Signals
    plays_last_step: bool = False  # a plant is owed one `advance` for each sample

    @property
    def time(self) -> float:
        """The Unix time, by the run's clock."""
        return self.clock.epoch + self.clock.now()


@contextmanager
def connect(config: Config, clock: Clock, plays_last_step: bool = False) -> Iterator[Connection]:
    assert config.heater
    pace = Pace(config.sample_time, clock.now, isinstance(clock, VirtualClock))
    with ExitStack() as stack:
        try:
            stack.enter_context(claiming(config.heater))
        except DeviceError as error:
            raise RigError(f"heater: {error}.") from None
        signals = stack.enter_context(Signals())
        devices = stack.enter_context(open_checked(config, config.heater, pace))
        yield Connection(config, *devices, clock, signals, plays_last_step)


@contextmanager
def connect_simulated(
    config: Config, own: "Plant | None", steps: int, seed: int
) -> Iterator[Connection]:
    """On a virtual clock, with the caller's own plant or else the file's."""
    # A live runner does without the simulators.
    from hil.run.simulated.plants import open_plant
    from hil.run.simulated.simulation import dry_rig
    from simulators.plant import PlantError

    with open_plant(config, steps, seed) if own is None else nullcontext(own) as plant:
        hour = getattr(plant, "hour", None) if own is None else None
        past = _start_in_the_past(steps * config.sample_time, hour, config.site.zone)
        clock = VirtualClock(start.timestamp() if (start := start_of(plant)) else past)
        try:
            with (
                dry_rig(config, plant, steps, seed, clock) as stand_in,
                connect(stand_in, clock, plays_last_step=True) as connection,
            ):
                yield connection
        except PlantError as error:
            raise InputError(str(error)) from error


def start_of(plant: object) -> datetime.datetime | None:
    """The time of a plant's first reading, if it keeps a calendar."""
    start = getattr(plant, "start", None)
    if not isinstance(start, datetime.datetime):
        return None
    if start.utcoffset() is None or not 1970 < start.year < 2200:
        raise InputError(
            f"The plant's start, {start}, needs a time zone and a year from 1971 to 2199, as in "
            'datetime(2027, 1, 4, tzinfo=ZoneInfo("Europe/Oslo")).'
        )
    return start


def _start_in_the_past(duration: float, hour: float | None, zone: datetime.tzinfo | None) -> float:
    """A dry run has ended by now. If its plant has a time of day, the site's clock shows that."""
    latest = math.floor(time.time() - duration)
    if hour is None:
        return latest
    since_midnight = datetime.timedelta(minutes=round(60 * hour))
    day = (datetime.datetime.fromtimestamp(latest, zone) - since_midnight).date()
    return (datetime.datetime.combine(day, datetime.time(), zone) + since_midnight).timestamp()


def try_devices(connection: Connection) -> str:
    """Fail now, while the operator is here and no folder is made. Returns the heater's identity.

    A heater that does not open gets no command, as the port may be another device's.
    """
    identity = _require("heater: ", connection.heater.open, tries=1)
    _require(
        "The heater may be on, because its first safe command failed: ", connection.heater.make_safe
    )
    await_reports(connection.config, connection.sensors, connection.clock, connection.signals.check)
    for sensor in connection.sensors.values():
        _require("", sensor.read)  # its error names it
    connection.signals.check()
    return str(identity)


def _require(opening: str, call: Callable[[], object], tries: int = 2) -> object:
    try:
        return call()
    except DeviceError as error:
        if tries > 1:
            return _require(opening, call, tries - 1)
        raise RigError(
            f"{opening}{error}\nNothing was started. `hil check` tests the rig."
        ) from None
