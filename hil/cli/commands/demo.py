import itertools
from pathlib import Path
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from hil.fit.result import Fit
    from hil.journal import Run


@click.command("demo")
@click.option("--out", type=click.Path(path_type=Path), help="A new folder.  [default: hil-demo]")
@click.option("--seed", type=click.IntRange(0, 2**32 - 1), default=0, help="Of the simulated week.")
def command(out: Path | None, seed: int) -> None:
    """Design, run, fit and report on a simulated room."""
    import textwrap

    from hil.analysis.fitting import fit_model
    from hil.config.examples import example
    from hil.data.experiment_file import load_config
    from hil.design.methods import design_experiment
    from hil.journal.folder import require_free
    from hil.run.api import run_experiment
    from hil.view.plots.canvas import save_figure
    from hil.view.plots.run import signals_figure
    from hil.view.report import write_report
    from hil.view.terminal.design import design_lines
    from hil.view.terminal.progress import counting
    from hil.view.verdict import experiment_verdict

    folder = out or _unused_folder()
    require_free(folder)
    config = load_config(example("room"))
    click.secho("1. Designing the cheapest week that will give a good enough model", bold=True)
    with counting("Simulated experiments") as advance:
        design = design_experiment(config, progress=advance)
    click.echo("\n".join(design_lines(design)[1:]))

    click.secho("\n2. Running it on simulated devices, over Modbus and a serial line", bold=True)
    run = run_experiment(config, folder, design=design, dry_run=True, seed=seed)
    click.echo(f"  {run.count()} samples in {folder}")

    click.secho("\n3. Fitting the model", bold=True)
    fit = fit_model(run)
    fit.save(folder / "fit.json")
    click.echo(_beside_the_truth(run, fit))

    verdict = experiment_verdict(run, fit)
    click.secho(f"\n4. {verdict.headline}", bold=True)
    click.echo(textwrap.indent(textwrap.fill(" ".join(verdict.sentences), 90), "  "))
    save_figure(signals_figure(run, fit), folder / "signals.png")
    write_report(run, folder / "report.html", fit)
    click.echo(f"\nPlot:   {folder / 'signals.png'}\nReport: {folder / 'report.html'}")


def _unused_folder() -> Path:
    names = itertools.chain(["hil-demo"], (f"hil-demo-{number}" for number in itertools.count(2)))
    return next(Path(name) for name in names if not Path(name).exists())


def _beside_the_truth(run: "Run", fit: "Fit") -> str:
    from hil.view.report.tables import parameters

    lines = [f"  {'':<22}{'estimate':>9}{'std':>9}{'truth':>9}{'prior':>9}"]
    for row in parameters(run, fit):
        estimate = row.estimate
        numbers = (estimate.value, estimate.std, row.beside["truth"], row.beside["prior"])
        cells = ("" if number is None else estimate.show(number) for number in numbers)
        name = f"{row.name} ({estimate.unit})" if estimate.unit else row.name
        lines.append(f"  {name:<22}" + "".join(f"{cell:>9}" for cell in cells))
    return "\n".join(lines)
