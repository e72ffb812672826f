from pathlib import Path

import click

from hil.cli.running import exit_on_signals


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option(
    "--port", type=click.IntRange(0, 65535), default=8765, show_default=True, help="0 picks one."
)
@click.option(
    "--host", default="127.0.0.1", show_default=True, help="0.0.0.0 opens it to the network."
)
def command(folder: Path, port: int, host: str) -> None:
    """Serve a read-only live page of a run."""
    exit_on_signals()
    from hil.journal import open_run
    from hil.view.page.server import WatchServer

    with WatchServer(open_run(folder), host, port) as server:
        if not server.is_loopback:
            click.echo("Warning: anyone who can reach this port can read the page.", err=True)
        click.echo(f"Serving until Ctrl-C at {server.url}")
        server.serve_forever()
