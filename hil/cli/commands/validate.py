import json
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hil.cli.running import confirm_start, exit_on_signals
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.design.design import Design
    from hil.journal import Run

_PATH = click.Path(path_type=Path)


@click.command()
@click.argument("source", metavar="FIT|DIR", type=_PATH)
@click.option("--config", metavar="FILE", type=_PATH, help="The rig. [that of the fitted run]")
@click.option("--out", metavar="DIR", type=_PATH, help="A folder for the run. [validation-TIME]")
@click.option("--dry-run", is_flag=True, help="Drive a simulated rig on a virtual clock.")
@click.option("--samples", type=int, metavar="N", help="The run's length. [goal.samples]")
@click.option("--block", metavar="TIME", help="Of each on or off block. [from the room's speed]")
@click.option("--seed", type=int, help="Of the blocks' order and the simulator.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def command(source: Path, as_json: bool, **options: Any) -> None:
    """Prove a fit's feed-forward filter, in blocks with it on and off.

    Given the folder of such a run, print its result again, also before it has finished.
    """
    from hil.journal import open_run
    from hil.run.api import RunEnded

    if source.is_dir():
        if any(value is not None and value is not False for value in options.values()):
            raise InputError(
                f"{source} is a folder, and those options start a new validation. Give a fit's "
                "file, which `hil fit DIR -o fit.json` saves, or leave them out."
            )
        _show(open_run(source), as_json)
        return
    exit_on_signals()
    try:
        run = _start(source, **options)
    except RunEnded as ending:
        _show(ending.run, as_json)
        sys.exit(ending.status)
    _show(run, as_json)


def _start(
    fit: Path, config: Path | None, out: Path | None, block: str | None, **options: Any
) -> "Run":
    from hil.data.experiment_file import load_config
    from hil.durations import parse_duration
    from hil.run.onoff import validate_fit
    from hil.view.terminal.run import show_progress

    def confirm(design: "Design", warnings: list[str]) -> None:
        confirm_start(design.config, design, warnings)

    return validate_fit(
        fit,
        out or Path(time.strftime("validation-%Y%m%d-%H%M%S")),
        config=load_config(config) if config else None,
        block=None if block is None else parse_duration(block),
        confirm=None if options["dry_run"] else confirm,
        watch=show_progress,
        **options,
    )


def _show(run: "Run", as_json: bool) -> None:
    from hil.analysis.onoff.result import validation_result
    from hil.view.terminal.onoff import describe
    from hil.view.terminal.run import show_ending

    result = validation_result(run)
    show_ending(run, err=as_json)
    if as_json:
        facts = {"run": str(run.path), "state": run.state().name, "simulated": run.simulated}
        click.echo(json.dumps(result.summary() | facts, indent=1, allow_nan=False))
    else:
        click.echo(describe(result, run))
