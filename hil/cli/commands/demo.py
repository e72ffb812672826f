import itertools
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from hil.config import Config
    from hil.fit.result import Fit

# The room that is simulated. Neither is the one that the file describes.
_BUILT_IN = {"parameters": {"heat_loss": 75.0, "time_constant": "50 h", "solar_aperture": 1.5}}
_ENERGYPLUS = {"energyplus": "heavy-north", "epw": "Washington", "start": "12-17"}


@click.command("demo")
@click.option("--out", type=click.Path(path_type=Path), help="A new folder.  [default: hil-demo]")
@click.option("--seed", type=click.IntRange(0, 2**32 - 1), default=0, help="Of the simulated week.")
@click.option("--energyplus", is_flag=True, help="Use an EnergyPlus room, not the built-in one.")
def command(out: Path | None, seed: int, energyplus: bool) -> None:
    """Design, run and fit on a simulated room, and try the filter for a winter."""
    from hil.analysis.fitting import fit_model
    from hil.design.methods import design_experiment
    from hil.files import document_kind, require_outputs
    from hil.journal.folder import require_free
    from hil.run.api import run_experiment
    from hil.view.plots.canvas import PLOT, save_figure
    from hil.view.plots.run import signals_figure
    from hil.view.report import REPORT, write_report
    from hil.view.terminal.design import design_lines
    from hil.view.terminal.progress import counting
    from hil.view.terminal.text import say
    from hil.view.verdict import experiment_verdict

    folder = out or _unused_folder()
    saved, week, winter, report = (
        folder / name for name in ("fit.json", "signals.png", "winter.png", "report.html")
    )
    require_free(folder)
    require_outputs((saved, document_kind("fit")), (week, PLOT), (winter, PLOT), (report, REPORT))
    config = _config(energyplus)
    click.secho("1. Designing the gentlest week that meets the goals", bold=True)
    with counting("Designing; simulated experiments") as advance:
        design = design_experiment(config, progress=advance)
    click.echo("\n".join(design_lines(design)[1:]))

    click.secho("\n2. Running it on simulated devices, over Modbus and a serial line", bold=True)
    run = run_experiment(config, folder, design=design, dry_run=True, seed=seed)
    room = run.samples().room
    where = "a heavy EnergyPlus room in Washington" if energyplus else "the built-in building"
    say(f"  The room is {where}, of which the design had only rough guesses.", indent=2)
    say(
        f"  In {run.count()} samples it stayed within {room.min():.1f} to {room.max():.1f} °C.",
        indent=2,
    )

    fit = fit_model(run)
    fit.save(saved)
    verdict = experiment_verdict(run, fit)
    click.secho(f"\n3. Fitting the model. {verdict.headline}", bold=True)
    click.echo(_beside_the_guess(config, fit))
    for sentence in verdict.sentences:
        click.echo(textwrap.indent(textwrap.fill(sentence, 90), "  "))

    click.secho("\n4. Trying the filter for a winter on that room, without feedback", bold=True)
    _try_for_a_winter(config, fit, seed, winter)
    save_figure(signals_figure(run, fit), week)
    write_report(run, report, fit)
    click.echo(f"\nThe week:   {week}\nThe winter: {winter}\nReport:     {report}")


def _unused_folder() -> Path:
    names = itertools.chain(["hil-demo"], (f"hil-demo-{number}" for number in itertools.count(2)))
    return next(Path(name) for name in names if not Path(name).exists())


def _config(energyplus: bool) -> "Config":
    from hil.config import parse_config
    from hil.config.examples import example
    from hil.data.experiment_file import load_config
    from hil.run.simulated.plants import open_plant

    tables = load_config(example("building")).to_tables()
    config = parse_config(tables | {"simulation": _ENERGYPLUS if energyplus else _BUILT_IN})
    with open_plant(config, 1, 0):  # so that a missing EnergyPlus is told before the design
        return config


def _beside_the_guess(config: "Config", fit: "Fit") -> str:
    from hil.view import findings

    lines, shown = [], findings.parameters(fit.summary(), findings.labels_of(config), physical=True)
    for name, guess in config.model.parameters.items():
        found = shown[name]
        lines.append(f"  {name:<15} {found!s:<24} the guess was {found.given(guess)}")
        if name == "heat_loss" and findings.BALANCE in shown:
            lines.append(f"  {findings.BALANCE:<15} {shown[findings.BALANCE]}")
    return "\n".join(lines)


def _try_for_a_winter(config: "Config", fit: "Fit", seed: int, plot: Path) -> None:
    from hil.run.simulated.winter import Winter
    from hil.view.plots.canvas import save_figure
    from hil.view.plots.winter import winter_figure

    winter = Winter(config, seed + 1, rounds=2)  # other weather than the experiment's
    rooms = {
        "no control": winter.room({}),
        "the best heating curve": winter.with_hindsight(),
        "the fitted filter": winter.room(fit.filters),
    }
    for label, room in rooms.items():
        click.echo(f"  With {label + ',':<24} the room moves {winter.left(room):.2f} K rms.")
    scored = {label: room[winter.scored] for label, room in rooms.items()}
    place = "an EnergyPlus room" if config.simulation.energyplus else "the built-in room"
    title = f"A winter on {place}, with feed-forward control alone"
    save_figure(winter_figure(scored, config.sample_time, title), plot)
