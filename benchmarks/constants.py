"""How a constant is tried: at a half and at twice its value, on each of several rooms.

A lower score is better. A constant is moved when another value wins by over two standard errors.
"""

import math
import sys
from contextlib import ExitStack
from unittest.mock import patch

import numpy as np

HEADING = f"{'':17} in use   gain at a half    gain at twice"


def gains(score, names):
    """For each constant, by how much `score()` falls at a half and at twice its value."""
    here, rows = score(), []
    for name in names:
        for factor in (0.5, 2):
            with ExitStack() as stack:
                for home in _homes(name):
                    stack.enter_context(patch.object(home, name, factor * getattr(home, name)))
                rows.append(here - score())
    return np.reshape(rows, (-1, 2))


def leads(names, rooms):
    """Print the rooms' mean `gains`, and give a row for `benchmarks.targets.report` for each."""
    errors = np.std(rooms, axis=0, ddof=1) / math.sqrt(len(rooms))
    for name, means, stds in zip(names, np.mean(rooms, axis=0), errors, strict=True):
        cells = "".join(f"{m:9.3f} ± {s:5.3f}" for m, s in zip(means, stds, strict=True))
        print(f"{name:17}{getattr(_homes(name)[0], name):7.4g}{cells}", flush=True)
        best = np.max(means / np.maximum(stds, 1e-3))
        yield f"{name}: another value's lead, in standard errors", best, "<=", 2


def _homes(name):
    parts = ("hil.fit", "hil.model", "hil.design.rooms")
    return [m for key, m in sys.modules.items() if key.startswith(parts) and hasattr(m, name)]
