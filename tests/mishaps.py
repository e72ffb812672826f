"""A room that answers its heater, the mishaps that befall it, and each form of the controller.

Nothing here comes from hil's models. Times are hours from the start.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import hil
from hil.config import parse_config
from tests.controllers import SPECTRUM, exact_fit
from tests.generated import stepper

STEP = 600.0


class Mishap(NamedTuple):
    """Between two times, `change(world, hours since the first)` alters what `Room.read` made."""

    first: float
    last: float
    change: Callable


def adding(name, amount):
    return lambda world, _: world.update({name: world[name] + amount})


def setting(name, value):
    return lambda world, _: world.update({name: value})


def freezing(at=None, flicker=0.0):
    """At that reading, or at the one of the moment."""
    random, held = np.random.default_rng(5), {}

    def change(world, hours):
        if not hours:
            held["at"] = round(world["reads"], 1) if at is None else at
        world["reads"] = held["at"] + flicker * random.integers(-1, 2)

    return change


def falling_out(world, hours, lag=1 / 6):
    """The wall keeps it a little warm."""
    outside = world["outdoor"] + 0.5 + world["reads"] - world["room"]
    world["reads"] = outside + (world["reads"] - outside) * math.exp(-(hours + 1 / 6) / lag)


def moved_to(level, swing=0.5):
    """A corridor, say, that swings each day."""
    return lambda world, hours: world.update(
        reads=level + swing * math.sin(hours * math.tau / 24) + world["reads"] - world["room"]
    )


def weather(outdoor):
    return lambda world, _: world.update(outdoor=outdoor, outdoor_reads=outdoor + world["noise"])


window = adding("leak", 300.0)


class Room:
    """One heat capacity behind a radiator's lag. It is about 0 °C outdoors."""

    def __init__(self, *mishaps, loss=50.0, hours=30.0, start=21.0, steps=0.0, lag=0.0, step=STEP):
        self.temperatures, self.inputs = [start], []
        self._mishaps, self._loss, self._capacity = mishaps, loss, loss * hours * 3600
        self._steps, self._step, self._radiator = steps, step, loss * start
        self._kept = math.exp(-step / (3600 * lag)) if lag else 0.0
        self._random = np.random.default_rng(1)
        self._look()

    def read(self):
        return {"room": self._world["reads"], "outdoor": self._world["outdoor_reads"]}

    def advance(self, level):
        world = self._world
        self.inputs.append(level)
        given = level if world["heater"] is None else world["heater"]
        self._radiator = self._kept * self._radiator + (1 - self._kept) * given
        loss = self._loss + world["leak"]
        steady = world["outdoor"] + (self._radiator + world["heat"]) / loss
        kept = math.exp(-self._step * loss / self._capacity)
        self.temperatures.append(steady + kept * (world["room"] - steady))
        self._look()

    def between(self, first=0.0, last=math.inf, of=None):
        values = np.array(self.temperatures if of is None else of)
        hours = np.arange(len(values)) * self._step / 3600
        return values[(hours >= first) & (hours < last)]

    def _look(self):
        hours, room = len(self.inputs) * self._step / 3600, self.temperatures[-1]
        outdoor = 2 * math.sin(hours * math.tau / 24) + math.sin(hours / 17)
        noise, jitter = self._random.normal(0, [0.05, 0.0 if self._steps else 0.03])
        reads = round(room / self._steps) * self._steps if self._steps else room + jitter
        self._world = {"room": room, "reads": reads, "outdoor": outdoor, "noise": noise}
        self._world |= {"outdoor_reads": outdoor + noise, "leak": 0.0, "heat": 0.0, "heater": None}
        for mishap in self._mishaps:
            if mishap.first <= hours < mishap.last:
                since = self._step / 3600 * math.floor((hours - mishap.first) * 3600 / self._step)
                mishap.change(self._world, since)


SENSOR_MISHAPS = {
    "frozen": lambda random: freezing(None, random.choice([0.0, 0.1])),
    "frozen elsewhere": lambda random: freezing(random.uniform(5, 35), random.choice([0.0, 0.1])),
    "frozen nearby": lambda random: freezing(random.uniform(20, 22), random.choice([0.0, 0.1])),
    "absurd": lambda random: setting("reads", random.choice([-127.0, 85.0, math.nan])),
    "fallen": lambda random: falling_out,
    "moved": lambda random: moved_to(random.choice([8, 13, 17, 19, 23, 25, 30])),
    "outdoors absurd": lambda random: setting("outdoor_reads", random.choice([-127.0, math.nan])),
    "outdoors stuck": lambda random: setting("outdoor_reads", random.uniform(-5, 5)),
}


def drawn(seed, count=3):
    """A room, a fit that is up to 25% off, and mishaps of the sensors, a week apart."""
    random = np.random.default_rng(seed)
    loss, hours = random.uniform(25, 65), math.exp(random.uniform(math.log(8), math.log(100)))
    names = random.choice(list(SENSOR_MISHAPS), count).tolist()
    firsts = 72 + 168 * np.arange(count) + random.integers(24, size=count)
    troubles = [
        Mishap(first, first + random.integers(6, 96), SENSOR_MISHAPS[name](random))
        for first, name in zip(firsts, names, strict=True)
    ]
    shape = {"steps": random.choice([0, 0.1, 0.5]), "lag": random.choice([0, 0.3, 1])}
    room = Room(*troubles, loss=loss, hours=hours, **shape)
    wrong = np.array([loss, hours]) * random.uniform(0.75, 1.25, 2)
    return room, dict(zip(("loss", "hours"), wrong.tolist(), strict=True)), names


def config(loss=50.0, hours=30.0, step=STEP, structure="rc1", **changes):
    tables = {
        "sample_time": step,
        "units": {"input": "W"},
        "model": {
            "structure": structure,
            "parameters": {"heat_loss": loss, "time_constant": 3600 * hours},
            "noise_variance": 0.0025,
        },
        "disturbances": {"outdoor": {"spectrum": SPECTRUM}},
        "goal": {"samples": 1008, "max_variance": 1.0},
        "operating_point": {"input": 21 * loss, "room": 21.0, "outdoor": 0.0},
        "heater": {"min": 0, "max": 2000},
        "safety": {"max_room": 27.0, "min_room": 15.0, "period": 60},
    }
    return parse_config({key: value for key, value in (tables | changes).items() if value})


def fit(**changes):
    return exact_fit(config(**changes))


class Silence:
    """A plant whose readings may be NaN. A dry run's sensor sends that as its code for a fault."""

    def __init__(self, room):
        self.advance, self._room = room.advance, room

    def read(self):
        return {name: 3e38 if math.isnan(v) else v for name, v in self._room.read().items()}


def control(form, fitted, room, hours, folder):
    """Let the loop, or code in a language, heat the room. Gives each sample's two flags."""
    samples = round(hours * 3600 / fitted.config.sample_time)
    if form != "loop":
        step, flags = stepper(fitted, form, folder), []
        for _ in range(samples):
            command, *raised = step(21.0, *room.read().values())
            room.advance(command)
            flags.append(raised)
        return np.array(flags).T
    run = hil.run_controller(fitted, folder, dry_run=True, samples=samples, plant=Silence(room))
    flags, standing = np.zeros((2, samples), bool), set()
    for event in run.events():
        if rule := event.data.get("rule"):
            standing = standing - {rule} if event.kind == "clear" else standing | {rule}
            outdoors = {each for each in standing if each.startswith("weather/")}
            at = round((event.time - run.start) / run.sample_time)
            flags[:, at:] = [
                [bool(standing - outdoors - {"comfort", "response"})],
                [bool(outdoors)],
            ]
    return flags
