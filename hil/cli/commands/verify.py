import json
from pathlib import Path
from typing import TYPE_CHECKING

import click

from hil.cli.file_options import whole_numbers

if TYPE_CHECKING:
    from hil.config import Config
    from hil.design.verification import Verification


@click.command("verify")
@click.argument("source", type=click.Path(path_type=Path))
@click.option("-n", "--experiments", type=click.IntRange(1, 10**6), default=1000, show_default=True)
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
@click.option("--baselines/--no-baselines", default=True, help="Try white noise and a PRBS too.")
@click.option("--corners", is_flag=True, help="Try the edges of an uncertain prior too.")
@click.option("--weather", type=click.Path(path_type=Path), help="Replay this file's weather.")
@click.option("--months", metavar="LIST", callback=whole_numbers, help="Only these, as 12,1,2.")
@click.option("--jobs", type=click.IntRange(1, 256), help="Cores to use.  [default: all]")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def command(
    source: Path,
    experiments: int,
    seed: int,
    baselines: bool,
    corners: bool,
    weather: Path | None,
    months: list[int] | None,
    jobs: int | None,
    as_json: bool,
) -> None:
    """Count how often a design meets its goal in simulated experiments.

    SOURCE is a saved design, or an experiment file to design first.
    """
    from hil.data.experiment_file import load_config
    from hil.design.design import load_design
    from hil.design.methods import design_experiment
    from hil.design.scenarios import scenarios
    from hil.design.verification import recorded_weather, verify_design
    from hil.files import read_text
    from hil.view.terminal.progress import counting

    design = load_design(source) if read_text(source).lstrip().startswith("{") else None
    config = design.config if design else load_config(source)
    recorded = recorded_weather(config, weather, months)
    if design is None:
        with counting("Designing; simulated experiments") as advance:
            design = design_experiment(config, progress=advance)
    for warning in design.warnings:
        click.echo(f"Warning: {warning}", err=True)
    cases = (len(scenarios(config.prior)) if corners else 1) + 2 * baselines
    with counting("Simulating and fitting", cases * experiments) as advance:
        result = verify_design(
            design,
            experiments=experiments,
            seed=seed,
            baselines=baselines,
            corners=corners,
            weather=recorded,
            jobs=jobs,
            progress=advance,
        )
    click.echo(json.dumps(result.summary(), indent=1) if as_json else _table(result, config))


def _table(result: "Verification", config: "Config") -> str:
    lines = [
        f"{config.name}: {result.experiments} simulated experiments a row.",
        f"The goal is a variance of at most {config.goal.max_variance:g}, "
        f"{config.goal.confidence:.1%} of the time.",
        "",
        "input       success  95% interval       power  clipped  discomfort  true room",
    ]
    lines += [
        f"{row.input:<11}{row.success_rate:>8.1%}  {row.interval[0]:>5.1%}-{row.interval[1]:<6.1%}"
        f"{row.input_power:>12.4g}{row.clipped_share:>9.1%}{row.discomfort_share:>12.1%}"
        f"  {row.room}"
        for row in result.outcomes
    ]
    return "\n".join(lines)
