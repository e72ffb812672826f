"""The process that refits a run: a job and a number of samples in, a line of JSON out.

It shares nothing with its parent but the journal's files, and it ends when its input closes.
The mathematics is slow to load, so it is imported only after the priority has been lowered.
"""

import json
import os
import sys
import threading
import time
from queue import SimpleQueue
from typing import Any

from hil.journal import Run, open_run

_JOURNAL_LAG = 30.0  # seconds to wait for rows that the runner has yet to write


def _look(run: Run, samples: int) -> dict[str, Any]:
    """The fields of the `Look`, or the `problem` that prevents it."""
    from hil.analysis.stopping_rule import look_at

    deadline = time.monotonic() + _JOURNAL_LAG
    while run.count() < samples:
        if time.monotonic() > deadline:
            return {"problem": "its samples have not reached the journal"}
        time.sleep(0.01)
    try:
        return vars(look_at(run.record().part(0, samples), run.config))
    except (ArithmeticError, ValueError) as error:
        return {"problem": str(error).partition(". ")[0].rstrip(".")}


def _estimates(run: Run, samples: int) -> dict[str, Any]:
    """The page's estimates, from these samples and any since, and the processor time they took."""
    from hil.analysis.estimates import estimates

    began = time.process_time()
    return {"estimates": estimates(run), "seconds": time.process_time() - began}


def main() -> None:
    if hasattr(os, "nice"):
        os.nice(10)
    asked: SimpleQueue[str] = SimpleQueue()

    def listen() -> None:
        for line in sys.stdin:
            asked.put(line)
        os._exit(0)  # also in the middle of a fit

    threading.Thread(target=listen, daemon=True).start()
    run = open_run(sys.argv[1])
    while True:
        job, samples = asked.get().split()
        answer = {"look": _look, "estimates": _estimates}[job](run, int(samples))
        print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    try:
        main()
    finally:
        os._exit(1)  # an ordinary exit would wait for the thread that holds standard input
