from functools import partial
from pathlib import Path

import click


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option("--url", metavar="URL", help="Another server than the run's own.")
@click.option("--bucket", metavar="NAME", help="Another bucket, or database, than the run's own.")
@click.option("--org", metavar="NAME", help="The organisation, for InfluxDB 2.")
def command(folder: Path, url: str | None, bucket: str | None, org: str | None) -> None:
    """Send InfluxDB what it lacks of a run."""
    from hil.journal import open_run
    from hil.journal.influx.sync import sync_run
    from hil.view.terminal.text import say, warn_of_damage

    count = sync_run(folder, url=url, bucket=bucket, org=org, on_wait=partial(say, err=True))
    if warn_of_damage(open_run(folder)):
        click.echo("InfluxDB has the samples that are left.")
    else:
        click.echo(f"InfluxDB has all {count} samples.")
