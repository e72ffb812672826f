"""A column of time stamps, as seconds."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hil.data.time.calendar import DAY, NO_YEAR, day_numbers, plain_days
from hil.data.time.stamps import Span, StampLayout, shape_of, stamp_layout
from hil.errors import InputError

_CHUNK = 100_000
_ORDERS = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}  # where year, month and day are
_ORDER_NAMES = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}


@dataclass(frozen=True)
class Stamps:
    wall: np.ndarray  # seconds since 1970 as the clock showed them; NaN if unreadable
    offset: np.ndarray  # seconds ahead of UTC; NaN where the stamp does not say
    dated: bool  # False for times of day alone, which count from the first midnight


def parse_stamps(cells: np.ndarray, order: str | None, notes: list[str]) -> Stamps:
    """Read stamps in any one of the usual styles. `order` settles dates such as 01/02/24."""
    date = np.zeros((3, len(cells)), np.int32)  # year, month, day, unless `unsure`
    clock, offset = np.full(len(cells), np.nan), np.full(len(cells), np.nan)
    dated, unsure = np.zeros(len(cells), bool), np.zeros(len(cells), bool)
    orders = set(_ORDERS)
    for rows, layout, digits in _by_shape(cells):
        clock[rows] = _time_of_day(layout, digits)
        if layout.zone is not None:
            offset[rows] = layout.zone + sum(_number(digits, s) * k for s, k in layout.offset)
        if layout.date:
            dated[rows] = True
            date[:, rows], possible = _date_numbers(layout, digits, order)
            if possible:
                unsure[rows] = True
                orders &= possible
    if not dated.any():
        return Stamps(past_midnights(clock), offset, dated=False)
    if unsure.any():
        order = order or _infer_order(date[:, unsure], orders, str(cells[unsure.argmax()]))
        date[:, unsure] = date[:, unsure][list(_ORDERS[order])]
        notes.append(f"Dates are read as {_ORDER_NAMES[order]}.")
    year, month, day = date.astype(float)
    return Stamps(day_numbers(year, month, day, notes) * DAY + clock, offset, dated=True)


def _by_shape(cells: np.ndarray) -> Iterator[tuple[np.ndarray, StampLayout, np.ndarray]]:
    """The rows that share a layout, and their characters as digits, a row each."""
    for first in range(0, len(cells), _CHUNK):
        chunk = cells[first : first + _CHUNK]
        seen: dict[str, int] = {}
        shapes = shape_of("\x1f".join(cell.replace("\x1f", " ") for cell in chunk.tolist()))
        ids = np.array([seen.setdefault(shape, len(seen)) for shape in shapes.split("\x1f")])
        groups = np.split(np.argsort(ids, kind="stable"), np.cumsum(np.bincount(ids)))
        for shape, rows in zip(seen, groups, strict=False):
            if layout := stamp_layout(shape):
                codes = chunk[rows].astype(f"U{len(shape)}").view(np.int32)
                yield first + rows, layout, codes.reshape(len(rows), -1) - ord("0")


def _number(digits: np.ndarray, span: Span) -> np.ndarray:
    return digits[:, span[0] : span[1]] @ 10.0 ** np.arange(span[1] - span[0])[::-1]


def _time_of_day(layout: StampLayout, digits: np.ndarray) -> np.ndarray:
    seconds = np.zeros(len(digits))
    for span, counts in layout.clock:
        number = _number(digits, span)
        if counts == 3600 and layout.half:
            number = np.where(number > 12, number, number % 12 + 12 * (layout.half == "p"))
        most = {3600.0: 24 if layout.date else np.inf, 60.0: 59, 1.0: 60}.get(counts, np.inf)
        seconds += np.where(number <= most, number * counts, np.nan)
    return seconds


def _date_numbers(
    layout: StampLayout, digits: np.ndarray, order: str | None
) -> tuple[list[np.ndarray], set[str]]:
    """Year, month and day; or the numbers as written, with the orders that they could be in."""
    numbers = [_number(digits, span) for span in layout.date]
    widths = [stop - start for start, stop in layout.date]
    if len(numbers) == (1 if layout.month else 2):
        numbers.append(np.full(len(digits), NO_YEAR))
        widths.append(4)
    if layout.month:
        year_first = widths[0] == 4 or (order == "ymd" and widths[1] < 4)
        year, day = numbers if year_first else numbers[::-1]
        return [year, np.full(len(digits), layout.month), day], set()
    if widths[0] == 4:
        return numbers, set()
    orders = {"dmy"} if layout.dotted else {"dmy", "mdy"}
    return numbers, orders if widths[2] == 4 else orders | {"ymd"}


def _infer_order(numbers: np.ndarray, orders: set[str], example: str) -> str:
    days = {order: plain_days(*numbers[list(_ORDERS[order])]) for order in sorted(orders)}
    wrong = {order: np.isnan(d).sum() for order, d in days.items()}
    days = {order: d for order, d in days.items() if wrong[order] == min(wrong.values())}
    if min(wrong.values()) == numbers.shape[1]:
        return next(iter(days))
    spans = {order: np.nanmax(d) - np.nanmin(d) for order, d in days.items()}
    if "ymd" in days and len(days) > 1:  # read wrongly, the days would be a year apart
        if spans.pop("ymd") < min(spans.values()):
            return "ymd"
        del days["ymd"]
    if (numbers[2] == NO_YEAR).all() and len(set(spans.values())) > 1:
        return min(spans, key=spans.__getitem__)  # read wrongly, they would be a month apart
    if len(days) > 1 and not np.array_equal(days["dmy"], days["mdy"], equal_nan=True):
        raise InputError(
            f"In dates such as '{example}', the day could come first or the month. "
            "Say which with --date-order dmy or --date-order mdy."
        )
    return next(iter(days))


def past_midnights(clock: np.ndarray) -> np.ndarray:
    """Times of day as seconds since the first midnight."""
    known = np.flatnonzero(np.isfinite(clock))
    if len(known) and clock[known].max() <= DAY:
        clock[known] = np.unwrap(clock[known], period=DAY)
    return clock
