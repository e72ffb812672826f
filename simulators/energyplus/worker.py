"""The process that hosts EnergyPlus, which calls us at the end of each of its time steps.

Its argument is a `Job` as JSON. It answers once when the room has settled. Then each request is a
count followed by that many levels in watts, and its answer has the `SIGNALS` after each level. All
numbers are doubles. It ends, and removes its folder, when its input closes.

Given the library and options instead, it acts as the energyplus program.
"""

import ctypes
import json
import math
import os
import shutil
import sys
import traceback
from array import array
from collections.abc import Generator
from typing import BinaryIO, NamedTuple, NoReturn

SIGNALS = ("room", "outdoor", "solar", "wind")
HEAT = "hil heater"  # the schedule whose value is the heater's watts
MODEL = "in.epJSON"
_SITE = (
    "Site Outdoor Air Drybulb Temperature",
    "Site Direct Solar Radiation Rate per Area",
    "Site Diffuse Solar Radiation Rate per Area",
    "Site Solar Altitude Angle",
    "Site Wind Speed",
)
# The thermostat's gain, in W/K for each m³, warms the air alone to the set point in 10 minutes,
# which is the longest time step. So it overshoots in no zone, whatever its size.
_GAIN = 2.0
_RESET_TIME = 5400.0  # seconds


class Job(NamedTuple):
    library: str
    folder: str
    weather: str
    zone: str
    setpoint: float  # °C
    most_watts: float
    step: float  # EnergyPlus's own, in seconds
    steps_to_settle: int
    steps_per_sample: int


def _load(library: str) -> tuple[ctypes.CDLL, ctypes.c_void_p]:
    # EnergyPlus brings its own Python, whose symbols must not be mixed with ours.
    api = ctypes.CDLL(library, getattr(os, "RTLD_DEEPBIND", 0))
    api.stateNew.restype = ctypes.c_void_p
    state = ctypes.c_void_p(api.stateNew())
    api.setConsoleOutputState(state, 0)
    api.setEnergyPlusRootDirectory(state, os.fsencode(os.path.dirname(library)))
    return api, state


def _run(api: ctypes.CDLL, state: ctypes.c_void_p, *options: str) -> NoReturn:
    words = [b"energyplus", *map(os.fsencode, options)]
    os._exit(api.energyplus(state, len(words), (ctypes.c_char_p * len(words))(*words)))


class Engine:
    """The few calls of EnergyPlus's C interface that a plant needs."""

    def __init__(self, job: Job) -> None:
        self.api, self.state = api, _ = _load(job.library)
        api.getVariableValue.restype = api.getInternalVariableValue.restype = ctypes.c_double
        self._zone = job.zone.encode().upper()
        self._variables = [(b"Zone Mean Air Temperature", self._zone)]
        self._variables += [(name.encode(), b"Environment") for name in _SITE]
        for variable in self._variables:
            api.requestVariable(self.state, *variable)

    def connect(self) -> float:
        """Find the variables and the heater. Returns the zone's volume."""
        api, state = self.api, self.state
        self._handles = [api.getVariableHandle(state, *each) for each in self._variables]
        heater = (b"Schedule:Constant", b"Schedule Value", HEAT.upper().encode())
        self._heater = api.getActuatorHandle(state, *heater)
        volume = api.getInternalVariableHandle(state, b"Zone Air Volume", self._zone)
        if min(*self._handles, self._heater, volume) < 0:
            raise LookupError("this EnergyPlus lacks a variable that hil reads")
        return float(api.getInternalVariableValue(state, volume))

    def read(self) -> tuple[float, ...]:
        room, outdoor, beam, diffuse, altitude, wind = (
            self.api.getVariableValue(self.state, handle) for handle in self._handles
        )
        return room, outdoor, diffuse + beam * max(math.sin(math.radians(altitude)), 0), wind

    def heat(self, watts: float) -> None:
        self.api.setActuatorValue(self.state, self._heater, ctypes.c_double(watts))


def _course(engine: Engine, job: Job, answers: BinaryIO) -> Generator[None, None, None]:
    """Each `yield` lets one time step pass."""
    gain, integral, settled = _GAIN * engine.connect(), 0.0, 0
    while (settled := settled + (not engine.api.warmupFlag(engine.state))) < job.steps_to_settle:
        push = gain * (job.setpoint - engine.read()[0])
        integral = min(max(integral + push * job.step / _RESET_TIME, 0), job.most_watts)
        engine.heat(min(max(integral + push, 0), job.most_watts))
        yield
    readings = array("d", engine.read())
    while True:
        answers.write(readings.tobytes())
        answers.flush()
        readings = array("d")
        for level in _take(int(_take(1, job)[0]), job):
            engine.heat(level)
            for _ in range(job.steps_per_sample):
                yield
            readings.extend(engine.read())


def _take(count: int, job: Job) -> "array[float]":
    if len(data := sys.stdin.buffer.read(8 * count)) < 8 * count:
        _leave(job)
    return array("d", data)


def _leave(job: Job) -> NoReturn:
    shutil.rmtree(job.folder, ignore_errors=True)
    os._exit(0)


def main(job: Job) -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever EnergyPlus prints must stay out of the answers
    engine = Engine(job)
    api, state, course = engine.api, engine.state, _course(engine, job, answers)

    @ctypes.CFUNCTYPE(None, ctypes.c_void_p)
    def after_step(_: int) -> None:
        try:
            if api.apiDataFullyReady(state):
                next(course)
        except BrokenPipeError:
            _leave(job)
        except Exception:  # ctypes would print it and go on
            traceback.print_exc()
            os._exit(1)

    api.callbackEndOfZoneTimeStepAfterZoneReporting(state, after_step)
    _run(api, state, "-w", job.weather, MODEL)


def command(*arguments: str) -> list[str]:
    """The line that starts this process, in the folder where EnergyPlus is to write."""
    return [sys.executable, "-I", __file__, *arguments]


if __name__ == "__main__":
    if len(sys.argv) > 2:
        _run(*_load(sys.argv[1]), *sys.argv[2:])
    main(Job(*json.loads(sys.argv[1])))
