"""No stored file causes a traceback, a hang or a flood of memory. It needs Linux.

Seeded cases from tests/fuzz.py run until the processor time is spent. Each finding names its file
and seed, and `--only FILE --first SEED --minutes 0` tries that case again.
"""

import argparse
import resource
import signal
import tempfile
import time
import warnings
from collections import Counter
from pathlib import Path

from benchmarks.targets import report
from tests import fuzz
from tests.influxd import v2_stand_in


def _too_slow(number, frame):
    raise RuntimeError("the case has passed its cap on time")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=3, help="of processor time in all")
    parser.add_argument("--seconds", type=float, default=20, help="the same, at most, for a case")
    parser.add_argument("--gigabytes", type=float, default=3, help="of address space")
    parser.add_argument("--first", type=int, default=100, help="seed; the tests take lower ones")
    parser.add_argument("--only", nargs="+", choices=fuzz.COMMANDS, default=list(fuzz.COMMANDS))
    options = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_AS, (int(options.gigabytes * 2**30),) * 2)
    signal.signal(signal.SIGPROF, _too_slow)
    signal.signal(signal.SIGALRM, _too_slow)  # a hang takes no processor time
    warnings.simplefilter("ignore")
    spent, cases, findings = dict.fromkeys(options.only, 0.0), Counter(), Counter()
    with tempfile.TemporaryDirectory() as scratch, v2_stand_in() as server:
        while True:
            name, began = min(spent, key=spent.get), time.process_time()  # each gets equal time
            signal.setitimer(signal.ITIMER_PROF, options.seconds)
            signal.setitimer(signal.ITIMER_REAL, 10 * options.seconds)
            found = fuzz.attempt(name, options.first + cases[name], Path(scratch, "x"), server.url)
            signal.setitimer(signal.ITIMER_PROF, 0)
            signal.setitimer(signal.ITIMER_REAL, 0)
            cases[name] += 1
            spent[name] += time.process_time() - began
            server.lines.clear()
            if found:
                findings[place := found.split()[0]] += 1
                if findings[place] <= 2:
                    print(found, flush=True)
            if sum(spent.values()) >= 60 * options.minutes:
                break
    print(", ".join(f"{count} of {name}" for name, count in cases.items()))
    what = f"tracebacks, hangs and floods of memory in {cases.total()} cases"
    report([(what, findings.total(), "<=", 0)])


if __name__ == "__main__":
    main()
