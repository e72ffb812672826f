import os
import shlex
import sys
from pathlib import Path

import click

from hil.errors import InputError


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option(
    "--environment",
    is_flag=True,
    help="Print the unit's environment file instead: this shell's passwords and alarm addresses.",
)
def command(folder: Path, environment: bool) -> None:
    """Print a systemd unit that brings this run back after a reboot or a crash."""
    from hil.journal import open_run
    from hil.run import service

    run = open_run(folder)
    service.require_live(run)
    settings = service.settings_in(os.environ)
    name, again = service.unit_name(run), f"hil service {shlex.quote(str(folder))}"
    keep = (
        f"{again} --environment | sudo install -D -m 600 /dev/stdin {service.environment_file(run)}"
    )
    if environment:
        if sys.stdout.isatty():
            raise InputError(f"That would show your passwords. Send it to its file:\n{keep}")
        click.echo(os.fsencode(service.environment_text(settings)), nl=False)
        return
    click.echo(service.unit_text(run, os.environ).encode(), nl=False)
    notes = [
        "To install it:",
        *([f"  {keep}"] if settings else []),
        f"  {again} | sudo tee /etc/systemd/system/{name}.service > /dev/null",
        f"  sudo systemctl daemon-reload && sudo systemctl enable --now {name}",
        f"The service needs its environment file, with this shell's {', '.join(settings)}."
        if settings
        else "This shell sets no passwords. If the run needs any, set them and run this again.",
    ]
    if not settings.keys() & {"HIL_ALERT", "HIL_HEARTBEAT"}:
        notes.append("Without HIL_ALERT or HIL_HEARTBEAT, nobody will hear of an alarm.")
    notes += {
        "running": [
            "The run is going on. The service waits, and takes over when that runner ends."
        ],
        "finished": ["The run has finished, so the service will end at once."],
        "stopped": ["The run has stopped, and the service will resume it. `hil status` says why."],
    }.get(run.state().name, [])
    click.echo("\n".join(["", *notes]), err=True)
