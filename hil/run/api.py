"""Starting and resuming a run."""

import secrets
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hil.alarms.settings import flaws, require_alerts
from hil.config import Config
from hil.config.experiment import MAX_SAMPLES
from hil.data.experiment_file import ConfigSource, as_config, edits_of
from hil.design.design import Design
from hil.errors import HilError, InputError
from hil.journal import Event, Run, State, folder, open_run
from hil.run.clock import RealClock, mark
from hil.run.connection import connect, connect_simulated, try_devices
from hil.run.experiment import Experiment
from hil.run.loop import StopRule, Task
from hil.run.regulation import Regulation
from hil.run.requirements import (
    Caution,
    require_ports,
    require_rig,
    require_runnable,
    require_sound_times,
    review_design,
    review_operating_point,
)
from hil.run.session import MAY_BE_ON, Watcher, conduct
from hil.run.settling import settling_steps
from hil.run.stopping import cap_warning

if TYPE_CHECKING:
    from simulators.plant import Plant

TRIAL_SEED = 1000  # of a dry run that tries a fit, which has seen the weather and noise of seed 0


class RunEnded(HilError):
    """The run was stopped (`status` 3) or interrupted (128 + the signal). `run` can be resumed."""

    def __init__(self, run: Run, state: State) -> None:
        cure = "" if run.simulated else f" `hil resume {run.path}` continues the run."
        reason, danger, cause = state.reason.partition(MAY_BE_ON)
        super().__init__(f"{danger}{cause} {reason}".strip() + cure)
        self.run, self.status = run, state.exit_status or 1
        self.reason = state.reason


def run_experiment(
    config: ConfigSource,
    out: str | Path,
    *,
    design: Design | None = None,
    dry_run: bool = False,
    plant: "Plant | None" = None,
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
    run of a design that is not identifiable, or is for other units.

    `plant` replaces the simulated room of a dry run. Its `read()` gives a dict with "room" and each
    disturbance, and `advance(input)` is called once a sample with the heater's level.

    `until_confident` ends the run once its record is enough, and after `samples` at the latest,
    which is then twice the plan by default.

    `samples` lets the run go on past the plan. After each sample, `stop` is given the number so far
    and may return a reason to finish; it runs on the control thread, so it must be quick.
    `confirm` gets the design and the warnings before any device is touched, and may raise.
    `watch(run)` is a context manager that is held while the run goes on, as for a display.
    """
    config = as_config(config)
    out, planned = Path(out), config.goal.samples
    if samples is None:
        samples = min(2 * planned, MAX_SAMPLES) if until_confident else planned
    seed = checked_seed(seed, dry_run)
    require_plant_is_dry(plant, dry_run)
    if not dry_run:
        require_rig(config)
    require_runnable(config, samples)
    folder.require_free(out)
    require_alerts(is_live=not dry_run)
    if design is None:
        from hil.design.methods import design_experiment  # a saved design needs no solver

        design = design_experiment(config)
    config = config.with_cost_of(design.config)
    cautions = review_design(config, design, force or dry_run) + review_operating_point(config)
    if not dry_run:
        require_ports(config)
    if until_confident:
        cautions.append(Caution(cap_warning(config, samples)))
    if confirm:
        confirm(design, [caution.text for caution in cautions])
    header = folder.describe(config, design, seed, dry_run, samples)
    header["until_confident"] = until_confident
    return start_run(config, out, header, plant, cautions, stop, watch)


def start_run(
    config: Config,
    out: Path,
    header: dict[str, Any],
    plant: "Plant | None",
    cautions: list[Caution],
    stop: StopRule | None = None,
    watch: Watcher | None = None,
) -> Run:
    """Try the devices, make the journal with this header, and conduct the run to its end."""
    if dry_run := header["simulated"]:
        from hil.run.simulated.plants import (
            describe_plant,  # a live runner does without the simulators
        )

        header["plant"] = describe_plant(config, plant)
        steps = settling_steps(config) + header["max_samples"]
        devices = connect_simulated(config, plant, steps, header["seed"])
    else:
        devices = connect(config, RealClock())
    with devices as connection:
        notes = [f"The heater is {try_devices(connection)}."]
        notes += [f"The simulated room is {header['plant']['description']}."] if dry_run else []
        with folder.claim(out):
            folder.create(out, header)
            run, now = open_run(out), connection.time
            opening = [Event(now, "note", note) for note in notes]
            opening += [caution.event(now) for caution in cautions]
            return _finished(run, conduct(run, _task(run), connection, opening, stop, watch))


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
        require_sound_times(run, now)
        message = f"Resumed with {run.count()} samples in the journal."
        opening = [Event(now, "resume", message, {"clock": mark(clock)})]
        opening += [
            Event(now, "warning", sentence)
            for sentence in (*run.damage(), *flaws(), *_unused_edits(run))
        ]
        with connect(run.config, clock) as connection:
            return _finished(run, conduct(run, _task(run), connection, opening, stop, watch))


def _unused_edits(run: Run) -> list[str]:
    if not (edits := edits_of(run.config)):
        return []
    cure = "To use it, start a new run."
    if run.is_controller:
        cure = (
            f"`hil set {shlex.quote(str(run.path))} TEMPERATURE` changes the set point. For "
            "anything else, stop this run, and start another with `hil control FIT --config FILE`."
        )
    return [f"{edits} A run keeps the settings that it began with. {cure}"]


def require_plant_is_dry(plant: "Plant | None", dry_run: bool) -> None:
    if plant is not None and not dry_run:
        raise InputError("A plant stands behind simulated devices only. Add dry_run=True.")


def checked_seed(seed: int | None, dry_run: bool) -> int:
    if seed is None:
        return 0 if dry_run else secrets.randbits(32)
    if not 0 <= seed < 2**32:
        raise InputError(f"The seed must lie between 0 and {2**32 - 1}.")
    return seed


def _task(run: Run) -> Task:
    return Regulation(run) if run.is_controller else Experiment(run)


def _finished(run: Run, state: State) -> Run:
    if state.name != "finished":
        raise RunEnded(run, state)
    return run
