"""How often a delay or a cooler is named where there is one, and where there is none."""

import sys
from collections.abc import Callable

import numpy as np

from hil.analysis.fitting import fit_model
from hil.errors import InputError
from hil.fit.causes import cause
from hil.fit.physics import Physics
from hil.record import Record
from tests.logs import houses

HOUSES = 30
Signals = tuple[np.ndarray, np.ndarray, np.ndarray]
# The heater, the room and the outdoors as they are logged, and the cause that should be named.
CASES: dict[str, tuple[Callable[..., Signals], str | None]] = {
    "as it is": (lambda u, y, v: (u, y, v), None),
    "the heater's clock is 3 h slow": (lambda u, y, v: (u[3:], y[:-3], v[:-3]), "late"),
    "mirrored into a cooler": (lambda u, y, v: (u, 45 - y, 45 - v), "cools"),
}


def named(heater: np.ndarray, room: np.ndarray, outdoor: np.ndarray) -> str:
    """What would be named if an `rc1` fit were in doubt."""
    record = Record(3600.0, heater, room, {"outdoor": outdoor})
    try:
        return cause(fit_model(record, "rc1").model, Physics(record), False) or ""
    except InputError as error:
        return str(error)


def main() -> int:
    family, wrong = houses(HOUSES, seed=4), 0
    for name, (change, truth) in CASES.items():
        for setback in (True, False):
            said = [named(*change(*h.log("heat after"))) for h in family if h.setback == setback]
            counts = {word: sum(word in each for each in said) for word in ("late", "cools")}
            wrong += sum(count for word, count in counts.items() if word != truth)
            print(
                f"{name}, {'setback' if setback else 'held'}: of {len(said)}, {counts}", flush=True
            )
    print(f"{wrong} causes were invented (target 0){'  MISSED' if wrong else ''}")
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main())
