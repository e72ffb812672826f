"""What the rows above a table's data call each column."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from hil.data.cells import VALUES, Kind, kind_of, split_unit, unit_of
from hil.data.source import SPACES, Rows
from hil.errors import InputError
from hil.units import scale_of

_TIME_NAME = re.compile(
    r"t|ts|(?:elapsed|unix|epoch|sim\w*|rel\w*|run|excel|utc|local)?[ _.]?(?:time|date)"
    r"(?:[ _./]?(?:time|date|stamp|num|utc))?|elapsed|unix|epoch|tid|tijd|zeit(?:stempel)?|temps"
    r"|tiempo|aika|(?:mess_)?datum|sec(?:ond)?s?|min(?:ute)?s|hours?|days?|last_\w+ed(?:_ts)?",
    re.IGNORECASE,
)
_UNIT_SUFFIX = re.compile(
    r"(?:[ _](?:[mnu]?s|h|d)|[ _]?(?i:sec(?:ond)?s?|min(?:ute)?s?|hours?|hrs?|days))$"
)
_CALENDAR_NAME = re.compile("day|hour|minute|date/time", re.IGNORECASE)  # units too, elsewhere
_HEADER_ROWS = 6


@dataclass(frozen=True)
class Heading:
    name: str  # empty if the column has none
    kind: Kind
    unit: str = ""
    aliases: tuple[str, ...] = ()  # its cells in the other header rows
    legend: str = ""  # what a line above the header says of it


def read_headings(
    above: Rows, data: Rows, profile: list[Kind], separator: str, notes: list[str]
) -> tuple[Heading, ...]:
    """A heading for each column. `profile` is what the columns of `data` hold."""
    rows = [_header_cells(row, separator) for row in _header_rows(above)]
    rows = [_aligned(row, data, profile, separator) for row in rows]
    main = max(reversed(rows), key=lambda row: _naming(row, len(profile)), default=[])
    for n, row in reversed(list(enumerate(rows[: rows.index(main)] if main else []))):
        if any(kind_of(cell) in VALUES for cell in row):  # facts about the site, not the columns
            rows = rows[n + 1 :]
            break
    if sum(map(bool, main)) < min(2, len(profile) / 2):
        main, rows = [], []  # only a title
    if not main:
        notes.append("No row names the columns, so they go by number.")
    _check_commas(main, data, separator)
    kinds = profile + [Kind.BLANK] * (width_of(main) - len(profile))
    legends = _legends(above, separator)
    return tuple(_heading(n, kind, main, rows, legends) for n, kind in enumerate(kinds))


def names_time(name: str) -> bool:
    """Whether a column of this name is likely to be the time: "Time [s]", "t_h", "Datum"."""
    stem, unit = split_unit(name)
    stem = re.sub(r"\s*[(\[].*", "", stem)
    texts = () if scale_of(unit) else (stem, _UNIT_SUFFIX.sub("", stem))
    return any(map(_TIME_NAME.fullmatch, texts))


def _naming(row: list[str], width: int) -> float:
    """How well a row names so many columns. One that is wider than the data loses a tie."""
    names = names_in(row[:width])
    return names - 0.5 * (names > 0 and width_of(row) > width)


def _legends(above: Rows, separator: str) -> dict[str, str]:
    """The rest of each line by its first word, as in "T = Temperature (in 0.1 °C)"."""
    lines = ((separator or " ").join(row).strip() for row in above)
    matches = (re.fullmatch(r"[#%\s]*([^\s=:,;]+)[\s=:]+([^\W\d].*)", line) for line in lines)
    return {
        match[1]: match[2] for match in reversed(list(matches)) if match and _in_brackets(match[2])
    }


def _in_brackets(text: str) -> str:
    """The first known unit that stands in brackets."""
    return next(filter(scale_of, re.findall(r"[(\[](?:in )?([^()\[\]]+)[)\]]", text)), "")


def _header_rows(above: Rows) -> Rows:
    """The rows above the data, up to the blank line that sets off any title."""
    rows: Rows = []
    for row in reversed(above):
        if len(rows) == _HEADER_ROWS or (not width_of(row) and any(names_in(r) > 1 for r in rows)):
            break
        if width_of(row):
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
    width = Counter(map(width_of, data)).most_common(1)[0][0]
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
        row for row in data if width_of(row) > len(names) > 0 and row[len(names)].strip().isdigit()
    ]
    points = any(re.fullmatch(r"-?\d*\.\d+", cell.strip()) for row in data for cell in row)
    if separator == "," and len(wider) > len(data) / 2 and not points:
        raise InputError(
            "Its rows have more cells than its header, as if commas were both the separator and "
            "the decimal mark. Export it with semicolons, or with decimal points."
        )


def _heading(
    column: int, kind: Kind, main: list[str], rows: Rows, legends: dict[str, str]
) -> Heading:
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
    legend = legends.get(name, "")
    unit = next(filter(None, units), _in_brackets(legend))
    return Heading(name, kind, unit, tuple(aliases), legend)


def names_in(row: list[str]) -> int:
    """How many different names a row holds. Units and values are not names."""
    cells = {cell.strip() for cell in row}
    words = (cell for cell in cells if kind_of(cell) is Kind.WORD)
    return sum(not unit_of(word) or bool(_CALENDAR_NAME.fullmatch(word)) for word in words)


def width_of(row: list[str]) -> int:
    """The row's length without its empty cells at the end."""
    return max((n + 1 for n, cell in enumerate(row) if cell.strip()), default=0)
