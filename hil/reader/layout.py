"""Where a table's data begin, and what the rows above them call each column."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from hil.errors import InputError
from hil.reader.cells import VALUES, Kind, kind_of, split_unit, unit_of
from hil.reader.source import SPACES, Rows

_TIME_NAME = re.compile(
    r"t|ts|(?:elapsed|unix|epoch|sim\w*|rel\w*|run|excel|utc|local)?[ _.]?(?:time|date)"
    r"(?:[ _./]?(?:time|date|stamp|num|utc))?|elapsed|unix|epoch|tid|tijd|zeit(?:stempel)?|temps"
    r"|tiempo|aika|(?:mess_)?datum|sec(?:ond)?s?|min(?:ute)?s|hours?|days?|last_\w+ed(?:_ts)?",
    re.IGNORECASE,
)
_UNIT_SUFFIX = re.compile(
    r"(?:[ _](?:[mnu]?s|h|d)|[ _]?(?i:sec(?:ond)?s?|min(?:ute)?s?|hours?|hrs?|days))$"
)
_HEADER_ROWS = 6


@dataclass(frozen=True)
class Heading:
    name: str  # empty if the column has none
    kind: Kind
    unit: str = ""
    aliases: tuple[str, ...] = ()  # its cells in the other header rows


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
    rows = [_header_cells(row, separator) for row in _header_rows(head[:first])]
    rows = [_aligned(row, data, profile, separator) for row in rows]
    main = max(reversed(rows), key=lambda row: _names_in(row[: len(profile)]), default=[])
    if sum(map(bool, main)) < min(2, len(profile) / 2):
        main, rows = [], []  # only a title
    if not main:
        notes.append("No row names the columns, so they go by number.")
    _check_commas(main, data, separator)
    profile += [Kind.BLANK] * (_width(main) - len(profile))
    return Layout(first, tuple(_heading(n, kind, main, rows) for n, kind in enumerate(profile)))


def names_time(name: str) -> bool:
    """Whether a column of this name is likely to be the time: "Time [s]", "t_h", "Datum"."""
    stem = re.sub(r"\s*[(\[].*", "", split_unit(name)[0])
    return any(_TIME_NAME.fullmatch(text) for text in (stem, _UNIT_SUFFIX.sub("", stem)))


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
    filled = [n for n, row in enumerate(head) if _width(row)]
    runs = (n for k, n in enumerate(filled) if all(fits[m] for m in filled[k : k + 3]))
    run = next(runs, fits.index(True))
    half = max(1, _width(head[run]) / 2)
    headers = [n for n in range(run) if not fits[n] and _names_in(head[n]) > half]
    if not headers:
        return fits.index(True)
    rows = range(headers[-1], run + 1)  # a row whose time is spoilt is still data
    return next(n for n in rows if fits[n] or kinds[n].count(Kind.NUMBER) > half)


def _header_rows(above: Rows) -> Rows:
    """The rows above the data, up to the blank line that sets off any title."""
    rows: Rows = []
    for row in reversed(above):
        if len(rows) == _HEADER_ROWS or (not _width(row) and any(_names_in(r) > 1 for r in rows)):
            break
        if _width(row):
            rows.insert(0, row)
    return rows


def _header_cells(row: list[str], separator: str) -> list[str]:
    cells = [" ".join(cell.split()) for cell in row]
    if re.fullmatch(r"[#%].+|//.*", cells[0]) or (separator == SPACES and cells[0] in "#%"):
        cells[0] = cells[0].lstrip("#%/ ")
    if separator != SPACES:
        return cells
    joined: list[str] = []
    for before, cell in pairwise(["[", *filter(None, cells)]):
        if cell[0] in "[(" and before[0] not in "[(":  # the unit in "Power [W]"
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined


def _aligned(row: list[str], data: Rows, profile: list[Kind], separator: str) -> list[str]:
    """A header row with each cell above its own column, or nothing if that cannot be told."""
    width = Counter(map(_width, data)).most_common(1)[0][0]
    short = width - len(row)
    if short == 1 and row and _lacks_first_name(row, data, profile):
        return ["", *row]
    if separator != SPACES or not short:
        return row
    if row and 0 < short <= 2 and (Kind.DATE, Kind.CLOCK) in pairwise(profile):  # one name for both
        at = profile.index(Kind.CLOCK)
        if at and names_time(row[min(at, len(row)) - 1]):
            return [*row[:at], *[""] * short, *row[at:]]
        return [*row[: at - 1], "", "", *row[at - 1 :]] if short == 2 else []
    return []


def _lacks_first_name(row: list[str], data: Rows, profile: list[Kind]) -> bool:
    """Whether the header leaves out a first column of dates or row numbers, as R writes it."""
    if not row[0] or names_time(row[0]):
        counts = [cells[0].strip() for cells in data[:3]] in (["0", "1", "2"], ["1", "2", "3"])
        return bool(row[0]) and counts and _rises(data, 1, profile)
    return _rises(data, 0, profile)


def _rises(data: Rows, column: int, profile: list[Kind]) -> bool:
    if profile[column] != Kind.NUMBER:
        return profile[column] in VALUES
    try:
        return all(float(a[column]) < float(b[column]) for a, b in pairwise(data))
    except (ValueError, IndexError):
        return False


def _check_commas(names: list[str], data: Rows, separator: str) -> None:
    wider = [
        row for row in data if _width(row) > len(names) > 0 and row[len(names)].strip().isdigit()
    ]
    points = any(re.fullmatch(r"-?\d*\.\d+", cell.strip()) for row in data for cell in row)
    if separator == "," and len(wider) > len(data) / 2 and not points:
        raise InputError(
            "Its rows have more cells than its header, as if commas were both the separator and "
            "the decimal mark. Export it with semicolons, or with decimal points."
        )


def _heading(column: int, kind: Kind, main: list[str], rows: Rows) -> Heading:
    def cell(row: list[str]) -> str:
        return row[column] if column < len(row) else ""

    name = cell(main)
    others = [cell(row) for row in rows if row is not main and cell(row)]
    units = [split_unit(name)[1], *(unit_of(other) for other in reversed(others))]
    aliases = [other for other in others if not unit_of(other) or names_time(other)]
    if not name and aliases:
        name = aliases.pop()
        units.append(split_unit(name)[1])
    aliases += [f"{alias} {name}" for alias in aliases]
    return Heading(name, kind, next(filter(None, units), ""), tuple(aliases))


def _names_in(row: list[str]) -> int:
    """How many different names a row holds. Units and values are not names."""
    cells = {cell.strip() for cell in row}
    return sum(kind_of(cell) is Kind.WORD and not unit_of(cell) for cell in cells)


def _width(row: list[str]) -> int:
    """The row's length without its empty cells at the end."""
    return max((n + 1 for n, cell in enumerate(row) if cell.strip()), default=0)
