"""A seeded family of houses under thermostats, and their logs, made without the fitter's code."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from scipy.signal import lfilter

TICK = 120  # seconds, of the simulation
BANDS = {"loose": 4.0, "usual": 1.0, "tight": 0.3}  # kelvin from no heat to full heat
CONTROLS = ("timer", "on/off", *BANDS)
# For the room and the heater: a reading at the row's time, or the mean before or after it.
STYLES = {
    "instants": ("now", "now"),
    "heat after": ("now", "after"),
    "heat before": ("now", "before"),
    "means before": ("before", "before"),
    "means after": ("after", "after"),
}


@dataclass(frozen=True)
class House:
    heat_loss: float
    control: str
    setback: bool
    heater: np.ndarray  # W, at each tick
    room: np.ndarray
    outdoor: np.ndarray

    def log(self, style, step=3600, noise=0.03):
        """The heater, the room and the outdoors, a row each `step`."""
        ticks, (room, heater) = step // TICK, STYLES[style]

        def rows(signal, how):
            table = signal[: len(signal) // ticks * ticks].reshape(-1, ticks)
            means = table.mean(axis=1)
            return {"now": table[1:, 0], "before": means[:-1], "after": means[1:]}[how]

        readings = rows(self.room, room)
        readings = readings + np.random.default_rng(0).normal(0, noise, len(readings))
        return rows(self.heater, heater).round(), readings.round(2), rows(self.outdoor, room)


def houses(count, days=14, seed=0):
    """Air, walls and a radiator, with people and sun that nobody measures.

    They take `CONTROLS` in turn, first with a setback at night and then without.
    """
    random, length = np.random.default_rng(seed), (days + 3) * 86400 // TICK

    def between(low, high):
        return np.exp(random.uniform(np.log(low), np.log(high), count))

    def wander(hours):
        pole = np.exp(-TICK / 3600 / hours)
        white = random.standard_normal((length, count))
        return lfilter([(1 - pole**2) ** 0.5], [1, -pole], white, axis=0)

    loss, slow, quick = between(50, 300), 3600 * between(20, 100), 3600 * between(0.3, 2)
    inner, radiator = between(0.06, 0.3), between(150, 2400)  # of the resistance, and seconds
    hour = (np.arange(length) * TICK / 3600)[:, None] % 24
    day = np.sin(2 * np.pi * (hour - 9) / 24)
    outdoor = 4 + 2 * day + 3 * lfilter([0.02], [1, -0.98], wander(48), axis=0)
    home = (hour > between(6, 8)) & (hour < 9) | (hour > between(16, 19)) & (hour < 23)
    sun = (np.roll(day, -3 * 3600 // TICK) - 0.4).clip(0) * (1 + wander(12)).clip(0)
    gains = between(0.3, 1.5) * (home * (1 + 0.5 * wander(1)) + 2 * sun + 0.5 * wander(6))  # K
    control = np.resize(CONTROLS, count)
    setback = (np.arange(count) // len(CONTROLS) % 2 == 0) | (control == "timer")
    awake = (hour >= between(5, 7).round(1)) & (hour < between(21, 23).round(1))
    wanted = 21 - 4 * (setback & ~awake)
    band, most = np.array([BANDS.get(each, 1.0) for each in control]), between(28, 45)
    is_timer, is_switched = control == "timer", control == "on/off"
    air, wall, given, on = np.full(count, 20.0), 20 - 16 * inner, np.full(count, 16.0), 0.0
    heater, room = np.empty((2, length, count))
    for k in range(length):
        error = wanted[k] - air
        on = np.where(np.abs(error) > 0.3, error > 0, on)
        share = np.where(is_switched, on, (0.5 + error / band).clip(0, 1))
        room[k], heater[k] = air, np.where(is_timer, 22 * awake[k], most * share)
        given += (heater[k] - given) * -np.expm1(-TICK / radiator)
        flow = (air - wall) / inner
        air = air + TICK / quick * inner * (given + gains[k] - flow)
        wall = wall + TICK / slow * (flow - (wall - outdoor[k]) / (1 - inner))
    signals = np.array([heater * loss, room, outdoor.round(1)])[:, 3 * 86400 // TICK :]
    return [House(loss[n], control[n], setback[n], *signals[..., n]) for n in range(count)]


def write(path, step, **columns):
    """A log with dates, and with blanks for NaN."""
    start, lines = datetime(2024, 1, 8), [",".join(["time", *columns])]
    for k, row in enumerate(zip(*columns.values(), strict=True)):
        cells = (f"{value:.6g}" if np.isfinite(value) else "" for value in row)
        lines.append(",".join([str(start + timedelta(seconds=k * step)), *cells]))
    path.write_text("\n".join(lines) + "\n")
    return path


def changes_only(values):
    """NaN wherever the value is that of the row before."""
    return np.where(np.diff(values, prepend=np.nan) == 0, np.nan, values)
