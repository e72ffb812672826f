"""What the user says about a file, where the file itself does not."""

from collections.abc import Mapping
from dataclasses import dataclass

from hil.durations import SECONDS_PER, parse_duration
from hil.errors import InputError, suggest

Column = str | int  # a name, or a number from 1; "FILE:COL" picks one of several files

TIME_UNITS = {"ns": 1e-9, "us": 1e-6, "excel": 86400.0} | {
    name: seconds for name, seconds in SECONDS_PER.items() if name
}


@dataclass(frozen=True)
class Options:
    """Each is inferred from the file when it is None."""

    time: Column | None = None  # "DATE+TIME" for several columns, "" for an unnamed one
    time_unit: str | None = None  # of a numeric time: ns, us, ms, s, min, h, d or excel
    row_step: str | float | None = None  # the time between the rows of a file that states none
    start: str | float | None = None  # a date, or a length of time from the first reading
    end: str | float | None = None
    date_order: str | None = None  # dmy, mdy or ymd
    time_zone: str | None = None  # of times without an offset, such as Europe/Stockholm
    decimal: str | None = None  # "." or ","
    encoding: str | None = None
    sheet: Column | None = None
    units: Mapping[str, str] | None = None  # by "input", "room" or disturbance

    def __post_init__(self) -> None:
        for flag, value, choices in (
            ("--time-unit", self.time_unit, tuple(TIME_UNITS)),
            ("--date-order", self.date_order, ("dmy", "mdy", "ymd")),
            ("--decimal", self.decimal, (".", ",")),
        ):
            if value is not None and value not in choices:
                raise InputError(f"{flag} cannot be '{value}'. {suggest(value, choices)}")
        parse_step(self.row_step, "--row-step")

    @property
    def row_seconds(self) -> float | None:
        return parse_step(self.row_step, "--row-step")


def parse_step(given: str | float | None, what: str = "The sample time") -> float | None:
    step = None if given is None else parse_duration(given)
    if step == 0:
        raise InputError(f'{what} must be above zero, such as "10 min".')
    return step
