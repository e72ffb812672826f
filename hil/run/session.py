"""One runner's time with a run, from its guardian's start to a safe heater and a closed journal."""

import math
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext

from drivers.protocols import DeviceError
from hil.alarms.messenger import alerting
from hil.children import start_child
from hil.errors import HilError, RigError
from hil.journal import Event, Run, State
from hil.journal.writer import JournalWriter
from hil.run.clock import Interrupted
from hil.run.connection import Connection
from hil.run.guardian import Guard
from hil.run.loop import Loop, StopRule, Task
from hil.run.rig import HEATER, Rig
from hil.run.stopping import stop_rule

Watcher = Callable[[Run], AbstractContextManager[object]]
_STALL = 12.0  # seconds without progress, which is longer than one request may take
MAY_BE_ON = "THE HEATER MAY BE ON"  # begins the last sentence of a reason


def conduct(
    run: Run,
    task: Task,
    connection: Connection,
    opening: list[Event],
    stop: StopRule | None = None,
    watch: Watcher | None = None,
) -> State:
    """Journal the opening events and go on with the claimed run until it ends, somehow."""
    with (
        stop_rule(run, stop, connection.signals.check) as rule,
        watch(run) if watch else nullcontext(),
        alerting(run, lambda: len(connection.signals.received)) as start_alerting,
        copying_to_influxdb(run, lambda: len(connection.signals.received)),
        closing(JournalWriter(run)) as journal,
    ):
        loop = Loop(run, task, connection)
        rig, guard = _take_over(run, connection, journal)
        try:
            for event in opening:
                journal.log(event)
            rig.apply(None)
            start_alerting(journal.unsaved_events)
            state = State("finished", 0, loop.perform(rig, rule))
        except BaseException as error:
            state = _state_after(error)
            if not isinstance(error, HilError):
                raise
        finally:
            is_safe = _let_go(connection, rig, guard)
            state = _end(rig, journal, state, is_safe)
    return state


def _take_over(
    run: Run, connection: Connection, journal: JournalWriter
) -> tuple[Rig, Guard | None]:
    """A resumed run waits for a heater that is away, but never takes another's."""
    config, heater, clock = connection.config, connection.heater, connection.clock
    assert config.heater
    guard = None if run.simulated else Guard(run.path, config.heater, clock.now)
    try:
        heater.open()
    except DeviceError as error:
        if error.kind in ("busy", "wrong_device"):
            if guard:
                guard.close(release=True)
            raise RigError(f"heater: {error}") from None
    promise = guard.promise if guard else lambda within: None
    return Rig(config, connection.sensors, heater, clock, journal, promise), guard


def _let_go(connection: Connection, rig: Rig, guard: Guard | None) -> bool:
    """Whether the heater has confirmed its safe value. If not, the guardian takes over."""
    is_safe = False
    try:
        is_safe = any(not math.isnan(rig.apply(None)) for _ in range(3))
    finally:
        connection.heater.close()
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
    parts = {} if is_safe else {"why": state.reason, "error": str(rig.faults[HEATER])}
    if not is_safe:
        danger = f"{MAY_BE_ON}, so switch it off by hand: {rig.faults[HEATER]}"
        state = State("stopped", RigError.status, f"{state.reason} {danger}")
    rig.log(
        "end", state.reason, state=state.name, exit_status=state.exit_status, safe=is_safe, **parts
    )
    return state


@contextmanager
def copying_to_influxdb(run: Run, signals_so_far: Callable[[], int]) -> Iterator[None]:
    """Run the InfluxDB worker. At the end, wait while it gets on, or until a further signal."""
    if run.backlog() is None:
        yield
        return
    worker = start_child("hil.journal.influx.worker", run.path, subprocess.DEVNULL)
    try:
        yield
    finally:
        assert worker.stdin
        worker.stdin.close()
        signals, sent, progressed = signals_so_far(), run.sent(), time.monotonic()
        patience = _STALL / 4 if signals else _STALL
        while worker.returncode is None and signals_so_far() == signals:
            if sent != (sent := run.sent()):
                progressed = time.monotonic()
            if time.monotonic() > progressed + patience:
                break
            time.sleep(0.02)
        worker.kill()
