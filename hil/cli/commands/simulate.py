import shlex
import time
from pathlib import Path

import click

from hil.cli.running import exit_on_signals
from hil.errors import RigError


@click.command()
@click.argument("config", type=click.Path(path_type=Path))
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="The experiment file to write for these devices. [NAME.simulated.toml]",
)
@click.option("--seed", type=click.IntRange(0), default=0, help="Of the weather, noise and faults.")
def command(config: Path, output: Path | None, seed: int) -> None:
    """Serve the file's devices, simulated, in real time."""
    from hil.data.experiment_file import load_config
    from hil.files import require_outputs
    from hil.run.simulated.plants import describe_plant
    from hil.run.simulated.serve import SIMULATED, save_experiment, serving
    from hil.view.terminal.text import say

    output = output or Path(f"{config.stem}.simulated.toml")
    require_outputs((output, SIMULATED))
    exit_on_signals()
    with serving(load_config(config), seed) as (served, failure):
        assert served.heater
        save_experiment(served, output)
        for name, each in [*served.sensors.items(), ("heater", served.heater)]:
            click.echo(f"{name}: {each.place} ({each.summary})")
        say(f"The simulated room is {describe_plant(served, None)['description']}.")
        click.echo("Serving until Ctrl-C. In another terminal:")
        click.echo(f"  hil run {shlex.quote(str(output))} --out runs/simulated")
        while not failure():
            time.sleep(1)
        raise RigError(str(failure()))
