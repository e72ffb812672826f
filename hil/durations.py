"""Lengths of time, as people write and read them."""

import math
import re

from hil.errors import InputError

HOUR, DAY = 3600.0, 86400.0
_UNITS = {
    0.001: ("ms",),
    1.0: ("", "s", "sec", "second", "seconds"),
    60.0: ("m", "min", "mins", "minute", "minutes"),
    HOUR: ("h", "hr", "hour", "hours"),
    DAY: ("d", "day", "days"),
    604800.0: ("w", "week", "weeks"),
}
SECONDS_PER = {name: seconds for seconds, names in _UNITS.items() for name in names}


def parse_duration(value: object) -> float:
    """Seconds, from a number of seconds or text such as "10 min"."""
    seconds = math.nan
    if isinstance(value, int | float) and not isinstance(value, bool):
        seconds = float(value)
    elif isinstance(value, str):
        match = re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*([a-z]*)", value.strip().lower())
        if match and match[2] in SECONDS_PER:
            seconds = float(match[1]) * SECONDS_PER[match[2]]
    if not 0 <= seconds < math.inf:
        raise InputError(
            f'{value!r} is not a length of time. Write seconds, or text such as "10 min" '
            "(ms, s, min, h, d)."
        )
    return seconds


def format_duration(seconds: float) -> str:
    """Three digits in the unit that reads best, such as "8.25 h"."""
    for unit, least in (("d", 4 * 86400), ("h", 2 * 3600), ("min", 120), ("s", 1)):
        if seconds >= least:
            return f"{float(f'{seconds / SECONDS_PER[unit]:.3g}'):g} {unit}"
    return f"{seconds * 1000:.3g} ms" if seconds else "0 s"
