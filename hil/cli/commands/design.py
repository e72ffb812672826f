import json
from pathlib import Path

import click

_PATH = click.Path(path_type=Path)


@click.command("design")
@click.argument("config", type=_PATH)
@click.option("-o", "--out", type=_PATH, help="Save the design, for `hil run --design`.")
@click.option("--prior", type=_PATH, help="A saved fit, in place of the file's model.")
@click.option("--shortest", is_flag=True, help="Find the least length that the limits allow.")
@click.option("--plot", type=_PATH, help="Draw the design in a .png, .svg or .pdf file.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def command(
    config: Path,
    out: Path | None,
    prior: Path | None,
    shortest: bool,
    plot: Path | None,
    as_json: bool,
) -> None:
    """Find the cheapest input, u = K v + r, that meets the goal."""
    from hil.data.experiment_file import load_config
    from hil.design.methods import design_experiment
    from hil.files import document_kind, require_outputs
    from hil.view.terminal.design import design_lines
    from hil.view.terminal.progress import counting
    from hil.view.terminal.text import say

    experiment = load_config(config, prior=prior)
    outputs = [(out, document_kind("design"))]
    if plot:
        from hil.view.plots.canvas import PLOT, image_format, save_figure
        from hil.view.plots.design import design_figure

        image_format(plot)
        outputs.append((plot, PLOT))
    require_outputs(*outputs)
    with counting("Designing; simulated experiments") as advance:
        design = design_experiment(experiment, shortest=shortest, progress=advance)
    summary = design.summary()
    click.echo(json.dumps(summary, indent=1) if as_json else "\n".join(design_lines(design)))
    for warning in design.warnings:
        say(f"Warning: {warning}", err=True)
    if as_json and (error := max(gain["error"] for gain in summary["K"].values())) > 1e-3:
        say(f"Warning: num and den miss K by {error:.1%}. state_space is exact.", err=True)
    if design.config.goal.samples != experiment.goal.samples:
        length = experiment.length_advice(design.config.goal.samples)
        say(f"To run it, set goal.samples to {length}.", err=True)
    if out:
        design.save(out)
        click.echo(f"Saved {out}", err=True)
    if plot:
        save_figure(design_figure(design), plot)
        click.echo(f"Saved {plot}", err=True)
