"""The `hil` command. Each module in `commands/` defines one subcommand, named `command`.

Those modules import the rest of the product inside their functions, so that `--help` is quick.
"""

import errno
import importlib
import io
import os
import pkgutil
import signal
import sys
from typing import NoReturn

import click

from hil.cli import commands
from hil.errors import HilError
from hil.view.terminal.text import say


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name for module in pkgutil.iter_modules(commands.__path__))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        return importlib.import_module(f"{commands.__name__}.{cmd_name}").command

    def invoke(self, ctx: click.Context) -> object:
        try:
            result = super().invoke(ctx)
            if sys.stdout:
                sys.stdout.flush()  # here, where a full disk can still be reported
            return result
        except HilError as error:
            _fail(str(error), error.status)
        except BrokenPipeError:
            raise  # click ends quietly, as `hil export DIR | head` should
        except OSError as error:
            _drop_unwritable_output()
            _fail(_explain(error), HilError.status)
        except KeyboardInterrupt:
            sys.exit(128 + signal.SIGINT)


def _fail(message: str, status: int) -> NoReturn:
    for line in f"Error: {message}".split("\n"):
        say(line, err=True)
    sys.exit(status)


def _explain(error: OSError) -> str:
    cause = error.strerror or str(error)
    if error.errno in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT):
        return f"The output is incomplete: {cause}. Free some space, or send it elsewhere."
    place = f" {error.filename}" if error.filename else " a file or a port"
    return f"The system refused the use of{place}: {cause}."


def _drop_unwritable_output() -> None:
    """Python would try it again at exit, and print a traceback of its own."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="hil", prog_name="hil")
def main() -> None:
    """Design, run and fit the cheapest heating experiment that yields a good feed-forward
    controller. Start with `hil demo`."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a code page without "±" must not end a command
        sys.stdout.reconfigure(errors="replace")
