import json
from pathlib import Path
from typing import Any

import click

from hil.cli.file_options import pairs, reading_options, whole_numbers

_MANY, _FEW = 1000, 200


@click.command("verify")
@click.argument("source", type=click.Path(path_type=Path))
@click.option(
    "-n",
    "--experiments",
    type=click.IntRange(1, 10**6),
    help=f"In each row.  [default: {_MANY}, or {_FEW} for a building, which is slow to fit]",
)
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
@click.option(
    "--baselines/--no-baselines",
    default=True,
    help="Try white noise and a PRBS too, and with feedback a thermostat and a night setback.",
)
@click.option("--corners", is_flag=True, help="Try the edges of an uncertain prior too.")
@click.option("--weather", type=click.Path(path_type=Path), help="Replay this file's weather.")
@click.option("--months", metavar="LIST", callback=whole_numbers, help="Only these, as 12,1,2.")
@click.option(
    "--column",
    "columns",
    metavar="NAME=COL",
    multiple=True,
    callback=pairs,
    help="The weather file's column for a disturbance.",
)
@reading_options
@click.option("--jobs", type=click.IntRange(1, 256), help="Cores to use.  [default: all]")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def command(
    source: Path,
    experiments: int | None,
    seed: int,
    baselines: bool,
    corners: bool,
    weather: Path | None,
    months: list[int] | None,
    columns: dict[str, str] | None,
    jobs: int | None,
    as_json: bool,
    **reading: Any,
) -> None:
    """Count how often a design meets its goal in simulated experiments.

    SOURCE is a saved design, or an experiment file to design first.
    """
    from hil.data.experiment_file import load_config
    from hil.data.weeks import chosen_windows, missing_record
    from hil.design.design import load_design
    from hil.design.methods import design_experiment
    from hil.design.success_rates import verify_design
    from hil.files import read_text
    from hil.view.terminal.progress import counting
    from hil.view.terminal.success_rates import success_lines
    from hil.view.terminal.text import say

    design = load_design(source) if read_text(source).lstrip().startswith("{") else None
    config = design.config if design else load_config(source)
    doubts: list[str] = []
    recorded = chosen_windows(config, weather, months, columns, doubts.append, **reading)
    if design is None:
        with counting("Designing; simulated experiments") as advance:
            design = design_experiment(config, progress=advance)
    missing = missing_record(config) if recorded is None else None
    for warning in dict.fromkeys(filter(None, (*design.warnings, *doubts, missing))):
        say(f"Warning: {warning}", err=True)
    with counting("Simulating and fitting") as advance:
        result = verify_design(
            design,
            experiments=experiments or (_FEW if config.prior.structure.allows_misfit else _MANY),
            seed=seed,
            baselines=baselines,
            corners=corners,
            weather=recorded,
            jobs=jobs,
            progress=advance,
        )
    lines = success_lines(result, design)
    click.echo(json.dumps(result.summary(), indent=1) if as_json else "\n".join(lines))
