"""Formats that are known by their first rows: EPW, Home Assistant's history and InfluxDB's CSV."""

from hil.data.cells import Kind, kind_of
from hil.data.headings import Heading
from hil.data.layout import Layout, column_kinds
from hil.data.source import Rows, Source

_EPW_HEADER_ROWS = 8
_EPW = (  # its minute column is 0 or 60 in hourly files, and is no part of the time
    ("Year", ""), ("Month", ""), ("Day", ""), ("Hour", ""), ("End minute", ""), ("Flags", ""),
    ("Dry bulb", "C"), ("Dew point", "C"), ("Relative humidity", "%"), ("Pressure", "Pa"),
    ("ETR", "W/m2"), ("ETRN", "W/m2"), ("Infrared", "W/m2"), ("GHI", "W/m2"), ("DNI", "W/m2"),
    ("DHI", "W/m2"), ("Global illuminance", "lx"), ("Direct illuminance", "lx"),
    ("Diffuse illuminance", "lx"), ("Zenith luminance", "cd/m2"), ("Wind direction", "°"),
    ("Wind speed", "m/s"),
)  # fmt: skip
_KEY_NAMES = {
    "entity_id", "statistic_id", "sensor", "sensor_id", "sensor_name", "name", "tag", "tags",
    "field", "variable", "parameter", "metric", "series", "signal", "channel", "item", "point",
    "topic", "device", "device_id", "measurement", "location", "room", "run", "host", "domain",
}  # fmt: skip
_INFLUX_OWN = {"", "result", "table", "_start", "_stop", "_time", "_value"}
VALUE_NAMES = ("_value", "state", "value")


def known_layout(head: Rows, source: Source) -> Layout | None:
    """The layout, if the format fixes it."""
    rows = [[cell.strip() for cell in row] for row in head]
    if rows[0][:1] == ["LOCATION"] and ["DATA PERIODS"] in (row[:1] for row in rows[:12]):
        return Layout(_EPW_HEADER_ROWS, tuple(Heading(n, Kind.NUMBER, unit) for n, unit in _EPW))
    for number, names in enumerate(rows[:50]):
        if "_time" in names:  # InfluxDB starts a new header whenever the tags change
            headers = (row for chunk in source.chunks() for row in chunk if "_time" in row)
            later = dict.fromkeys(cell.strip() for row in headers for cell in row)
            names = names + [name for name in later if name not in names]
        elif not {"entity_id", "state"} <= {name.lower() for name in names}:
            continue
        kinds = column_kinds([[kind_of(cell) for cell in row] for row in rows[number + 1 :]])
        kinds += [Kind.BLANK] * len(names)
        return Layout(number + 1, tuple(map(Heading, names, kinds)))
    return None


def key_columns(headings: tuple[Heading, ...]) -> list[int]:
    """The columns that say which signal a row belongs to, in a table that has a row a reading."""
    names = [heading.name.lower() for heading in headings]
    if "_time" in names and "_value" in names:
        return [n for n, name in enumerate(names) if name not in _INFLUX_OWN]
    return [
        n
        for n, name in enumerate(names)
        if name.lstrip("_") in _KEY_NAMES and (headings[n].kind is Kind.WORD or name == "entity_id")
    ]


def logs_changes(headings: tuple[Heading, ...]) -> bool:
    """Whether the table is Home Assistant's, which has a row only when a state changes."""
    return any(heading.name.lower() == "entity_id" for heading in headings)
