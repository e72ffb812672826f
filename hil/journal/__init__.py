"""A run's folder, the only truth about it. docs/journal.md describes the files.

Every file is written once or only added to, so a reader takes no lock and writes nothing.
"""

from hil.journal.events import Event
from hil.journal.info import RunInfo
from hil.journal.reader import Run, State, open_run
from hil.journal.samples import Samples, Status

__all__ = ["Event", "Run", "RunInfo", "Samples", "State", "Status", "open_run"]
