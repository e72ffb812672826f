"""What a run's folder has lost, judged by what its other files remember."""

import re
from collections.abc import Iterator, Sequence

from hil.journal.events import EVENTS, Event
from hil.journal.samples import SAMPLES


def samples_taken(events: Sequence[Event], sent: int) -> int:
    """The number of samples that the run had at least. `sent` is what InfluxDB has taken."""
    counts = [sent]
    for event in events:
        counts += [event.data.get("samples", 0), event.data.get("stop", 0)]
        # The first release gave the count only in words.
        if event.kind == "end" and (told := re.search(r"its (\d{1,9}) samples", event.message)):
            counts.append(int(told[1]))
    return max(counts)


def lost_samples(count: int, taken: int, spoilt: int, room: int, used: int, cap: int) -> list[str]:
    """`count` rows end with the last sound one, and `spoilt` of them fail their checksum. The file
    has `room` for so many rows, where it was made for `cap`, and holds bytes in `used` of them."""
    found = []
    if room < cap and room <= used:  # nothing is lost where only the unused zeros are cut
        found.append(f"{SAMPLES} is cut short.")
    elif count < taken or used > count + 1:  # one torn row is what a power cut leaves
        found.append(f"The last rows of {SAMPLES} are missing or cannot be read.")
    if spoilt:
        found.append(f"In {SAMPLES}, {spoilt:,} of the rows cannot be read.")
    return found


def lost_events(events: Sequence[Event], unreadable: int, count: int) -> Iterator[str]:
    if count and all(event.kind != "start" for event in events):
        lacks = "has lost the run's start" if events else "is empty or missing"
        yield f"{EVENTS} {lacks}, so the samples' dates and the operating point are not known."
    if unreadable:
        yield f"In {EVENTS}, {unreadable:,} of the lines cannot be read."


def what_is_left(sound: int, count: int, taken: int, planned: int, has_lost_rows: bool) -> str:
    if not has_lost_rows:
        return f"The {sound:,} samples are whole."
    if taken > count or sound < count:
        return f"Of {max(taken, count):,} samples, {sound:,} are left."
    return f"Of a plan of {planned:,} samples, {sound:,} are left."
