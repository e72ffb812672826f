"""What the commands that drive a heater share: the question before, and the ending."""

import os
import signal
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from hil.config import Config
    from hil.design.design import Design
    from hil.journal import Run


def confirm_start(config: "Config", design: "Design", warnings: list[str]) -> None:
    from hil.durations import format_duration

    point = config.operating_point
    duration = config.goal.samples * config.sample_time + float(point.get("settle", 0))
    level = f"{point['input']:g} ± {design.input_power**0.5:.3g} (RMS)"
    ask_to_start(config, f"for {format_duration(duration)}, at {level}", warnings)


def ask_to_start(config: "Config", how: str, warnings: list[str]) -> None:
    """Ask before a live run, if there is somebody to ask."""
    from hil.view.terminal.text import say

    if not (sys.stdin and sys.stdin.isatty() and (heater := config.heater) and config.safety):
        return
    lowest = config.safety.min_room
    for line in (
        *(f"Warning: {warning}" for warning in warnings),
        f"This drives the heater on {heater.place} {how} and within {heater.min:g} to "
        f"{heater.max:g}.",
        f"Above {config.safety.max_room:g} in the room it goes to {heater.safe:g}. Software does "
        "not replace a thermal cut-out.",
        *([] if lowest is None else [f"Below {lowest:g} it goes to {heater.max:g}."]),
    ):
        say(line, err=True)
    click.confirm("Start?", abort=True, err=True)


def exit_on_signals() -> None:
    """Give the exit status 128 + the signal's number before and after the loop too."""
    from hil.children import ENDING

    for number in ENDING:
        if signal.getsignal(number) != signal.SIG_IGN or number.name != "SIGHUP":
            signal.signal(number, lambda number, frame: sys.exit(128 + number))


def run_to_the_end(start: Callable[[], "Run"]) -> None:
    """Print the summary of a run, however it ends, and exit with its status."""
    from hil.children import ENDING
    from hil.run.api import RunEnded
    from hil.view.terminal.run import show_ending
    from hil.view.terminal.text import say

    exit_on_signals()
    try:
        run, ending = start(), None
    except RunEnded as error:
        run, ending = error.run, error
    status = ending.status if ending else 0
    if status > 128:  # one more Ctrl-C must not change that
        for number in ENDING:
            signal.signal(number, signal.SIG_IGN)
    try:
        if ending and run.state().reason != ending.reason:  # a full disk kept it out of the journal
            say(str(ending), err=True)
        show_ending(run)
        if run.plant:
            say(f"The simulated room was {run.plant}.", err=True)
    except OSError:  # the terminal has gone, and Python's own flush would fail too
        os._exit(status)
    sys.exit(status)
