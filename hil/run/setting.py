"""`hil set`: a controller's set point, changed through its journal."""

import shlex
from pathlib import Path

from hil.durations import DAY
from hil.errors import InputError
from hil.hours import format_moment, parse_moment
from hil.journal import Event, Run, open_run
from hil.journal.events import EVENTS, append_event
from hil.journal.folder import flush_to_disk
from hil.journal.words import reading

_LONGEST = 366 * DAY


def change_setpoint(path: str | Path, setpoint: float | None, until: str | None = None) -> str:
    """Journal the change, which a runner reads at its next sample, and say what it comes to.

    Without a set point, the file's own and its schedule hold again.
    """
    run = open_run(path)
    is_running = _require_settable(run, shlex.quote(str(path)))
    now, zone, unit = run.present(), run.config.site.zone, run.config.unit("room")
    if setpoint is not None:
        run.config.require_holdable(setpoint, "Choose another.")
    end = None if until is None else parse_moment(until, now, zone)
    if end is not None and not now < end < now + _LONGEST:
        raise InputError(
            f"--until must lie within the next year, and it is {format_moment(now, zone)} now."
        )
    schedule = run.schedule().overridden(setpoint, end)
    told = f"The set point is {reading(schedule.at(now), unit)}"
    if end is not None:
        told += f" until {format_moment(end, zone)}, and then {reading(schedule.at(end), unit)}"
    is_scheduled = schedule.hours and schedule.lasting is None
    told += ", by the schedule." if is_scheduled else "."
    if schedule.hours and not is_scheduled:
        told += " The schedule rests until `hil set DIR --schedule`."
    try:
        append_event(run.path, Event(now, "set", told, {"setpoint": setpoint, "until": end}))
        flush_to_disk(run.path / EVENTS)
    except OSError as error:
        raise InputError(f"Cannot write in {path}: {error.strerror}.") from None
    told += "" if is_running else " The controller is not running: `hil resume DIR` starts it."
    return told.replace(" DIR", f" {shlex.quote(str(path))}")


def _require_settable(run: Run, name: str) -> bool:
    """Whether it is running."""
    state = run.state().name
    if not run.is_controller:
        raise InputError(
            f"{name} is an experiment, whose design decides the set point. `hil set` is for a run "
            "of `hil control`."
        )
    if state == "finished" or (run.simulated and state != "running"):
        raise InputError(f"{name} has ended for good. Start another with `hil control`.")
    if not run.stores_setpoints:
        raise InputError(
            f"{name} was begun by an older hil, whose journal has one fixed set point. Stop it, "
            f"keep what it has learnt with `hil fit {name} -o fit.json`, and start another with "
            "`hil control fit.json`."
        )
    return state == "running"
