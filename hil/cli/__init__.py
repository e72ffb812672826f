"""The `hil` command. Each module in `commands/` defines one subcommand, named `command`.

Those modules import the rest of the product inside their functions, so that `--help` is quick.
"""

import importlib
import io
import pkgutil
import signal
import sys

import click

from hil.cli import commands
from hil.errors import HilError


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name for module in pkgutil.iter_modules(commands.__path__))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        return importlib.import_module(f"{commands.__name__}.{cmd_name}").command

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except HilError as error:
            click.echo(f"Error: {error}", err=True)
            sys.exit(error.status)
        except KeyboardInterrupt:
            sys.exit(128 + signal.SIGINT)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="hil", prog_name="hil")
def main() -> None:
    """Design, run and fit the cheapest heating experiment that yields a good feed-forward
    controller. Start with `hil demo`."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a code page without "±" must not end a command
        sys.stdout.reconfigure(errors="replace")
