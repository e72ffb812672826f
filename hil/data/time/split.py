"""A time that is split over several columns, such as year, month, day and hour.

Each usual split is laid over the columns that could hold it. The one that is kept is that under
which the time moves on in the most rows.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from hil.data.cells import Kind
from hil.data.table import DataTable
from hil.data.time.calendar import DAY
from hil.data.time.dates import Stamps
from hil.data.time.parts import Split, TimePart, joined_time
from hil.errors import InputError

_DATES = (
    "date", "year month day", "day month year", "month day year", "year ordinal", "month day",
    "day month", "days", "ordinal", "",
)  # fmt: skip
_CLOCKS = ("", "clock", "time", "hour minute", "hour minute second")
_OTHER_ORDERS = {"dmy": ("month day", "year month"), "mdy": ("day month", "year month")}
_HOURS = {"time", "hour"}
_SPANS = {"time": 0.5, "minute": 30, "second": 30}  # an unnamed part must reach this high


class _Merit(NamedTuple):
    """Of a split. Each field settles a tie in those before it."""

    moves: int  # rows in which the time moves on, less those in which it moves back
    named: int  # parts that say what they are
    regular: int  # rows that move by the usual step
    brevity: int


def find_split(parts: Sequence[TimePart], including: int | None = None) -> list[int]:
    """The columns of the best split of the table's time, or none. Each part must say what it is,
    or else stand next to the one before it."""
    roles = {role for each in (*_DATES, *_CLOCKS) for role in each.split()}
    named = {role: [part for part in parts if part.is_named(role)][:3] for role in roles}

    def choices(role: str, before: TimePart | None) -> list[TimePart]:
        near = parts if before is None else parts[before.column + 1 : before.column + 2]
        unnamed = (part for part in near if part not in named[role] and part.allows(role))
        return named[role] + [p for p in unnamed if p.known.max() >= _SPANS.get(role, 0)]

    best: tuple[_Merit, list[int]] | None = None
    for split in _splits(choices):
        columns = [part.column for part in split.values()]
        if including in (None, *columns) and _says_enough(split):
            merit, steps = _merit(split)
            sure = merit.named == len(split) and "days" not in split
            if merit.moves and (sure or _runs_evenly(split, merit, steps)):
                best = max(best or (merit, columns), (merit, columns), key=lambda each: each[0])
    return best[1] if best else []


def read_split(table: DataTable, columns: list[int]) -> tuple[Stamps, str] | None:
    """The time that these columns give together, and their roles. None if they fit no split."""
    parts = [TimePart(table, column) for column in columns]

    def choices(role: str, before: TimePart | None) -> list[TimePart]:
        return [p for p in parts if p.allows(role) or (role == "time" and p.kind is Kind.NUMBER)]

    unwanted = _OTHER_ORDERS.get(table.options.date_order or "", ("day month", "month day year"))
    splits = [split for split in _splits(choices) if len(split) == len(columns)]
    merits = [_merit(split)[0] for split in splits]
    tied = [split for split, merit in zip(splits, merits, strict=True) if merit == max(merits)]
    tied.sort(key=lambda split: (" ".join(split).startswith(unwanted), [*split.values()] != parts))
    if not tied:
        return None
    whole = {column: TimePart(table, column, whole=True) for column in columns}
    tied = [{role: whole[part.column] for role, part in split.items()} for split in tied[:4]]
    best = tied[0] if len(tied) == 1 else max(tied, key=lambda split: _merit(split)[0])
    words = {"ordinal": "day of the year", "clock": "time of day", "time": "time of day"}
    roles = sorted(best, key=lambda role: columns.index(best[role].column))
    how = ", ".join(words.get(role, role) for role in roles)
    return joined_time(best, table.options.date_order, table.notes), how


def _splits(choices: Callable[[str, TimePart | None], list[TimePart]]) -> Iterator[Split]:
    for date, clock in product(_DATES, _CLOCKS):
        roles = f"{date} {clock}".split()
        found: list[list[TimePart]] = [[]] if len(roles) > 1 else []
        for role in roles:
            found = [
                [*some, part]
                for some in found
                for part in choices(role, some[-1] if some else None)
                if part not in some
            ]
        yield from (dict(zip(roles, parts, strict=True)) for parts in found)


def _says_enough(split: Split) -> bool:
    """A few columns of small numbers can run like a clock by chance, so they need a name."""
    role, first = next(iter(split.items()))
    if role == "date" or first.is_named(role):
        return True
    return len(split) > 2 and ("month" in split or (role == "year" and _is_plain_year(split)))


def _merit(split: Split) -> tuple[_Merit, np.ndarray]:
    """With the steps from row to row, turned so that most of them are positive."""
    steps = np.zeros(0)
    for order in (next(iter(split.values())).table.options.date_order, "dmy"):
        try:
            wall = joined_time(split, order, []).wall
        except InputError:  # the first rows leave open what the rest may settle
            continue
        steps = np.nan_to_num(np.diff(wall)).round()
        break
    steps = steps * (1 if np.sign(steps).sum() >= 0 else -1)
    moved = steps[steps != 0]
    named = sum(
        part.is_named(role) or (role == "year" and _is_plain_year(split))
        for role, part in split.items()
    )
    regular = np.unique(moved, return_counts=True)[1].max(initial=0)
    moves = len(moved) if named == len(split) else int(np.sign(moved).sum())
    return _Merit(moves, named, int(regular), -len(split)), steps


def _is_plain_year(split: Split) -> bool:
    """Whether the year has four digits, and stands beside the rest of the date."""
    year, days = split["year"], split.get("month") or split["ordinal"]
    return year.within(1850, 2100) and abs(year.column - days.column) <= 2


def _runs_evenly(split: Split, merit: _Merit, steps: np.ndarray) -> bool:
    """Whether it turns like a clock, in which a part starts again and the time goes on as usual.

    One step back is allowed, for the hour that the autumn repeats.
    """
    moves = steps[steps != 0]
    usual = np.median(moves)
    if len(moves) < 10 or (moves < 0).sum() > 1 or (split.keys() & _HOURS and usual > DAY / 2):
        return False
    if merit.named < 2 and merit.regular <= (len(moves) if merit.named else len(steps)) / 2:
        return False
    if "date" in split and split["date"].is_named("date"):
        return True
    turns = [np.diff(part.values) for part in split.values() if part.kind is Kind.NUMBER]
    carried = (np.min(turns, axis=0) < 0) & (np.max(turns, axis=0) > 0)
    if "clock" in split:
        carried = np.any(np.abs(turns) > 0, axis=0)
    return bool((carried & (np.abs(steps / usual - 1) < 0.25)).any())
