"""One runner's time with a run, from its guardian's start to a safe heater and a closed journal."""

import math
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import dataclass

from drivers.protocols import DeviceError, Heater, Sensor
from hil.config import Config
from hil.errors import HilError, RigError
from hil.journal import Event, Run, State
from hil.journal.writer import JournalWriter
from hil.run.children import copying_to_influxdb
from hil.run.clock import Clock
from hil.run.experiment import Experiment, StopRule
from hil.run.guard import Guard
from hil.run.rig import HEATER, Rig
from hil.run.signals import Interrupted, Signals

Watcher = Callable[[Run], AbstractContextManager[object]]


@dataclass(frozen=True)
class Session:
    """`config` has every table that a live run needs, and names the devices that are in use."""

    config: Config
    sensors: Mapping[str, Sensor]
    heater: Heater
    clock: Clock
    signals: Signals

    def conduct(
        self, run: Run, opening: list[Event], stop: StopRule | None, watch: Watcher | None
    ) -> State:
        """Journal the opening events and go on with the claimed run until it ends, somehow."""
        with (
            watch(run) if watch else nullcontext(),
            copying_to_influxdb(run, lambda: len(self.signals.received)),
            closing(JournalWriter(run)) as journal,
        ):
            experiment = Experiment(run, self.config)
            rig, guard = self._take_over(run, journal)
            try:
                for event in opening:
                    journal.log(event)
                rig.apply(None)
                state = State("finished", 0, experiment.perform(rig, self.signals.check, stop))
            except BaseException as error:
                state = _state_after(error)
                if not isinstance(error, HilError):
                    raise
            finally:
                is_safe = self._let_go(rig, guard)
                state = _end(rig, journal, state, is_safe)
        return state

    def _take_over(self, run: Run, journal: JournalWriter) -> tuple[Rig, Guard | None]:
        """A resumed run waits for a heater that is away, but never takes another's."""
        assert self.config.heater
        guard = None if run.simulated else Guard(run.path, self.config.heater, self.clock.now)
        try:
            self.heater.open()
        except DeviceError as error:
            if error.kind in ("busy", "wrong_device"):
                if guard:
                    guard.close(release=True)
                raise RigError(f"heater: {error}") from None
        promise = guard.promise if guard else lambda within: None
        return Rig(self.config, self.sensors, self.heater, self.clock, journal, promise), guard

    def _let_go(self, rig: Rig, guard: Guard | None) -> bool:
        """Whether the heater has confirmed its safe value. If not, the guardian takes over."""
        is_safe = False
        try:
            is_safe = any(not math.isnan(rig.apply(None)) for _ in range(3))
        finally:
            self.heater.close()
            if guard:
                guard.close(release=is_safe)
        return is_safe


def _state_after(error: BaseException) -> State:
    if isinstance(error, Interrupted):
        return State("interrupted", error.status, str(error))
    if isinstance(error, HilError):
        return State("stopped", error.status, str(error))
    return State("stopped", 1, f"The runner failed: {error!r}.")


def _end(rig: Rig, journal: JournalWriter, state: State, is_safe: bool) -> State:
    """Journal the end. A heater that may be on, or a lost row, outweighs any other reason."""
    if unsaved := journal.flush():
        loss = f"THE LAST {unsaved} SAMPLES ARE LOST: {journal.failure}."
        state = State("stopped", RigError.status, f"{state.reason} {loss}")
    if not is_safe:
        danger = f"THE HEATER MAY BE ON, so switch it off by hand: {rig.faults[HEATER]}"
        state = State("stopped", RigError.status, f"{state.reason} {danger}")
    rig.log("end", state.reason, state=state.name, exit_status=state.exit_status, safe=is_safe)
    return state
