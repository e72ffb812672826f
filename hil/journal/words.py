"""A run's times, readings and statuses as a person reads them."""

from collections import Counter
from collections.abc import Mapping
from datetime import tzinfo

from hil.hours import wall_time

_WORDS = {  # for each name of a `Status`; it follows a number of samples, or stands alone
    "gap": "in a gap",
    "overrun": "overrun",
    "late": "late",
    "no_room": "without the room's reading",
    "no_weather": "without a weather reading",
    "heater_fault": "not confirmed by the heater",
    "over_temperature": "with the room too warm",
    "room_silent": "with the room's sensor silent",
    "guardian": "with the runner hung",
    "after_fault": "just after a fault",
    "damaged": "damaged",
    "under_temperature": "with the room too cold",
    "no_response": "with a reading that does not answer the heat",
}


def condition(status: str) -> str:
    """A sample's status, such as "no_room+late", in words."""
    return ", ".join(_WORDS.get(name, name) for name in status.split("+"))


def tally(marked: Mapping[str, int]) -> str:
    """From the number of samples with each status. One with several marks counts under each."""
    totals: Counter[str] = Counter()
    for names, count in marked.items():
        totals.update(dict.fromkeys(names.split("+"), count))
    return ", ".join(f"{count:,} {condition(name)}" for name, count in totals.most_common())


def clock(moment: float | None, zone: tzinfo | None, pattern: str = "%b %d %H:%M:%S") -> str:
    """A Unix time in the site's zone, where None is this computer's."""
    return "time unknown" if moment is None else wall_time(moment, zone).strftime(pattern)


def reading(value: float | None, unit: str) -> str:
    return "unknown" if value is None else f"{float(f'{value:.4g}'):g} {unit}"
