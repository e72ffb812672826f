"""A few samples of the loop, in its order and at its pace, with the heater off."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field

from drivers.connections import Pace
from drivers.devices import Devices
from drivers.protocols import Adviser, DeviceError, Reporter
from hil.config import Config
from hil.run.checked import open_checked
from hil.run.claims import claiming
from hil.run.listening import Hearing, listen

HEATER = "heater"
_SAMPLES = 3
_LONGEST_REST = 1.0  # seconds between two visits to the devices, as by default in a run


@dataclass
class Trial:
    """How one device fared. It is left alone after its first error."""

    error: DeviceError | None = None
    seconds: list[float] = field(default_factory=list)  # that it took of each sample
    reading: float = math.nan  # a sensor's last
    identity: str = ""  # the heater's
    facts: Sequence[str] = ()  # that it tells of itself
    warnings: Sequence[str] = ()
    hearing: Hearing | None = None  # of a sensor that reports by itself, and is not asked

    @contextmanager
    def attempt(self, timed: bool = False) -> Iterator[None]:
        start = time.perf_counter()
        try:
            yield
        except DeviceError as error:
            self.error = self.error or error
        if timed:
            self.seconds.append(time.perf_counter() - start)


def rehearse(config: Config, listen_for: float | None = None) -> dict[str, Trial]:
    """Each sensor's trial by its name, and the heater's. `config` describes a whole rig."""
    assert config.heater
    off = config.heater.without_heat()
    trials = {name: Trial() for name in ("room", *config.disturbances, HEATER)}
    heater = trials[HEATER]
    pace = Pace(config.sample_time)
    with open_checked(config, off or config.heater, pace) as devices, ExitStack() as claim:
        with heater.attempt():
            claim.enter_context(claiming(config.heater))
            heater.identity = devices.heater.open()
            if isinstance(devices.heater, Adviser):
                heater.facts, heater.warnings = devices.heater.advice()
        reporters = {n: each for n, each in devices.sensors.items() if isinstance(each, Reporter)}
        is_ours = off is not None and not heater.error
        for name in (
            n for n in config.sensors if n not in reporters
        ):  # a run, too, forgives a first failure
            with suppress(DeviceError):
                devices.sensors[name].read()
        try:
            if is_ours:
                with heater.attempt():
                    devices.heater.make_safe()
            asked = {n: each for n, each in trials.items() if n not in reporters}
            _take_samples(config, devices, asked, may_command=is_ours)
        finally:
            if is_ours:
                with heater.attempt():
                    devices.heater.make_safe()
        claim.close()
        for name, hearing in listen(reporters, listen_for).items():
            error = hearing.error if hearing.is_faulty else None
            trials[name] = Trial(error, [0.0], hearing.reading, hearing=hearing)
    return trials


def _take_samples(
    config: Config, devices: Devices, trials: dict[str, Trial], may_command: bool
) -> None:
    """Between two samples comes one of the loop's safety checks."""
    assert config.safety
    rest = min(
        _LONGEST_REST, config.sample_time, config.safety.period, devices.heater.keep_alive_period
    )
    heater, start = trials[HEATER], time.monotonic()
    for visit in range(2 * _SAMPLES - 1):
        if all(trial.error for trial in trials.values()):
            return
        time.sleep(max(0.0, start + visit * rest - time.monotonic()))
        is_sample = visit % 2 == 0
        for name in ("room", *config.disturbances) if is_sample else ("room",):
            if name in trials and not trials[name].error:
                with trials[name].attempt(timed=is_sample):
                    trials[name].reading = devices.sensors[name].read()
        if not heater.error:
            with heater.attempt(timed=is_sample):
                if not may_command:
                    devices.heater.open()
                elif is_sample:
                    devices.heater.rehearse()
                else:
                    devices.heater.keep_alive()
