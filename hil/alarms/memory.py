"""What was told and what waits, kept in the run's folder for the next runner's messenger."""

import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel

from hil.alarms.flood_gate import FloodGate
from hil.alarms.notice import Notice
from hil.errors import InputError
from hil.files.replace import replace_file
from hil.journal.folder import ALERTS


class Memory(BaseModel):
    """It is only a cache: without it, the alarms that stand are sent once more."""

    events: int  # of the journal's, those that have been looked at
    ledger: FloodGate = FloodGate()
    waiting: dict[str, Sequence[Notice]] = {}  # by the address's name

    @classmethod
    def load(cls, folder: Path) -> "Memory | None":
        try:
            return cls.model_validate_json((folder / ALERTS).read_bytes())
        except (OSError, ValueError):
            return None

    def save(self, folder: Path) -> None:
        with suppress(InputError):  # a full disk must not keep its own alarm from being sent
            replace_file(folder / ALERTS, json.dumps(self.model_dump(mode="json")))
