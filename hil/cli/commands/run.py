from functools import partial
from pathlib import Path

import click

from hil.cli.running import confirm_start, run_to_the_end
from hil.errors import InputError

_PATH = click.Path(path_type=Path)


@click.command()
@click.argument("config", type=_PATH)
@click.option("--out", required=True, metavar="DIR", type=_PATH, help="A folder for the run.")
@click.option("--design", metavar="FILE", type=_PATH, help="A saved design; else one is made.")
@click.option("--dry-run", is_flag=True, help="Drive a simulated rig on a virtual clock.")
@click.option("--seed", type=int, help="Of r and the simulator. [dry run: 0; live: random]")
@click.option(
    "--force", is_flag=True, help="Run a design for other units, or one that cannot be fitted."
)
@click.option("--until-confident", is_flag=True, help="End when the record meets the goal.")
@click.option("--max-samples", type=int, metavar="N", help="And at the latest. [twice the plan]")
def command(
    config: Path,
    out: Path,
    design: Path | None,
    dry_run: bool,
    seed: int | None,
    force: bool,
    until_confident: bool,
    max_samples: int | None,
) -> None:
    """Run the experiment on the rig, or on a simulated one."""
    from hil.data.experiment_file import load_config
    from hil.design.design import load_design
    from hil.run.api import run_experiment
    from hil.view.terminal.stopping import show_progress_and_reason

    if max_samples is not None and not until_confident:
        raise InputError("--max-samples caps --until-confident. Add that, or set goal.samples.")
    experiment = load_config(config)
    run_to_the_end(
        lambda: run_experiment(
            experiment,
            out,
            design=load_design(design) if design else None,
            dry_run=dry_run,
            seed=seed,
            force=force,
            until_confident=until_confident,
            samples=max_samples,
            confirm=None if dry_run else partial(confirm_start, experiment),
            watch=show_progress_and_reason,
        )
    )
