"""Where a table's data begin, below any titles and headers."""

from collections import Counter
from dataclasses import dataclass

from hil.data.cells import VALUES, Kind, kind_of
from hil.data.headings import Heading, names_in, read_headings, width_of
from hil.data.source import Rows
from hil.errors import InputError


@dataclass(frozen=True)
class Layout:
    first: int  # the first row of data, from 0
    headings: tuple[Heading, ...]


def find_layout(head: Rows, separator: str, notes: list[str]) -> Layout:
    """Infer the layout from a file's first rows."""
    kinds = _first_table(head, [[kind_of(cell) for cell in row] for row in head])
    head = head[: len(kinds)]
    profile = column_kinds(kinds)
    fits = [_fits(row, profile) for row in kinds]
    fits[0] &= not _numbers_the_columns(head[0])
    if not any(fits):
        raise InputError("It has no rows of numbers. Check that it is the right file.")
    first = _first_data_row(head, kinds, fits)
    data = [row for row, fit in zip(head[first:], fits[first:], strict=True) if fit]
    return Layout(first, read_headings(head[:first], data, profile, separator, notes))


def column_kinds(kinds: list[list[Kind]]) -> list[Kind]:
    """What each column mostly holds, in the later rows that have values."""
    rows = [row for row in kinds if sum(kind in VALUES for kind in row) >= min(2, len(row) or 1)]
    rows = rows[len(rows) // 3 :]
    width = max((n + 1 for row in rows for n, k in enumerate(row) if k != Kind.BLANK), default=0)
    counts = [
        Counter(row[n] for row in rows if n < len(row) and row[n] != Kind.BLANK)
        for n in range(width)
    ]
    return [count.most_common(1)[0][0] if count else Kind.BLANK for count in counts]


def _fits(row: list[Kind], profile: list[Kind]) -> bool:
    """Whether a row is data: its dates are dates, and it does not start with a label."""
    pairs = [(a, b) for a, b in zip(row, profile, strict=False) if b in VALUES and a != Kind.BLANK]
    if not pairs or any(a != b for a, b in pairs if b != Kind.NUMBER):
        return False
    return pairs[0][0] == pairs[0][1] and (len(pairs) > 1 or len(row) >= len(profile))


def _numbers_the_columns(row: list[str]) -> bool:
    """Whether the top row is 1, 2, 3, 4, as some exports head their columns."""
    cells = [cell.strip() for cell in row if cell.strip()]
    counting = ([str(n) for n in range(k, k + len(cells))] for k in (0, 1))
    return len(cells) > 3 and cells in counting


def _first_table(head: Rows, kinds: list[list[Kind]]) -> list[list[Kind]]:
    """The kinds down to a header that repeats an earlier one in another order."""
    headers: dict[frozenset[str], list[str]] = {}
    for n, row in enumerate(head):
        cells = [cell.strip() for cell in row]
        named = kinds[n].count(Kind.WORD) == len(set(cells)) > 2
        if named and headers.setdefault(frozenset(cells), cells) != cells:
            return kinds[:n]
    return kinds


def _first_data_row(head: Rows, kinds: list[list[Kind]], fits: list[bool]) -> int:
    """The first row of values below the last header above the first run of rows that fit."""
    filled = [n for n, row in enumerate(head) if width_of(row)]
    runs = (n for k, n in enumerate(filled) if all(fits[m] for m in filled[k : k + 3]))
    run = next(runs, fits.index(True))
    half = max(1, width_of(head[run]) / 2)
    headers = [n for n in range(run) if not fits[n] and names_in(head[n]) > half]
    if not headers:
        return fits.index(True)
    rows = range(headers[-1], run + 1)  # a row whose time is spoilt is still data
    return next(n for n in rows if fits[n] or kinds[n].count(Kind.NUMBER) > half)
