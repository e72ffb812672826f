"""The process that copies a live journal to InfluxDB, until its input closes.

It shares nothing with the loop but the journal's files, so it cannot delay a tick.
"""

import math
import os
import signal
import sys
import threading
import time
from contextlib import suppress

from hil.journal import Event, Run, open_run
from hil.journal.events import append_event
from hil.journal.influx.client import Bucket, InfluxError
from hil.journal.influx.sender import Sender

_POLL = 1.0  # seconds
_LONGEST_WAIT = 30.0  # between attempts, unless the server asks for more
_LAST_WAIT = 5.0  # in all, once the run has ended
_REPEAT = 600.0  # seconds before another rejection is journalled


class Worker:
    def __init__(self, run: Run, bucket: Bucket, ended: threading.Event) -> None:
        self._run, self._ended = run, ended
        self._sender = Sender(run, bucket, min(run.sent(), run.count()), self._note_rejection)
        self._wait = 0.0  # after the last failure; 0 while all is well
        self._grace = _LAST_WAIT
        self._rejected = -math.inf  # when a rejection was last journalled
        self._rejections = 0
        self._told: str | None = None  # the problem that the journal says is standing

    def work(self) -> None:
        while True:
            is_last_round = self._ended.is_set()
            try:
                self._send_all()
            except InfluxError as error:
                if not self._wait_out(error, is_last_round):
                    return
                continue
            except OSError:  # the journal cannot be read just now, and the runner says why
                pass
            if is_last_round:
                return
            self._ended.wait(_POLL)

    def _send_all(self) -> None:
        """Catch up with the journal as it is now; a quick run would never let us get ahead."""
        count = self._run.count()
        while (sent := self._sender.sent) < count:
            rejections = self._rejections
            if not self._sender.send_batch():
                return
            if self._sender.sent > sent:
                self._sender.save_progress()
                self._wait = 0.0
                if self._told and self._rejections == rejections:
                    self._log("InfluxDB takes samples again.", "recovered")

    def _wait_out(self, error: InfluxError, is_last_round: bool) -> bool:
        """Whether to try again. While the run goes on no error is final, whatever it claims."""
        if not self._wait:
            self._log(f"{error} The samples wait in the journal.", error.kind)
        self._wait = max(min(2 * self._wait, _LONGEST_WAIT), _POLL, error.retry_after)
        if not is_last_round:
            self._ended.wait(self._wait)
            return True
        pause = max(error.retry_after, _POLL)
        self._grace -= pause
        if not error.is_busy or self._grace < 0:
            return False
        time.sleep(pause)
        return True

    def _note_rejection(self, message: str) -> None:
        self._rejections += 1
        if time.monotonic() > self._rejected + _REPEAT:
            self._rejected = time.monotonic()
            self._log(f"{message} They are not sent again, except by `hil sync`.", "rejected")

    def _log(self, message: str, problem: str) -> None:
        self._told = None if problem == "recovered" else problem
        with suppress(OSError):
            append_event(
                self._run.path, Event(time.time(), "influxdb", message, {"problem": problem})
            )


def main() -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # under systemd, send the last samples first
    if hasattr(os, "nice"):
        os.nice(5)
    ended = threading.Event()

    def wait_for_end() -> None:
        os.read(0, 1)
        ended.set()

    threading.Thread(target=wait_for_end, daemon=True).start()
    run = open_run(sys.argv[1])
    with Bucket(**run.header["config"]["influxdb"]) as bucket:
        Worker(run, bucket, ended).work()


if __name__ == "__main__":
    main()
