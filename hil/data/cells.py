"""What one cell of a table holds: a number, a date, a unit, a word or nothing."""

import re
from enum import Enum

from hil.data.time.stamps import shape_of, stamp_layout
from hil.units import scale_of

UNIT = (
    r"(?:[°º˚]|Â°|deg(?:rees?)?[ _.]?)?(?:C|F|K|[Cc]elsius|[Ff]ahrenheit|[Kk]elvin)|[°℃℉%]|"
    r"[mkKM]?(?:W|Wh|J|VA)(?:/m\^?[2²]| m-2)?|[Ww]atts?|k?w|m?[VA]|[hk]?Pa|m?bar|ppm|lx|m/s|"
    r"[mnu]?s|sec(?:ond)?s?|min(?:ute)?s?|h|hrs?|[Hh]ours?|d|days?"
)
_NUMBER = re.compile(
    r"(?P<sign>[-+−–]?)"
    r"(?P<digits>\d{1,3}(?P<group>[., '’\xa0\u202f\u2009])\d{3}(?:(?P=group)\d{3})*"
    r"(?:(?!(?P=group))[.,]\d+)?|\d+(?:[.,]\d+|\.)?|[.,]\d+)"
    rf"(?:[eEdD](?P<exponent>[-+]?\d+))?\s*(?P<unit>{UNIT})?"
)
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，－＋", "0123456789.,-+")
_ACCOUNTS = re.compile(r"^(?:\(([\d.,]+)\)|([\d.,]+)-)$")  # (3.5) and 3.5- are negative
SWITCH = dict.fromkeys(("on", "true", "yes", "open", "heating"), 1.0) | dict.fromkeys(
    ("off", "false", "no", "closed", "idle"), 0.0
)
_ABSENT = re.compile(
    r"[-–—?*.\s]*|[-+]?(?:nan|inf|infinity)|n/?a|n\.a\.|nat|null|none|nil|missing|unavailable"
    r"|unknown|undefined|<na>|\\n|#[\w/]+[!?]?",
    re.IGNORECASE,
)
_UNIT_CELL = re.compile(rf"[\[(]\s*(.*?)\s*[\])]|({UNIT})")
_UNIT_IN_NAME = re.compile(
    rf"(.+?)\s*(?:\[([^\]]*)\]|\(({UNIT})\)|(?:,| in| ?/) ?({UNIT})(?: \(.*\))?)(?:\(\w+\))?"
)
_LAST_WORD = re.compile(r"(.+?)(?:\s*\((?:in )?([^()]+)\)|[ _]([^ _]{2,}|W)|(°.))")
_TEMPERATURE_NAME = re.compile(r"(.*te?mp(?:erature)?)[ _]?([CFK])", re.IGNORECASE)
_RATIO = re.compile(r"[a-zµ]{1,6}(?:\^?\d)?(?:/[a-z]{1,6}(?:\^?\d)?)+")  # umol/s/m^2


class Kind(Enum):
    BLANK = "blank"
    WORD = "word"
    NUMBER = "number"
    DATE = "date"  # with or without a time of day
    CLOCK = "clock"  # a time of day alone


VALUES = (Kind.NUMBER, Kind.DATE, Kind.CLOCK)


def match_number(cell: str) -> re.Match[str] | None:
    """The sign, digits, exponent and unit of a cell that holds a number."""
    return _NUMBER.fullmatch(cell) or _NUMBER.fullmatch(
        _ACCOUNTS.sub(r"-\1\2", cell.translate(_FULL_WIDTH))
    )


def is_absent(cell: str) -> bool:
    """Whether the cell is one of the usual ways to write that there is no value."""
    return bool(_ABSENT.fullmatch(cell))


def kind_of(cell: str) -> Kind:
    cell = cell.strip()
    if match_number(cell) or cell.lower() in SWITCH:
        return Kind.NUMBER
    if is_absent(cell):
        return Kind.BLANK
    if layout := stamp_layout(shape_of(cell)):
        return Kind.DATE if layout.date else Kind.CLOCK
    return Kind.WORD


def unit_of(cell: str) -> str:
    """The unit in a cell such as "°C" or "[W/m2]", from a row of units. Else empty."""
    cell = cell.strip()
    if match := _UNIT_CELL.fullmatch(cell):
        return match[1] or match[2] or ""
    return cell if len(cell) > 1 and (scale_of(cell) or _RATIO.fullmatch(cell)) else ""


def split_unit(name: str) -> tuple[str, str]:
    """("Power", "kW") from "Power [kW]" or "Power_kW". The unit is empty if the name has none."""
    if match := _UNIT_IN_NAME.fullmatch(name):
        return match[1], match[2] or match[3] or match[4] or ""
    for pattern in (_LAST_WORD, _TEMPERATURE_NAME):
        if (match := pattern.fullmatch(name)) and scale_of(unit := match[match.lastindex or 0]):
            return match[1], unit
    return name, ""
