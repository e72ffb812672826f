"""What the terminal adds for a run that ends when it is confident."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from hil.journal import Run
from hil.view.terminal.run import show_progress
from hil.view.terminal.text import say


@contextmanager
def show_progress_and_reason(run: Run) -> Iterator[None]:
    """`show_progress`, and then whether the run has finished as confident or at its cap."""
    with show_progress(run):
        yield
    if run.until_confident and (state := run.state()).name == "finished":
        with suppress(OSError):  # the terminal has gone
            say(state.reason)
