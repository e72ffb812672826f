from pathlib import Path

import click


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option("--url", metavar="URL", help="Another server than the run's own.")
@click.option("--bucket", metavar="NAME", help="Another bucket, or database, than the run's own.")
@click.option("--org", metavar="NAME", help="The organisation, for InfluxDB 2.")
def command(folder: Path, url: str | None, bucket: str | None, org: str | None) -> None:
    """Send InfluxDB what it lacks of a run."""
    from hil.journal.influx.sync import sync_run

    count = sync_run(folder, url=url, bucket=bucket, org=org)
    click.echo(f"InfluxDB has all {count} samples.")
