"""A seeded family of houses and the logs that their loggers write.

Each house has air, mass and a wall, a radiator, a thermostat, people and wind, and is stepped every
minute. All are stepped at once, so a thousand take a few seconds.
"""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from hil import read_record

HOUR, DAY, SETTLING = 60, 1440, 6  # minutes, and then days
LONGEST = 21  # days
CONTROLS, STAMPS = (
    ("P", "PI", "on/off"),
    ("instants", "means, start", "means, end", "heater's means"),
)


@dataclass(frozen=True)
class Log:
    """`columns` has the heater, the room, the outdoors and perhaps the sun, with NaN in a gap."""

    step: int  # minutes
    columns: dict
    heat_loss: float  # W/K, at the mean wind
    rise: float  # K/W, 8 h after a step
    facts: dict

    def record(self):
        """Through a file, so that hil must tell the means from the instants itself."""
        rows = np.transpose(list(self.columns.values()))
        times = np.datetime64("2024-01-08T00:00") + self.step * np.arange(len(rows))
        cells = (",".join(f"{x:.6g}" if np.isfinite(x) else "" for x in row) for row in rows)
        lines = (f"{time},{row}" for time, row in zip(times, cells, strict=True))
        weather = {"outdoor": "outdoor"} | ({"solar": "sun"} if "sun" in self.columns else {})
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "log.csv")
            path.write_text("\n".join([",".join(["time", *self.columns]), *lines, ""]))
            return read_record(path, input="heater", output="room", disturbances=weather)


def logs(count, seed=0):
    """The first `count` of the family, in batches, so that the memory stays small."""
    for batch in range(-(-count // 100)):
        yield from list(_batch(np.random.default_rng([seed, batch]), 100))[: count - 100 * batch]


def _batch(random, n):
    def between(low, high):
        return np.exp(random.uniform(np.log(low), np.log(high), n))

    def drifting(hours):
        pole = np.exp(-1 / hours)
        white = random.standard_normal((len(clock) // HOUR + 502, n))
        hourly = lfilter([(1 - pole**2) ** 0.5], [1, -pole], white, axis=0)[500:]
        return np.array([np.interp(clock / HOUR, np.arange(len(hourly)), x) for x in hourly.T]).T

    clock = np.arange((SETTLING + LONGEST) * DAY)
    hour, day = clock[:, None] % DAY / HOUR, clock // DAY
    loss, slow = between(50, 350), between(12, 120) * HOUR
    house = _House(
        loss, slow, between(0.02, 0.15), between(3, 12), between(0.3, 0.7), between(5, 90)
    )
    outdoor = random.uniform(-6, 8, n) + between(1.5, 4) * drifting(50)
    outdoor -= between(0.7, 3.5) * np.cos((hour - 3) * np.pi / 12)
    clear = np.clip(0.55 + 0.4 * drifting(20), 0.08, 1)
    sun = between(80, 450) * clear * np.cos((hour - 12) * np.pi / 9).clip(0) * (abs(hour - 12) < 5)
    has_sun = random.random(n) < 0.5  # where it is not logged, the house lets little in
    aperture = loss * np.where(has_sun, between(0.005, 0.04), between(0.001, 0.01))
    wind = between(0.01, 0.08) * drifting(12)
    is_in = (hour > random.uniform(15, 18, n)) | ((hour > 6) & (hour < random.uniform(7, 9, n)))
    busy = random.uniform(0.5, 1.5, (day[-1] + 1, n))[day] * (is_in | (day[:, None] % 7 > 4))
    people = (random.random(n) < 0.7) * between(100, 600) * (0.25 + busy)
    gains = people + aperture * sun

    control, band = random.integers(3, size=n), between(0.1, 4)  # from tight to loose, in kelvin
    setback = (random.random(n) < 0.4) * between(1, 5)
    target = random.uniform(19, 23, n) - setback * ((hour < 6) | (hour >= 22))
    most = loss * (target.max(axis=0) - outdoor.min(axis=0)) * between(1, 2)
    heater, room = np.empty((2, len(clock), n))
    house.settle(target[0], outdoor[0])
    integral, on = loss * (target[0] - outdoor[0]) / most, np.zeros(n)
    for k in clock:
        error = (target[k] - house.air) / band
        integral = np.clip(integral + error / (3 * HOUR), 0, 1)
        on = np.where(abs(error) > 0.25, error > 0, on)
        heater[k] = most * np.choose(control, [0.5 + error, integral + error, on]).clip(0, 1)
        room[k] = house.air
        house.step(heater[k], gains[k], outdoor[k], wind[k])
    house.settle(np.zeros(n), 0)
    for _ in range(8 * HOUR):
        house.step(1, 0, 0, 0)

    for i in range(n):
        signals = {"heater": heater, "room": room, "outdoor": outdoor, "sun": sun}
        signals = {name: x[SETTLING * DAY :, i] for name, x in signals.items()}
        if not has_sun[i]:
            del signals["sun"]
        step, stamp = int(random.choice([10, 15, 30, 60, 60])), STAMPS[random.integers(4)]
        facts = {"control": CONTROLS[control[i]], "band": band[i], "setback": setback[i]}
        facts |= {"stamp": stamp, "people": people[:, i].mean() / loss[i], "slow": slow[i] / HOUR}
        columns = _written(random, signals, step, stamp)
        yield Log(step, columns, loss[i], house.air[i], facts)


class _House:
    """The air loses heat directly and through a wall, and trades it with the inner mass."""

    def __init__(self, loss, slow, air_share, coupling, direct, radiator):
        self.direct, self.inner, self.radiator = direct * loss, coupling * loss, radiator
        self.wall_in, self.wall_out = 4 * (1 - direct) * loss, 4 / 3 * (1 - direct) * loss
        self.capacities = loss * slow * [air_share, 0.7 - air_share, np.full(len(loss), 0.5)]

    def settle(self, air, outdoor):
        self.air, self.mass, self.wall = air, air, 0.75 * air + 0.25 * outdoor
        self.heat = (self.direct + self.wall_in / 4) * (air - outdoor)

    def step(self, heater, gains, outdoor, wind):
        self.heat = self.heat + (heater - self.heat) / self.radiator
        to_mass, to_wall = (
            self.inner * (self.air - self.mass),
            self.wall_in * (self.air - self.wall),
        )
        lost = self.direct * (1 + 2 * wind) * (self.air - outdoor)
        flows = [
            self.heat + 0.6 * gains - to_mass - to_wall - lost,
            to_mass + 0.4 * gains,
            to_wall - self.wall_out * (self.wall - outdoor),
        ]
        self.air, self.mass, self.wall = [self.air, self.mass, self.wall] + flows / self.capacities


def _written(random, signals, step, stamp):
    """One to three weeks at this step, rounded, and in half of the logs with gaps."""
    rows, columns = int(random.choice([7, 14, LONGEST])) * DAY // step - 1, {}
    for name, signal in signals.items():
        blocks = signal.reshape(-1, step)
        is_mean = stamp != "instants" and (name == "heater" or stamp != "heater's means")
        values = blocks.mean(axis=1) if is_mean else blocks[:, 0]
        columns[name] = (values[:-1] if stamp == "means, end" else values[1:])[:rows].copy()
    grain = random.choice([0.01, 0.1])
    noisy = columns["room"] + random.uniform(0, 0.05) * random.standard_normal(rows)
    columns |= {"room": grain * np.round(noisy / grain), "outdoor": columns["outdoor"].round(1)}
    for _ in range(random.integers(1, 6) * (random.random() < 0.5)):
        first, names = random.integers(rows), [[name] for name in columns] + [list(columns)]
        length = round(np.exp(random.uniform(0, np.log(24))) * HOUR / step)
        for name in names[random.integers(len(names))]:
            columns[name][first : first + length] = np.nan
    return columns
