import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hil.cli.file_options import file_options, whole_numbers
from hil.durations import format_duration

if TYPE_CHECKING:
    from hil.data.weather import WeatherFit


@click.command()
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--name", default="outdoor", show_default=True, help="The disturbance's name.")
@click.option("--column", metavar="COL", help="Its column; found by itself for outdoor and solar.")
@click.option(
    "--months", metavar="LIST", callback=whole_numbers, help="Only these, such as 12,1,2."
)
@file_options
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def command(files: tuple[Path, ...], as_json: bool, **options: Any) -> None:
    """Fit a disturbance's spectrum to recorded weather.

    Prints the lines for the experiment file. Give --sample-time the experiment's own.
    """
    from hil.data.weather import fit_weather
    from hil.view.terminal.text import printable, say

    fit = fit_weather(files, **options)
    for warning in fit.warnings:
        say(f"Warning: {warning}", err=True)
    if as_json:
        click.echo(json.dumps(fit.to_dict(), indent=1, allow_nan=False))
        return
    click.echo(fit.to_toml())
    for line in [*_comparison(fit), "", *fit.notes]:
        click.echo(f"# {printable(line)}".rstrip())


def _comparison(fit: "WeatherFit") -> list[str]:
    rows = [f"{'standard deviation':<28}{fit.std.data:8.3g}{fit.std.model:8.3g}"]
    for lag, check in fit.autocorrelation.items():
        name = f"autocorrelation at {format_duration(lag)}"
        rows.append(f"{name:<28}{check.data:8.3f}{check.model:8.3f}")
    return [f"{fit.column:<27} {'data':>8}{'model':>8}", *rows]
