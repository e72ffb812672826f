"""The course of an experiment: settling or catching up, and then its samples."""

import math
from collections.abc import Callable

import numpy as np

from hil.config import Config
from hil.config.rig import MEASURE
from hil.control.law import LawController
from hil.durations import format_duration
from hil.errors import RigError
from hil.journal import Run, Status
from hil.run.clock import mark
from hil.run.loop import Loop
from hil.run.rig import Rig

StopRule = Callable[[int], str | None]
_BATCH = 10_000  # samples replayed at a time


def settling_steps(config: Config) -> int:
    return math.ceil(float(config.operating_point.get("settle", 0)) / config.sample_time - 1e-9)


class Experiment:
    """Takes a run from where its journal ends. `config` has every table that a live run needs."""

    def __init__(self, run: Run, config: Config) -> None:
        """Brings K's state and r up to date, which may take seconds, so the heater waits."""
        self._run, self._config = run, config
        self._start, self._levels, self._next = run.start, run.operating_point, run.count()
        self._controller = LawController(run.design.law, self._levels, run.max_samples, run.seed)
        self._tripped, self._applied = Status.OK, math.nan
        for first in range(0, self._next, _BATCH):
            samples = run.samples(first, first + _BATCH)
            signals = {"room": samples.room, **samples.disturbances}
            for applied, *row in np.column_stack([samples.input, *signals.values()]).tolist():
                self._controller.step(dict(zip(signals, row, strict=True)), self._applied)
                self._applied = applied
            for flags in samples.flags[np.isfinite(samples.room)][-1:]:
                self._tripped = Status(int(flags))

    def perform(self, rig: Rig, check_signals: Callable[[], None], stop: StopRule | None) -> str:
        """Returns why it has finished. The caller makes the heater safe."""
        loop = Loop(self._config, rig, self._tripped, check_signals, self._applied)
        if self._start is None:
            self._settle(loop, rig)
        else:
            loop.origin = self._start - rig.clock.epoch
            self._skip_gap(loop, rig)
        for sample in range(self._next, self._run.max_samples):
            loop.sample(sample, self._controller)
            if stop and (reason := stop(sample + 1)):
                return reason
        return f"The run has reached its {self._run.max_samples} samples."

    def _settle(self, loop: Loop, rig: Rig) -> None:
        """Hold the operating point, and measure the disturbances' if that is asked for."""
        given, steps = self._config.operating_point, settling_steps(self._config)
        measured: dict[str, list[float]] = {n: [] for n, v in given.items() if v == MEASURE}
        duration = steps * self._config.sample_time
        loop.origin = rig.clock.now() + duration
        if steps:
            rig.log("note", f"Settling at the operating point for {format_duration(duration)}.")
        for sample in range(-steps, 0):
            loop.wait_for(sample)
            for name, value in loop.hold(sample, float(given["input"])).items():
                if name in measured and value is not None:
                    measured[name].append(value)
        for name in given:
            if name in measured:
                self._levels[name] = _level(name, measured[name], rig)
            elif name != "settle":
                self._levels[name] = float(given[name])
        if not steps:
            loop.origin = rig.clock.now()
        levels = ", ".join(f"{name} {value:g}" for name, value in self._levels.items())
        rig.log(
            "start",
            f"The experiment starts, about {levels}.",
            start=rig.clock.epoch + loop.origin,
            operating_point=self._levels,
            clock=mark(rig.clock),
        )

    def _skip_gap(self, loop: Loop, rig: Rig) -> None:
        first, step = self._next, self._config.sample_time
        while self._next < self._run.max_samples and (
            loop.origin + self._next * step < rig.clock.now()
        ):
            loop.skip(self._controller)
            self._next += 1
        if self._next > first:
            message = f"Samples {first} to {self._next - 1} fell in the gap."
            rig.log("warning", message, first=first, stop=self._next)


def _level(name: str, readings: list[float], rig: Rig) -> float:
    """The mean over the settling period, or else a reading of this moment."""
    if readings:
        return float(np.mean(readings))
    for _ in range(3):
        if (reading := rig.read(name)) is not None:
            return reading
    raise RigError(f"The operating point of {name} could not be measured: {rig.faults[name]}")
