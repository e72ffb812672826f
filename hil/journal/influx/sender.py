"""Sending a journal to InfluxDB. A point that is sent again replaces itself, so that is safe."""

import json
import os
from collections.abc import Callable
from contextlib import suppress

from hil.journal import Run
from hil.journal.influx.client import Bucket, InfluxError
from hil.journal.influx.points import header_lines, sample_lines
from hil.journal.reader import SENT

_BATCH = 1000  # samples


class Sender:
    """Sends what follows `sent`. Points that the server rejects are reported and not retried."""

    def __init__(
        self, run: Run, bucket: Bucket, sent: int, on_rejection: Callable[[str], None]
    ) -> None:
        self.sent = sent
        self._run, self._bucket, self._on_rejection = run, bucket, on_rejection
        self._has_header = False
        self._batch = _BATCH

    def send_batch(self) -> bool:
        """False if there is nothing to send. Raises InfluxError, and may then be called again."""
        samples = self._run.samples(self.sent, self.sent + self._batch)
        if not len(samples):
            return False
        if self._run.start is None:
            raise InfluxError(
                "refused", "The run has lost its start, so its samples have no times."
            )
        if not self._has_header:
            for line in header_lines(self._run):
                self._write([line], "the run's config and design")
            self._has_header = True
        last = self.sent + len(samples) - 1
        try:
            what = f"points among samples {self.sent} to {last}"
            self._write(sample_lines(self._run, samples), what)
        except InfluxError as error:
            if error.http_status != 413 or len(samples) == 1:
                raise
            self._batch = len(samples) // 2  # too large, and none of it was stored
            return True
        self.sent = last + 1
        self._batch = min(self._batch + 1, _BATCH)  # the limit may have been a passing fault
        return True

    def save_progress(self) -> None:
        """It is only a shortcut, so a full disk or a read-only folder does no harm."""
        draft = self._run.path / f".{SENT}.{os.getpid()}"
        with suppress(OSError):
            try:
                draft.write_text(json.dumps({"sent": self.sent}))
                draft.replace(self._run.path / SENT)
            finally:
                draft.unlink(missing_ok=True)

    def _write(self, lines: list[str], what: str) -> None:
        try:
            if lines:
                self._bucket.write(lines)
        except InfluxError as error:
            if error.kind != "rejected":
                raise
            self._on_rejection(f"InfluxDB rejected {what}. {error}")
