from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hil.cli.running import ask_to_start, run_to_the_end

if TYPE_CHECKING:
    from hil.analysis.controller import ControlPlan

_PATH = click.Path(path_type=Path)


@click.command()
@click.argument("fit", type=_PATH)
@click.option("--out", required=True, metavar="DIR", type=_PATH, help="A folder for the record.")
@click.option("--config", metavar="FILE", type=_PATH, help="The rig. [that of the fitted run]")
@click.option("--dry-run", is_flag=True, help="Drive a simulated rig on a virtual clock.")
@click.option("--force", is_flag=True, help="Let a poor fit heat the room.")
@click.option("--samples", type=int, metavar="N", help="End after so many. [live: never]")
@click.option("--seed", type=int, help="Of the simulator.")
def command(fit: Path, config: Path | None, **options: Any) -> None:
    """Keep the room at its set point, with a fit's feed-forward filter and a feedback trim."""
    from hil.durations import format_duration
    from hil.run.control import run_controller
    from hil.view.terminal.run import show_progress
    from hil.view.terminal.text import say

    def confirm(plan: "ControlPlan") -> None:
        for warning in plan.warnings:
            say(f"Warning: {warning}", err=True)
        if options["dry_run"]:
            return
        own, samples = plan.settings, options["samples"]
        length = "until it is stopped"
        if samples:
            length = f"for {format_duration(samples * own.sample_time)}"
        hours = [f"{value:g} in {text}" for text, value in plan.config.control.schedule.items()]
        held = ", at ".join([*hours, f"{own.setpoint:g}" + " otherwise" * bool(hours)])
        ask_to_start(plan.config, f"{length}, to hold the room at {held},", [])

    run_to_the_end(
        lambda: run_controller(
            fit,
            config=config,
            confirm=confirm,
            watch=show_progress,
            **options,
        )
    )
