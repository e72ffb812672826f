"""The geometry of the live page's charts, which the browser stretches to any width."""

import math
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from hil.hours import utc_offset
from hil.journal import Run
from hil.journal.traces import Signal, Traces
from hil.view.formats import clock
from hil.view.signals import axis_range, marked_spans, moving_limits, setpoints, thinned

SIZE = 1000  # of the square in which the paths are drawn
_BUCKETS = 500
_DAY = 86400
_TIME_STEPS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200)
Tick = tuple[float, str]  # percent from the left or the top, and a label


@dataclass(frozen=True)
class Chart:
    signal: Signal
    line: str  # SVG paths
    setpoint: str  # empty but for a room under feedback
    band: str  # the comfort band's edges that move with it
    marks: dict[str, str]
    times: list[Tick]
    levels: list[Tick]
    limits: list[Tick]


def charts(run: Run, traces: Traces, seconds: float | None) -> list[Chart]:
    """One for each signal, over the last `seconds` or else the whole run."""
    first = max(len(traces) - math.ceil(seconds / run.sample_time), 0) if seconds else 0
    flags = traces.flags[first:]
    width = SIZE / max(len(flags), 1)  # of a sample's step
    marks = {
        kind: "".join(
            f"M{a * width:.1f} 0H{b * width:.1f}V{SIZE}H{a * width:.1f}z" for a, b in spans
        )
        for kind, spans in marked_spans(flags, _BUCKETS).items()
    }
    start, step = run.start, run.sample_time
    times = (
        []
        if start is None
        else _time_ticks(
            start + (traces.first + first) * step, len(flags) * step, run.config.site.zone
        )
    )
    found, aims = [], setpoints(run, traces.values, traces.setpoint)

    def path(values: np.ndarray, low: float, high: float) -> str:
        places, values = thinned(values[first:].clip(low, high), _BUCKETS)
        return _line(places * width, SIZE * (high - values) / (high - low))

    for signal in traces.signals:
        values, is_room = traces.values[signal.name], signal.name == "room"
        moving = moving_limits(run, traces.setpoint) if is_room else {}
        fixed = {v: name for name, v in signal.limits.items() if name not in moving}
        shown = np.concatenate([each[first:] for each in (values, *moving.values())])
        low, high = axis_range(shown, fixed)
        aim = path(aims, low, high) if is_room and aims is not None else ""
        band = "".join(path(each, low, high) for each in moving.values())
        ticks = times, _level_ticks(low, high), _placed(fixed, low, high)
        found.append(Chart(signal, path(values, low, high), aim, band, marks, *ticks))
    return found


def _line(across: np.ndarray, down: np.ndarray) -> str:
    """It breaks at a missing value. A lone point is a line of no length, which shows as a dot."""
    parts, is_joined = [], False
    for x, y in zip(across.tolist(), down.tolist(), strict=True):
        if math.isfinite(y):
            parts.append(f"L{x:.1f} {y:.0f}" if is_joined else f"M{x:.1f} {y:.0f}h0")
        is_joined = math.isfinite(y)
    return "".join(parts)


def _placed(labels: dict[float, str], low: float, high: float) -> list[Tick]:
    places = ((round(100 * (high - v) / (high - low), 2), label) for v, label in labels.items())
    return [tick for tick in places if 0 <= tick[0] <= 100]


def _level_ticks(low: float, high: float) -> list[Tick]:
    decade = 10 ** math.floor(math.log10((high - low) / 6))
    step = next(each * decade for each in (1, 2, 5, 10, 20) if 6 * each * decade >= high - low)
    levels = (step * k for k in range(math.ceil(low / step), math.floor(high / step) + 1))
    return _placed({level: f"{level:.8g}" for level in levels}, low, high)


def _time_ticks(start: float, span: float, zone: tzinfo | None) -> list[Tick]:
    """Round times of the site's clock, few enough for a phone."""
    if not span:
        return []
    step = next((s for s in _TIME_STEPS if span <= 5 * s), _DAY * math.ceil(span / 5 / _DAY))
    offset, ticks = utc_offset(start, zone), []
    for count in range(math.ceil((start + offset) / step), int((start + offset + span) / step) + 1):
        moment = count * step - offset
        if step > 3600:  # stay on the round hour when daylight saving begins or ends
            moment += offset - utc_offset(moment, zone)
        label = clock(moment, zone, "%H:%M:%S" if step < 60 else "%H:%M")
        if (place := round(100 * (moment - start) / span, 2)) <= 95:
            ticks.append((place, clock(moment, zone, "%b %d") if label == "00:00" else label))
    return ticks
