"""How often the reader tells means from instants, and a log of changes from one with losses."""

import sys
from collections import Counter

import numpy as np

from hil.data.changes import on_change
from hil.data.heater import held
from hil.data.series import Epoch, Series
from tests.logs import STYLES, House, changes_only, houses

HOUSES = 200
VERDICTS = {"moved": "taken as the mean", "kept": "a row later", "assumed": "That is assumed"}
FOUND, FALSE = 0.9, 0.01  # targets: of the hourly means with a setback, and of any wrong reading


def column(values: np.ndarray, step: int) -> Series:
    return Series("'x'", step * np.arange(len(values), dtype=float), values, Epoch.START)


def stamps(family: list[House], style: str, step: int, setback: bool) -> bool:
    counts: Counter[str] = Counter()
    for house in (each for each in family if each.setback == setback):
        notes: list[str] = []
        columns = zip(("input", "room", "outdoor"), house.log(style, step), strict=True)
        held({name: [column(values, step)] for name, values in columns}, None, notes)
        counts.update(name for name, words in VERDICTS.items() if words in notes[-1])
    moved, met = counts["moved"] / counts.total(), True
    if style == "heat after":
        met = moved <= FALSE
    elif style != "instants" and setback and step == 3600:
        met = moved >= FOUND
    figures = ", ".join(f"{counts[name]} {name}" for name in VERDICTS)
    what = f"{step // 60} min, {style}, {'setback' if setback else 'held'}"
    print(f"{what:34} {figures}{'' if met else '  MISSED'}", flush=True)
    return met


def changes(family: list[House], resolution: float) -> bool:
    """A thermometer that is logged on change, and the same with a fifth of its readings lost."""
    random, found, mistaken = np.random.default_rng(0), 0, 0
    for house in family:
        room = (house.log("instants", 600)[1] / resolution).round() * resolution
        lossy = np.where(random.random(len(room)) < 0.2, np.nan, room)
        found += on_change(column(changes_only(room), 600), commanded=False).events
        mistaken += on_change(column(lossy, 600), commanded=False).events
    met = mistaken <= FALSE * len(family)
    print(
        f"steps of {resolution:g} K: {found} of {len(family)} logs of changes are held, and "
        f"{mistaken} logs with losses{'' if met else '  MISSED'}"
    )
    return met


def main() -> int:
    family = houses(HOUSES, seed=2)
    met = [
        stamps(family, style, step, setback)
        for step in (3600, 600)
        for style in STYLES
        for setback in (True, False)
    ]
    met += [changes(family, resolution) for resolution in (0.01, 0.1, 0.5)]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
