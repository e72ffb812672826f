"""What a value that is read from a journal must be, before anything computes with it."""

from typing import Any

_LAST_MOMENT = 2**33  # seconds, in the year 2242; InfluxDB's times end soon after


def is_text(value: Any) -> bool:
    return isinstance(value, str)


def is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e300


def is_count(value: Any) -> bool:
    return type(value) is int and 0 <= value < 2**63


def is_moment(value: Any) -> bool:
    """A Unix time."""
    return is_number(value) and 0 <= value < _LAST_MOMENT
