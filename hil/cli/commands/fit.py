import gc
import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hil.cli.file_options import file_options, pairs, whole_numbers
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.config import Config
    from hil.journal import RunInfo
    from hil.record import Record


@click.command()
@click.argument("sources", metavar="SOURCE...", nargs=-1, required=True)
@click.option(
    "--model",
    metavar="NAME",
    help="building, rc1, rc2, rc3, arx, armax, oe, bj, or auto to compare them. "
    "By default a run fits its "
    "experiment file's model, and a data file compares.",
)
@click.option(
    "--orders",
    metavar="N,...",
    callback=whole_numbers,
    help="na,nb (arx), na,nb,nc (armax), nb,nf (oe), nb,nc,nd,nf (bj), or one for all.",
)
@click.option(
    "--delays",
    metavar="N,...",
    callback=whole_numbers,
    help="In samples: the heater's and each disturbance's, or one for all. By default 1.",
)
@click.option(
    "--offset/--no-offset",
    default=None,
    help="Estimate the room's level. By default all do, except an RC network on a data file.",
)
@click.option(
    "--config",
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="Take the model, goal and weather from this file.",
)
@click.option(
    "--neighbours/--no-neighbours",
    default=None,
    help="Whether the room borders heated ones. By default as the experiment file says.",
)
@click.option(
    "--prior",
    metavar="FIT",
    type=click.Path(path_type=Path),
    help="Go on from this earlier fit. A controller's run goes on from its own by default.",
)
@click.option("--no-prior", is_flag=True, help="Fit a controller's run alone.")
@click.option("-o", "saved", metavar="FILE", type=click.Path(path_type=Path), help="Save the fit.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option("--input", metavar="COL", help="A data file's heater column.")
@click.option("--output", metavar="COL", help="A data file's room temperature column.")
@click.option(
    "--disturbance",
    "disturbances",
    metavar="NAME=COL",
    multiple=True,
    callback=pairs,
    help="A data file's weather, such as outdoor=T_ext or solar=I_sol. Repeat it for each.",
)
@click.option(
    "--input-before",
    metavar="LEVEL",
    type=float,
    help="The record starts from rest, with the input at this level until then.",
)
@click.option(
    "--input-stamp",
    type=click.Choice(["start", "end"]),
    help="Whether a row's time starts the step that its input holds for, or ends it.",
)
@file_options
@click.option("--url", metavar="URL", help="Read the run whose id is SOURCE from this InfluxDB.")
@click.option("--bucket", metavar="NAME", help="The bucket, or database, that holds the run.")
def command(
    sources: tuple[str, ...],
    model: str | None,
    orders: list[int] | None,
    delays: list[int] | None,
    offset: bool | None,
    config: Path | None,
    neighbours: bool | None,
    prior: Path | None,
    no_prior: bool,
    saved: Path | None,
    as_json: bool,
    url: str | None,
    bucket: str | None,
    **columns: Any,
) -> None:
    """Fit a model to runs or to data files, and give its feed-forward filter."""
    with _loading():
        from hil.analysis.fitting import fit_model
        from hil.data.experiment_file import load_config
        from hil.files import document_kind, require_outputs
        from hil.view.terminal.fit import describe

    if prior and no_prior:
        raise InputError("Give --prior or --no-prior, and not both.")
    require_outputs((saved, document_kind("fit")))
    experiment = load_config(config) if config else None
    columns = {name: value for name, value in columns.items() if value is not None}
    source: Record | list[RunInfo]
    if url or bucket or any(Path(each).is_dir() for each in sources):
        source = _read_runs(sources, url, bucket, columns)
    else:
        source = _read_files(sources, columns, experiment)
    fit = fit_model(
        source,
        model,
        orders=orders,
        delays=delays,
        offset=offset,
        config=experiment,
        neighbours=neighbours,
        prior=False if no_prior else prior,
    )
    click.echo(json.dumps(fit.summary(), indent=1, allow_nan=False) if as_json else describe(fit))
    if saved:
        fit.save(saved)
        click.echo(f"\nSaved the fit as {saved}.", err=as_json)
    elif not as_json:
        click.echo("\nAdd `-o fit.json` to save it, for `hil design --prior` and `hil validate`.")


@contextmanager
def _loading() -> Iterator[None]:
    """Modules are never garbage, and searching them for it takes a tenth of a short fit's time."""
    count = len(sys.modules)
    gc.disable()
    try:
        yield
    finally:
        if len(sys.modules) > count:
            gc.freeze()
        gc.enable()


def _read_runs(
    sources: tuple[str, ...], url: str | None, bucket: str | None, columns: dict[str, Any]
) -> "list[RunInfo]":
    from hil.journal import open_run
    from hil.journal.influx.read import read_run

    if columns or (not url and any(Path(each).is_file() for each in sources)):
        raise InputError(
            "A run is fitted whole, without data files and their options. To fit a part of it, "
            "write it to a file with `hil export`. To add it to a file's fit, use --prior."
        )
    if url is None and bucket is None:
        return [*map(open_run, sources)]
    if not url or not bucket:
        raise InputError("A run in InfluxDB needs both: hil fit RUN_ID --url URL --bucket NAME.")
    return [read_run(url, bucket, each) for each in sources]


def _read_files(
    sources: tuple[str, ...], columns: dict[str, Any], experiment: "Config | None"
) -> "Record":
    from hil.data.record import in_units, read_record
    from hil.view.terminal.text import say

    if "input" not in columns or "output" not in columns:
        if not Path(sources[0]).exists():
            raise InputError(f"There is no run or file {sources[0]}. Check the path.")
        raise InputError(
            "A data file needs its columns named: --input COL --output COL, and for the weather "
            "--disturbance outdoor=COL."
        )
    if experiment:
        columns.setdefault("sample_time", experiment.sample_time)
    record = read_record(sources, **columns)
    for warning in record.warnings:
        say(f"Warning: {warning}", err=True)
    if experiment:
        return in_units(record, {name: experiment.unit(name) for name in record.units})
    return record
