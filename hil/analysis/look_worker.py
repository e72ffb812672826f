"""The process that takes the looks: a number of samples in, a line of JSON out.

It shares nothing with the loop but the journal's files, and it ends when its input closes.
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


def answer(run: Run, samples: int) -> dict[str, Any]:
    """The fields of the `Look`, or the `problem` that prevents it."""
    from hil.analysis.stopping_rule import (
        look_at,  # slow to load, so not before the priority is lowered
    )

    deadline = time.monotonic() + _JOURNAL_LAG
    while run.count() < samples:
        if time.monotonic() > deadline:
            return {"problem": "its samples have not reached the journal"}
        time.sleep(0.01)
    try:
        return vars(look_at(run.record().part(0, samples), run.config))
    except (ArithmeticError, ValueError) as error:
        return {"problem": str(error).partition(". ")[0].rstrip(".")}


def main() -> None:
    if hasattr(os, "nice"):
        os.nice(10)
    asked: SimpleQueue[int] = SimpleQueue()

    def listen() -> None:
        for line in sys.stdin:
            asked.put(int(line))
        os._exit(0)  # also in the middle of a fit

    threading.Thread(target=listen, daemon=True).start()
    run = open_run(sys.argv[1])
    while True:
        print(json.dumps(answer(run, asked.get())), flush=True)


if __name__ == "__main__":
    try:
        main()
    finally:
        os._exit(1)  # an ordinary exit would wait for the thread that holds standard input
