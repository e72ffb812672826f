"""A column of numbers, however they are written."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from hil.data.cells import SWITCH, is_absent, match_number
from hil.errors import InputError

_CHUNK = 100_000
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")  # 1,234 is a thousand or about one
_FLAGGED = re.compile(r"[-+]\d{4},\w")  # NOAA's temperatures: tenths, and a mark of quality
_PREFIXES = {"": 1.0, "m": 1e-3, "k": 1e3, "M": 1e6}


@dataclass(frozen=True)
class Numbers:
    values: np.ndarray  # NaN where there is no number
    unreadable: np.ndarray  # the rows that hold some other text
    unit: str  # as written in the cells
    switched: bool  # the cells say on and off


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells leave no doubt about."""
    matches = (match_number(cell.strip()) for cell in cells if "," in cell or "." in cell)
    return {mark for match in matches if match and (mark := _own_mark(match))}


def _own_mark(match: re.Match[str]) -> str | None:
    digits = match["digits"]
    marks = re.findall("[.,]", digits)
    if not marks or (_EITHER.fullmatch(digits) and not match["exponent"]):
        return None
    if len(marks) > 1 and marks[0] == marks[-1]:  # 1,234,567
        return "." if marks[0] == "," else ","
    return marks[-1]


def parse_numbers(cells: np.ndarray, stated: str | None, nearby: set[str]) -> Numbers:
    """Read a column. The decimal mark is the `stated` one, the column's own, or that `nearby`."""
    if len(cells) and all(_FLAGGED.fullmatch(cell) for cell in cells[:100].tolist()):
        return replace(
            parse_numbers(cells.astype("U5").astype(cells.dtype), ".", set()), unit="0.1°C"
        )
    marks = {stated} if stated else _column_marks(cells) or nearby
    mark = next(iter(marks)) if len(marks) == 1 else None
    values = _plain_numbers(cells, mark)
    rest = np.flatnonzero(np.isnan(values) & (cells != ""))
    texts, index = np.unique(cells[rest], return_inverse=True)
    read = [_written_number(text, mark) for text in texts.tolist()]
    unit, scales = _common_unit({unit for _, unit in read if unit})
    if np.array([bool(written) for _, written in read])[index].sum() < len(cells) / 50:
        unit = ""  # a flag on a few cells, as in 45s
    found = np.array([value * scales.get(written, 1.0) for value, written in read])
    values[rest] = found[index]
    values[np.abs(values) > 1e100] = np.nan  # infinity, and what loggers write for it
    words = np.array([SWITCH.get(text.lower(), math.nan) for text in texts.tolist()])
    switched = np.isfinite(words).any() and np.isin(values[np.isfinite(values)], (0, 1)).all()
    if switched:
        values[rest] = np.fmax(words, found)[index]
    absent = np.array([is_absent(text) for text in texts.tolist()], bool)
    return Numbers(values, rest[np.isnan(values[rest]) & ~absent[index]], unit, bool(switched))


def _column_marks(cells: np.ndarray) -> set[str]:
    marks: set[str] = set()
    for mark in ".,":
        rows = np.flatnonzero(np.strings.find(cells, mark) >= 0)
        marks |= decimal_marks(cells[rows[:: len(rows) // 1000 + 1]].tolist())
    return marks


def _plain_numbers(cells: np.ndarray, mark: str | None) -> np.ndarray:
    """The quick pass, which leaves NaN for every cell that needs a closer look."""
    values = np.empty(len(cells))
    for first in range(0, len(cells), _CHUNK):
        texts = cells[first : first + _CHUNK].tolist()
        if mark == ",":
            texts = ["" if "." in text else text.replace(",", ".") for text in texts]
        values[first : first + _CHUNK] = [_float(text) for text in texts]
    return values


def _float(text: str) -> float:
    try:
        return float(text) if text and "_" not in text else math.nan
    except ValueError:
        return math.nan


def _written_number(text: str, mark: str | None) -> tuple[float, str]:
    """The value and the unit of a cell such as "1 234,5 W"."""
    match = match_number(text)
    if not match:
        return math.nan, ""
    mark = _own_mark(match) or mark
    if mark is None and "," in match["digits"]:
        raise InputError(
            f"In '{text}', the comma could be a decimal mark or separate thousands. "
            "Name the decimal mark with --decimal , or --decimal ."
        )
    whole, _, fraction = match["digits"].partition(mark or ".")
    sign = "" if match["sign"] in ("", "+") else "-"
    whole = re.sub(r"\D", "", whole) or "0"
    return float(f"{sign}{whole}.{fraction}e{match['exponent'] or 0}"), match["unit"] or ""


def _common_unit(units: set[str]) -> tuple[str, dict[str, float]]:
    """One unit for a column that has "950 W" and "1.2 kW", and the factors that lead to it."""
    base = min(units, key=len, default="")
    prefixes = {unit: unit.removesuffix(base) for unit in units}
    if any(prefix not in _PREFIXES for prefix in prefixes.values()):
        raise InputError(f"One column mixes {' and '.join(sorted(units))}. Convert it to one unit.")
    return base, {unit: _PREFIXES[prefix] for unit, prefix in prefixes.items()}
