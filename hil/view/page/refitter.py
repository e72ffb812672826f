"""Refits in a process of low priority, which can hold up neither a request nor the loop."""

import io
import json
import os
import subprocess
import sys
import threading
import time

from hil.analysis.estimates import estimates, no_estimates
from hil.journal import Run, open_run
from hil.run.children import start_child

_LEAST_REST = 5.0  # seconds between fits
_REST_RATIO = 9  # it fits for a tenth of the time at most


class Refitter:
    """`latest` holds the newest estimates, until `close`."""

    def __init__(self, run: Run) -> None:
        self.latest = no_estimates("The first fit is under way.")
        self._child = start_child(__name__, run.path, subprocess.PIPE)
        threading.Thread(target=self._listen, daemon=True).start()

    def close(self) -> None:
        assert self._child.stdin
        self._child.kill()
        self._child.stdin.close()

    def _listen(self) -> None:
        assert isinstance(self._child.stdout, io.RawIOBase)
        with io.BufferedReader(self._child.stdout) as lines:
            for line in lines:
                if line.endswith(b"\n"):
                    self.latest = json.loads(line)
        if self._child.wait():
            self.latest = no_estimates("The refitting has stopped. `hil fit` may tell why.")


def _refit_until_finished(run: Run) -> None:
    fitted = -1
    while True:
        is_finished, count, began = run.state().name == "finished", run.count(), time.process_time()
        if count != fitted:
            print(json.dumps(estimates(run)), flush=True)
            fitted = count
        if is_finished:
            return
        time.sleep(max(_LEAST_REST, _REST_RATIO * (time.process_time() - began)))


def _exit_with_parent() -> None:
    os.read(0, 1)
    os._exit(0)


if __name__ == "__main__":
    if hasattr(os, "nice"):
        os.nice(10)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    _refit_until_finished(open_run(sys.argv[1]))
