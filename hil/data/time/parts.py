"""The parts of a time that is split over columns: what each can be, and what they add up to."""

import re
from functools import cached_property

import numpy as np

from hil.data.cells import Kind
from hil.data.options import TIME_UNITS
from hil.data.table import DataTable, plain
from hil.data.time.calendar import DAY, HOUR, NO_YEAR, day_numbers, month_and_day
from hil.data.time.counts import EXCEL_DAYS, EXCEL_EPOCH, elapsed
from hil.data.time.dates import Stamps, parse_stamps, past_midnights
from hil.data.time.stamps import month_number, shape_of, stamp_layout
from hil.errors import InputError

_HOUR = "(hours?|hr|hh|hh24|uur|stunde|heure)(ofday|ending|utc|h)?"
_NAMES = {
    "date": ".*(date|datum).*|day|time",
    "year": "year|yr|yy|yyyy|jaar|jahr",
    "month": "month|mon?|mm|maand|monat",
    "day": "day|dy|dd|dag|tag",
    "ordinal": "doy|dayof(the)?year|[jy]day|julian(day)?",
    "days": "days?",
    "time": f"{_HOUR}|(hhmm|time|tid|zeit)(ofday|utc|h)?",
    "hour": _HOUR,
    "minute": "minutes?",
    "second": "seconds?",
}
_SHORT_NAMES = {"minute": "mm|min?|mn", "second": "ss|sec"}  # also months, rain and minima
_RANGES = {  # of whole numbers
    "month": (1, 12), "day": (1, 31), "ordinal": (1, 366),
    "days": (0, EXCEL_DAYS[0]), "hour": (0, 24), "minute": (0, 60), "second": (0, 60),
}  # fmt: skip
_MOST = 0.95  # of a column's cells; the rest may be totals and misprints


class TimePart:
    """A column's first cells, or all of them if `whole`."""

    def __init__(self, table: DataTable, column: int, whole: bool = False) -> None:
        self.table, self.column, self._whole = table, column, whole
        self.kind = table.headings[column].kind
        self._name = plain(re.sub(r"(?<=.)[(\[].*", "", table.headings[column].name))
        self._allowed: dict[str, bool] = {}

    @cached_property
    def cells(self) -> np.ndarray:
        """A time of day takes in the AM or PM that stands beside it."""
        table, beside = self.table, self.column + 1
        halves = self.kind is Kind.CLOCK and {"am", "pm"} & {
            cell.lower() for cell in table.preview(beside).tolist()
        }
        columns = [self.column, beside] if halves else [self.column]
        own, *half = table.cells(columns) if self._whole else map(table.preview, columns)
        return np.where(own == "", "", own + " " + half[0]) if half else own

    @cached_property
    def values(self) -> np.ndarray:
        """NaN where there is no number. The name of a month is its number."""
        if self.kind is Kind.WORD:
            words, index = np.unique(self.cells, return_inverse=True)
            return np.array([month_number(word) or np.nan for word in words.tolist()])[index]
        try:
            return self.table.numbers(self.cells).values
        except InputError:  # said only if the column turns out to be used
            return np.full(len(self.cells), np.nan)

    @cached_property
    def known(self) -> np.ndarray:
        return self.values[np.isfinite(self.values)]

    def has_clock(self, least: int = 1) -> bool:
        """Whether at least so many different stamps have a time of day other than midnight."""
        layouts = ((cell, stamp_layout(shape_of(cell))) for cell in set(self.cells.tolist()))
        timed = (any(int(c[a:b]) for (a, b), _ in layout.clock) for c, layout in layouts if layout)
        return sum(timed) >= least

    def within(self, low: float, high: float, *, whole_numbers: bool = True) -> bool:
        inside = (self.known >= low) & (self.known <= high)
        if whole_numbers:
            inside &= self.known % 1 == 0
        return len(inside) > 0 and bool(inside.mean() >= _MOST)

    def is_named(self, role: str) -> bool:
        """Whether it says itself that it has this role, by its name or by how it is written."""
        if self.kind in (Kind.DATE, Kind.CLOCK):
            return self.allows(role)
        if role == "date" and self.allows(role) and not self.within(*EXCEL_DAYS):
            return True
        if re.fullmatch(_SHORT_NAMES.get(role, "-"), self._name) and self.allows(role):
            return bool(self.known.max() >= 30)
        return role in _NAMES and bool(re.fullmatch(_NAMES[role], self._name)) and self.allows(role)

    def allows(self, role: str) -> bool:
        """Whether its values could have this role."""
        if role not in self._allowed:
            self._allowed[role] = self._allows(role)
        return self._allowed[role]

    def _allows(self, role: str) -> bool:
        if self.kind is Kind.DATE:
            return role == "date" and not self.has_clock()
        if self.kind is not Kind.NUMBER:
            month = role == "month" and self.kind is Kind.WORD and self.within(1, 12)
            return month or (role == "clock" and self.kind is Kind.CLOCK)
        if role == "date":
            return self.within(19e6, 21e6) or self.within(*EXCEL_DAYS)
        if role == "time":
            packed = self.within(0, 2400) and (self.known % 100 < 60).all()
            return packed or self.within(0, 24, whole_numbers=False)
        if role == "year":
            return self.within(1850, 2100) or self.within(0, 99)
        return role in _RANGES and self.within(*_RANGES[role])


Split = dict[str, TimePart]  # the column of each role


def joined_time(split: Split, order: str | None, notes: list[str]) -> Stamps:
    """The time that the parts give together. `order` settles dates such as 01/02/24."""
    days = _days(split, order, notes)
    if "clock" in split:
        cells = split["clock"].cells
        clock = parse_stamps("1970-01-01 " + cells, None, [])  # so that midnights do not count
        clock.wall[cells == ""] = np.nan
    else:
        clock = elapsed(_time_of_day(split))
    if days is None:
        return elapsed(past_midnights(clock.wall))
    return Stamps(days.wall + clock.wall, clock.offset, days.dated)


def _days(split: Split, order: str | None, notes: list[str]) -> Stamps | None:
    if part := split.get("date"):
        if part.kind is Kind.DATE:
            return parse_stamps(part.cells, order, notes)
        if part.within(*EXCEL_DAYS):
            return elapsed((part.values - EXCEL_EPOCH) * DAY, dated=True)
        year, rest = np.divmod(part.values, 10_000)  # 20241231
        return elapsed(day_numbers(year, rest // 100, rest % 100, notes) * DAY, dated=True)
    if part := split.get("days"):
        return elapsed(part.values * DAY)
    if not (part := split.get("day") or split.get("ordinal")):
        return None
    year = split["year"].values if "year" in split else np.full(len(part.values), NO_YEAR)
    if "month" in split:
        month, day = split["month"].values, part.values
    else:
        month, day = month_and_day(year, part.values)
    return elapsed(day_numbers(year, month, day, notes) * DAY, dated=True)


def _time_of_day(split: Split) -> np.ndarray:
    if part := split.get("time"):
        time, unit = part.values, part.table.options.time_unit
        if part.known.max(initial=0) <= 1 and (part.known % 1).any():
            return time * DAY
        if unit or part.within(0, 24, whole_numbers=False):
            return time * TIME_UNITS[unit or "h"]
        if part.allows("time"):  # 2330
            return time // 100 * HOUR + time % 100 * 60
        raise InputError(f"Say what {part.table.label(part.column)} counts with --time-unit.")
    seconds = np.zeros(len(next(iter(split.values())).cells))
    for role, length in (("hour", HOUR), ("minute", 60), ("second", 1)):
        seconds += split[role].values * length if role in split else 0
    # Hour 1 and minute 60, as EPW files count, is the end of the day's first hour.
    return seconds - HOUR * ("minute" in split and _ends_hours(split["hour"], split["minute"]))


def _ends_hours(hour: TimePart, minute: TimePart) -> bool:
    return 60 in minute.known and 0 not in minute.known and 0 not in hour.known
