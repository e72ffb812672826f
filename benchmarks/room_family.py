"""A seeded family of EnergyPlus rooms, on which hil's constants are set.

No benchmark's target is judged on them. `room(n)` is the same room in every run. Size, mass,
insulation, windows, leaks, radiator and climate are drawn. Every second room is lived in, and every
third borders heated ones. `python -m benchmarks.room_family` lists the first twelve.
"""

import datetime
import math
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.signal import lfilter

import hil
from hil.record import Record
from hil.run.simulated.winter import Winter
from simulators.energyplus.installation import find_library, find_weather
from simulators.energyplus.plant import EnergyPlusPlant
from simulators.energyplus.scenario import Scenario

STEP, DAY, SETPOINT = 600.0, 144, 21.0  # seconds, samples and °C
_FIRST = datetime.date(2021, 12, 1)
_PLACES = ("Golden", "Chicago", "Washington", "Golden", "San.Francisco")
_HEIGHT = 2.6


@dataclass(frozen=True)
class Room:
    number: int
    place: str
    length: float  # m, of the wall with the window
    depth: float
    masonry: float  # m of it inside the walls' insulation and on the floor
    insulation: float  # m
    facing: float  # the window's, in degrees from north
    glass: float  # m²
    air_changes: float  # an hour, in average weather
    draughty: float  # the share of that which follows the wind and the cold
    radiator: float  # its lag, in seconds
    people: tuple[float, float, float]  # the hours at which they come and go, and their watts
    next_door: float | None  # °C by day behind the back and the left wall; 2 K less at night

    @property
    def neighbours(self):
        return self.next_door is not None

    @property
    def rough_loss(self):
        """W/K to outdoors, as its owner would add it up."""
        walls = (1 if self.neighbours else 2) * (self.length + self.depth) * _HEIGHT - self.glass
        floor = self.length * self.depth
        fabric = walls / (0.45 + self.insulation / 0.04) + floor / 3.2 + 1.8 * self.glass
        return fabric + 0.33 * self.air_changes * floor * _HEIGHT

    @property
    def most_watts(self):
        return round(60 * self.rough_loss, -2)


def room(number):
    random = np.random.default_rng([19, number])

    def between(low, high):
        return float(low * (high / low) ** random.random())

    length, depth, come = between(4, 10), between(4, 7), random.uniform(6, 17)
    return Room(
        number,
        _PLACES[number % len(_PLACES)],
        length,
        depth,
        masonry=between(0.01, 0.14),
        insulation=between(0.04, 0.16),
        facing=float(random.uniform(0, 360)),
        glass=between(0.3, 0.9) * length,
        air_changes=between(0.3, 0.9),
        draughty=float(random.uniform(0, 0.8)),
        radiator=between(300, 7200),
        people=(come, come + random.uniform(4, 7), number % 2 * between(3, 7) * length * depth),
        next_door=float(random.uniform(20.5, 22)) if number % 3 == 2 else None,
    )


def config(room, **tables):
    """The file that its owner would write, with these tables added."""
    guess = {"heat_loss": room.rough_loss, "time_constant": "20 h"}
    weather = find_weather(room.place, find_library().parent)
    own = {
        "sample_time": STEP,
        "units": {"input": "W"},
        "model": {
            "structure": "building",
            "parameters": guess | {"solar_aperture": 0.6 * room.glass},
        },
        "site": {"neighbours": room.neighbours},
        "weather": {"file": str(weather), "months": [12, 1, 2]},
        "goal": {"samples": 7 * DAY, "max_variance": 0.3},
        "design": {"feedback": True, "comfort": [SETPOINT - 1.5, SETPOINT + 1.5]},
        "heater": {"min": 0, "max": room.most_watts},
    }
    return hil.load_config(own | tables)


@contextmanager
def plant(room, day=4, samples=7 * DAY):
    """The room from so many days after 1 December, with `read`, `advance` and `play`."""
    start = f"{_FIRST + datetime.timedelta(day):%m-%d}"
    scenario = _Scenario("light-south", room.place, STEP, samples, start=start, room=room)
    with EnergyPlusPlant(scenario, seed=1000 * room.number + day) as inner:
        yield _LivedIn(inner, room, _people(room)[day * DAY :])


def held(room, day=4, days=7, moves=0.4):
    """A record under a plain PI, whose set point moves by ± `moves` K at random every 6 h."""
    signs = np.random.default_rng([room.number, day]).choice([-1, 1], 4 * days)
    gain = room.rough_loss * (8 if room.radiator < 1800 else 4)
    rows, reset = [], STEP / (7200 + 3 * room.radiator)
    with plant(room, day, days * DAY) as simulated:
        level = room.rough_loss * (SETPOINT - simulated.read()["outdoor"]) * 0.8
        for target in SETPOINT + moves * signs.repeat(DAY // 4):
            now = simulated.read()
            push = gain * (target - now["room"])
            level = min(max(level + reset * push, 0), room.most_watts)
            power = min(max(level + push, 0), room.most_watts)
            rows.append([power, now["room"], now["outdoor"], now["solar"]])
            simulated.advance(power)
    power, inside, outdoor, solar = np.array(rows).T
    units = {"input": "W", "room": "°C", "outdoor": "°C", "solar": "W/m²"}
    start = datetime.datetime(2021, 12, 1, tzinfo=datetime.UTC).timestamp() + 86400 * day
    return Record(STEP, power, inside, {"outdoor": outdoor, "solar": solar}, start, units)


@cache
def winter(room):
    """Where a filter is scored."""
    return Winter(config(room), plant=lambda steps: plant(room, 0, steps))


@cache
def truth(room):
    """The rise and the static gain in K/W, and the heat loss to outdoors in W/K."""
    steps, level, size = 60 * DAY, winter(room).level, 2 * room.rough_loss

    def lift(changed, since=math.inf):
        with plant(changed, 0, steps) as simulated:
            stepped = simulated.play(level + size * (np.arange(steps) >= since * DAY))["room"]
        return stepped - winter(room).room({})[:steps]

    lifts = {day: lift(room, day) / size for day in (10, 30, 50)}
    gain, shared = lifts[10][30 * DAY :].mean(), 0.0
    if room.neighbours:
        shared = lift(replace(room, next_door=room.next_door + 1))[30 * DAY :].mean()
    rise = np.mean([each[day * DAY + DAY // 3] for day, each in lifts.items()])
    return {
        "rise": float(rise),
        "static_gain": float(gain),
        "heat_loss": float((1 - shared) / gain),
    }


class _LivedIn:
    """The radiator's lag and the people's heat, in front of EnergyPlus."""

    def __init__(self, inner, room, people):
        self._inner, self._people, self.read = inner, people, inner.read
        self._kept, self._state = math.exp(-STEP / room.radiator), None

    def advance(self, input):
        self.play([input])

    def play(self, inputs):
        inputs, kept = np.asarray(inputs, float), self._kept
        state = kept * inputs[:1] if self._state is None else self._state
        heat, self._state = lfilter([1 - kept], [1, -kept], inputs, zi=state)
        people, self._people = np.split(self._people, [len(inputs)])
        return self._inner.play(heat + people)


def _people(room, days=150):
    """Watts at each sample from 1 December. They keep their hours loosely, on five days in six."""
    random, (come, go, watts) = np.random.default_rng([20, room.number]), room.people
    hours, late = 24 * np.arange(DAY) / DAY, random.normal(0, 0.8, (2, days, 1))
    sizes = watts * random.lognormal(0, 0.3, (days, 1)) * (random.random((days, 1)) < 5 / 6)
    return (sizes * (hours >= come + late[0]) * (hours < go + late[1])).ravel()


@dataclass(frozen=True)
class _Scenario(Scenario):
    """A shipped room, rebuilt."""

    room: Room | None = None

    def objects(self, library, scratch):
        (objects, zone), room = super().objects(library, scratch), self.room
        objects["Building"][self.model]["north_axis"] = (room.facing + 180) % 360
        thickness = {"foam": room.insulation, "concrete block": room.masonry}
        for layer, metres in (thickness | {"concrete slab": max(room.masonry, 0.02)}).items():
            objects["Material"][layer]["thickness"] = metres
        objects["Construction"] |= {
            "wall": {"outside_layer": "siding", "layer_2": "foam", "layer_3": "concrete block"},
            "floor": {"outside_layer": "concrete slab"},
            "party": {"outside_layer": "wall board", "layer_2": "concrete block"},
        }
        objects["ZoneInfiltration:DesignFlowRate"]["draughts"] |= {
            "air_changes_per_hour": room.air_changes,
            "constant_term_coefficient": 1 - room.draughty,
            "temperature_term_coefficient": room.draughty / 2 / 20,
            "velocity_term_coefficient": room.draughty / 2 / 3,
        }
        width = room.glass / 1.4
        objects["Window"]["window"] |= {"length": width, "height": 1.4}
        objects["Window"]["window"]["starting_x_coordinate"] = (room.length - width) / 2
        for kind in ("Wall:Exterior", "Roof", "Floor:Adiabatic"):
            del objects[kind]
        objects["BuildingSurface:Detailed"] = _surfaces(room, zone)
        if room.neighbours:
            day = ["Through: 12/31", "For: AllDays", "Until: 07:00", room.next_door - 2]
            day += ["Until: 23:00", room.next_door, "Until: 24:00", room.next_door - 2]
            objects["Schedule:Compact"]["next"] = {"data": [{"field": each} for each in day]}
            other_side = {
                "combined_convective_radiative_film_coefficient": 8.0,
                "constant_temperature_schedule_name": "next",
                "constant_temperature_coefficient": 1,
            }
            objects["SurfaceProperty:OtherSideCoefficients"] = {"next": other_side}
        return objects, zone


def _surfaces(room, zone):
    """Each from its lower left corner, counterclockwise as seen from outside."""
    plan = [(0, 0), (room.length, 0), (room.length, room.depth), (0, room.depth)]
    sheltered = {"sun_exposure": "NoSun", "wind_exposure": "NoWind"}

    def surface(part, corners, **fields):
        keys = [f"vertex_{axis}_coordinate" for axis in "xyz"]
        usual = {"surface_type": part.title(), "construction_name": part, "zone_name": zone}
        vertices = [dict(zip(keys, corner, strict=True)) for corner in corners]
        return usual | {"outside_boundary_condition": "Outdoors", "vertices": vertices} | fields

    surfaces = {
        "top": surface("roof", [(*each, _HEIGHT) for each in plan]),
        "base": surface("floor", [(*each, 0) for each in plan[::-1]], **sheltered),
    }
    surfaces["base"]["outside_boundary_condition"] = "Adiabatic"
    for side, name in enumerate(("front", "right", "back", "left")):
        a, b = plan[side], plan[(side + 1) % 4]
        surfaces[name] = surface("wall", [(*a, 0), (*b, 0), (*b, _HEIGHT), (*a, _HEIGHT)])
        if room.neighbours and side >= 2:
            surfaces[name] |= sheltered | {
                "construction_name": "party",
                "outside_boundary_condition": "OtherSideCoefficients",
                "outside_boundary_condition_object": "next",
            }
    return surfaces


if __name__ == "__main__":
    for each in map(room, range(12)):
        rise, gain, loss = truth(each).values()
        print(
            f"{each.number:2} {each.place:13} rise {1000 * rise:5.2f} and static gain "
            f"{1000 * gain:5.2f} K/kW, heat loss {loss:5.1f} W/K, guessed {each.rough_loss:5.1f}"
        )
