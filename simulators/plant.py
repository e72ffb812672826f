"""What the simulated rig asks of a room, and the log that it keeps of one."""

import math
import numbers
import traceback
from array import array
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Protocol, cast, runtime_checkable

ROOM = "room"


class Plant(Protocol):
    def read(self) -> Mapping[str, float]:
        """The room and each disturbance, which stay the same until the next `advance`."""

    def advance(self, input: float, /) -> None:
        """Let one sample pass, with the heater at this level."""


@runtime_checkable
class Imposable(Protocol):
    def impose(self, name: str, level: float, /) -> None:
        """This weather is at this level in the sample that passes next, and so reads after it."""


class PlantError(ValueError):
    """A plant cannot be made, or cannot go on. The message is for the user."""


class PlantLog:
    """`signals[name][k]` is a reading in step k, and `inputs[k]` the input of a finished step.

    A plant that fails at once raises PlantError. One that fails later is not called again: its
    error waits in `failure`, and the readings stay as they were, so that the simulated heater can
    still be switched off.
    """

    def __init__(self, plant: Plant, names: Iterable[str]) -> None:
        self._plant = plant
        self.steps = 0  # that have finished
        self.inputs = array("d")
        self.signals = {name: array("d") for name in (ROOM, *names)}
        self.failure: PlantError | None = None
        self.imposed: dict[str, Callable[[], float]] = {}
        for method in ("read", "advance"):
            if not callable(getattr(plant, method, None)):
                raise PlantError(
                    f"A plant needs the methods read() and advance(input), and {plant!r:.60} has "
                    f"no {method}."
                )
        self._append(self._read())

    def impose(self, name: str, level: Callable[[], float]) -> None:
        """Let a device make this weather. The plant is told its level before each `advance`."""
        if not isinstance(self._plant, Imposable):
            raise PlantError(
                f"A heater of the rig plays '{name}', and this simulated room cannot feel it. Give "
                "[model] as polynomials, or give your own plant a method impose(name, level)."
            )
        self.imposed[name] = level
        self.signals[name][-1] = level()

    def step(self, value: float) -> None:
        """Finish the present step, in which the input was `value`."""
        readings = {name: signal[-1] for name, signal in self.signals.items()}
        self.inputs.append(value)
        self.steps += 1
        if not self.failure:
            try:
                for name, level in self.imposed.items():
                    self._call("impose", cast(Imposable, self._plant).impose, name, level())
                self._call("advance", self._plant.advance, value)
                readings = self._read()
            except PlantError as error:
                self.failure = error
        self._append(readings)

    def forget(self) -> None:
        """Keep only the present readings. Earlier steps can no longer be looked up."""
        del self.inputs[:]
        for signal in self.signals.values():
            del signal[:-1]

    def _append(self, readings: Mapping[str, float]) -> None:
        for name, signal in self.signals.items():
            signal.append(readings[name])

    def _read(self) -> dict[str, float]:
        readings = self._call("read", self._plant.read)
        wanted = f"It must return a dict with a finite number for {', '.join(self.signals)}."
        if not hasattr(readings, "keys"):
            raise PlantError(f"The plant's read() gave {readings!r:.60}{self._when}. {wanted}")
        for name in self.signals:
            if name not in readings:
                raise PlantError(f"The plant's read() gave no '{name}'{self._when}. {wanted}")
            if not _is_finite(readings[name]):
                raise PlantError(
                    f"The plant's read() gave {readings[name]!r:.60} for '{name}'{self._when}. "
                    f"{wanted}"
                )
        return {name: float(readings[name]) for name in self.signals}

    def _call(self, name: str, method: Callable[..., Any], *arguments: str | float) -> Any:
        try:
            return method(*arguments)
        except PlantError:
            raise
        except (Exception, SystemExit) as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            raise PlantError(
                f"The plant's {name}() raised {error!r:.300}{self._when}, in line {place.lineno} "
                f"of {place.filename}."
            ) from error

    @property
    def _when(self) -> str:
        return f" at step {self.steps}" if self.steps else ""


def _is_finite(value: Any) -> bool:
    is_number = isinstance(value, numbers.Real) or getattr(value, "shape", None) == ()
    try:
        return is_number and math.isfinite(value)
    except (TypeError, OverflowError):
        return False
