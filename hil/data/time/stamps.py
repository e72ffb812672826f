"""Where the parts of a time stamp stand in its text.

Stamps that differ only in their digits have one shape, so a column is parsed a shape at a time.
"""

import re
from dataclasses import dataclass, replace
from functools import lru_cache

Span = tuple[int, int]

_ZEROS = str.maketrans("123456789", "000000000")
_MONTHS = (
    "jan|jän|ene|gen", "feb|fév", "mar|mär|mrz|mrt", "apr|avr|abr", "ma[yij]|mag", "jun|juin|giu",
    "jul|juil|lug", "aug|aoû|ago", "sep|set", "o[ck]t|ott", "nov", "de[cz]|déc|dic",
)  # fmt: skip
_FILLER = re.compile(r"t|at|kl|uhr|st|nd|rd|th|[年月日]|(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_ZONE_HOURS = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1, "cest": 2,
    "mesz": 2, "eet": 2, "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7,
    "mdt": -6, "pst": -8, "pdt": -7,
}  # fmt: skip
_CLOCK = re.compile(
    r"(?<!0)(?P<hour>0{1,5}):(?P<minute>00?)(?::(?P<second>00?)(?:[.,:](?P<fraction>0+))?)?(?!0)"
)
_PACKED = re.compile(
    r"(?<=^0{8})[t :_]?(?P<hour>00)(?:(?:(?<=0{10}):)?(?P<minute>00))?"
    r"(?:(?P<second>00)(?:\.(?P<fraction>0+))?)?(?!0)"
)
_AFTER_CLOCK = re.compile(
    r"\s*(?:(?P<half>[ap])\.? ?m\b\.?)?\s*(?:(?:utc|gmt)?(?P<sign>[-+])(?P<zone>00?)(?::?(00))?)?"
)


@dataclass(frozen=True)
class StampLayout:
    date: tuple[Span, ...] = ()  # the date's numbers, as they are written
    month: int = 0  # if the month is a word
    dotted: bool = False  # 31.12.2024, which always has the day first
    clock: tuple[tuple[Span, float], ...] = ()  # each number, and the seconds that it counts
    half: str = ""  # "a" or "p" on a 12-hour clock
    offset: tuple[tuple[Span, float], ...] = ()  # from UTC, like `clock`
    zone: float | None = None  # seconds from UTC by the zone's name; 0 when `offset` tells


def shape_of(text: str) -> str:
    return text.translate(_ZEROS)


def month_number(word: str) -> int:
    """1 for January, in several languages, and 0 for a word that is no month."""
    return next((n for n, names in enumerate(_MONTHS, 1) if re.match(names, word.lower())), 0)


@lru_cache(maxsize=4096)
def stamp_layout(shape: str) -> StampLayout | None:
    """The layout of the stamps of this shape, or None if they are not time stamps."""
    if "0" not in shape or len(shape) > 64:
        return None
    layout, rest = _take_clock(shape.lower())
    if not re.fullmatch(r"[\w\s,./()-]*", rest):
        return None
    numbers = [match.span() for match in re.finditer("0+", rest)]
    for word in re.findall(r"[^\W\d_]+", rest):
        if word in _ZONE_HOURS:
            layout = layout if layout.offset else replace(layout, zone=3600.0 * _ZONE_HOURS[word])
        elif word in ("day", "days") and layout.clock and len(numbers) == 1:
            return replace(layout, clock=(*layout.clock, (numbers[0], 86400.0)))
        elif month_number(word) and not layout.month:
            layout = replace(layout, month=month_number(word))
        elif not _FILLER.fullmatch(word):
            return None
    return _with_date(replace(layout, dotted=bool(re.match(r"\s*00?\. ?00?\.", rest))), numbers)


def _take_clock(shape: str) -> tuple[StampLayout, str]:
    """The time of day and its offset, and the shape with those blanked out."""
    clock = _PACKED.search(shape) or _CLOCK.search(shape)
    if not clock:
        return StampLayout(), shape
    counts = {"hour": 3600.0, "minute": 60.0, "second": 1.0}
    counts["fraction"] = 10.0 ** -len(clock["fraction"] or "")
    after = _AFTER_CLOCK.match(shape, clock.end())
    assert after  # every part of it is optional
    sign = -1.0 if after["sign"] == "-" else 1.0
    offset = [(after.span(n), sign * seconds) for n, seconds in ((3, 3600), (4, 60)) if after[n]]
    layout = StampLayout(
        clock=tuple((clock.span(name), seconds) for name, seconds in counts.items() if clock[name]),
        half=after["half"] or "",
        offset=tuple(offset),
        zone=0.0 if offset else None,
    )
    return layout, shape[: clock.start()].ljust(after.end()) + shape[after.end() :]


def _with_date(layout: StampLayout, numbers: list[Span]) -> StampLayout | None:
    if numbers and numbers[0][1] - numbers[0][0] == 8:  # 20241231
        at = numbers[0][0]
        numbers = [(at, at + 4), (at + 4, at + 6), (at + 6, at + 8), *numbers[1:]]
    if not numbers:
        return None if layout.month else layout
    full = 2 if layout.month else 3
    date, rest = numbers[:full], numbers[full:]
    widths = sorted(stop - start for start, stop in date)
    if len(date) < full and not (layout.clock and len(date) == full - 1 and widths[-1] <= 2):
        return None  # only a stamp with a time of day may leave out the year
    if widths[-1] not in (1, 2, 4) or max(widths[:-1], default=0) > 2:
        return None
    if not rest:
        return replace(layout, date=tuple(date))
    if layout.clock or len(rest) > 3 or any(stop - start > 2 for start, stop in rest):
        return None
    clock = zip(rest, (3600.0, 60.0, 1.0), strict=False)  # 12.30.00, or in columns of their own
    return replace(layout, date=tuple(date), clock=tuple(clock))
