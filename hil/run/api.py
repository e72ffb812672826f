"""Starting and resuming a run."""

import math
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from drivers.devices import open_devices
from drivers.protocols import DeviceError
from hil.config import Config
from hil.config.experiment import MAX_SAMPLES
from hil.design.design import Design
from hil.durations import format_duration
from hil.errors import HilError, InputError, RigError
from hil.journal import Event, Run, State, folder, open_run
from hil.run.clock import Clock, RealClock, VirtualClock, mark
from hil.run.experiment import StopRule, settling_steps
from hil.run.requirements import require_ports, require_rig, require_runnable, review_design
from hil.run.session import Session, Watcher
from hil.run.signals import Signals
from hil.run.stopping import cap_warning, stop_rule


class RunEnded(HilError):
    """The run was stopped (`status` 3) or interrupted (128 + the signal). `run` can be resumed."""

    def __init__(self, run: Run, state: State) -> None:
        cure = "" if run.simulated else f" `hil resume {run.path}` continues the run."
        super().__init__(state.reason + cure)
        self.run, self.status = run, state.exit_status or 1


def run_experiment(
    config: Config,
    out: str | Path,
    *,
    design: Design | None = None,
    dry_run: bool = False,
    seed: int | None = None,
    force: bool = False,
    until_confident: bool = False,
    samples: int | None = None,
    stop: StopRule | None = None,
    confirm: Callable[[Design, list[str]], None] | None = None,
    watch: Watcher | None = None,
) -> Run:
    """Run the experiment into the folder `out`, and return the finished run or raise RunEnded.

    The seed is 0 for a dry run and random for a live one, unless it is given. `force` allows a live
    run of a design that is not identifiable.

    `until_confident` ends the run once its record is enough, and after `samples` at the latest,
    which is then twice the plan by default.

    `samples` lets the run go on past the plan. After each sample, `stop` is given the number so far
    and may return a reason to finish; it runs on the control thread, so it must be quick.
    `confirm` gets the design and the warnings before any device is touched, and may raise.
    `watch(run)` is a context manager that is held while the run goes on, as for a display.
    """
    out, planned = Path(out), config.goal.samples
    if samples is None:
        samples = min(2 * planned, MAX_SAMPLES) if until_confident else planned
    if seed is None:
        seed = 0 if dry_run else secrets.randbits(32)
    if not 0 <= seed < 2**32:
        raise InputError(f"The seed must lie between 0 and {2**32 - 1}.")
    if not dry_run:
        require_rig(config)
    require_runnable(config, samples)
    folder.require_free(out)
    if design is None:
        from hil.design.methods import design_experiment  # a saved design needs no solver

        design = design_experiment(config)
    warnings = review_design(config, design, allow_unidentifiable=force or dry_run)
    if not dry_run:
        require_ports(config)
    if until_confident:
        warnings.append(cap_warning(config, samples))
    if confirm:
        confirm(design, warnings)
    header = folder.describe(config, design, seed, dry_run, samples)
    header["until_confident"] = until_confident
    with _simulated(config, samples, seed) if dry_run else _session(config, RealClock()) as session:
        identity = _try_devices(session)
        with folder.claim(out):
            folder.create(out, header)
            run, now = open_run(out), session.clock.epoch + session.clock.now()
            opening = [Event(now, "note", f"The heater is {identity}.")]
            opening += [Event(now, "warning", warning) for warning in warnings]
            return _conduct(session, run, opening, stop, watch)


def resume_run(
    path: str | Path, *, stop: StopRule | None = None, watch: Watcher | None = None
) -> Run:
    """Continue a run on its own time grid, and end as `run_experiment` does."""
    run = open_run(path)
    if run.state().name == "finished":
        return run
    if run.simulated:
        raise InputError(
            f"{path} is a dry run, whose simulated room ended with its process. Run it again into "
            f"a new folder: with --seed {run.seed} it gives the same samples."
        )
    with folder.claim(run.path):
        clock = RealClock.continuing(run.events())
        now = clock.epoch + clock.now()
        _require_sound_times(run, now)
        message = f"Resumed with {run.count()} samples in the journal."
        opening = [Event(now, "resume", message, {"clock": mark(clock)})]
        with _session(run.config, clock) as session:
            return _conduct(session, run, opening, stop, watch)


@contextmanager
def _session(config: Config, clock: Clock) -> Iterator[Session]:
    assert config.heater
    with (
        Signals() as signals,
        open_devices(config.sensors, config.heater) as (sensors, heater),
    ):
        yield Session(config, sensors, heater, clock, signals)


@contextmanager
def _simulated(config: Config, samples: int, seed: int) -> Iterator[Session]:
    # A live runner does without the simulators.
    from hil.run.plants import open_plant
    from hil.run.simulation import dry_rig

    steps = settling_steps(config) + samples
    clock = VirtualClock(math.floor(time.time() - steps * config.sample_time))
    with (
        open_plant(config, steps, seed) as plant,
        dry_rig(config, plant, steps, seed, clock) as stand_in,
        _session(stand_in, clock) as session,
    ):
        yield session


def _try_devices(session: Session) -> str:
    """Fail now, while the operator is here and no folder is made. Returns the heater's identity."""
    name = "heater"
    try:
        identity = session.heater.open()
        for name in session.sensors:
            try:
                session.sensors[name].read()
            except DeviceError:
                session.sensors[name].read()
    except DeviceError as error:
        raise RigError(
            f"{name}: {error}\nNothing was started. `hil check` tests the rig."
        ) from None
    session.signals.check()
    return identity


def _require_sound_times(run: Run, now: float) -> None:
    if run.start is None:
        if run.count():
            raise InputError(f"{run.path} has lost the event of its start. Restore events.jsonl.")
    elif (early := run.start + (run.count() - 2) * run.sample_time - now) > 0:
        raise InputError(
            f"This computer's date is {format_duration(early)} before the run's last sample, so "
            "the gap cannot be measured. Set the date, or wait for the time service, and resume."
        )


def _conduct(
    session: Session, run: Run, opening: list[Event], stop: StopRule | None, watch: Watcher | None
) -> Run:
    with stop_rule(run, stop, session.signals.check) as rule:
        state = session.conduct(run, opening, rule, watch)
    if state.name != "finished":
        raise RunEnded(run, state)
    return run
