"""A designed experiment, and its file."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hil.config import Config, parse_config
from hil.control.law import ControlLaw
from hil.design.polynomials import as_polynomials
from hil.design.signals import Gain, ReferenceSpectrum
from hil.errors import InputError
from hil.files import read_document, write_document

VERSION = 5  # docs/formats.md says what each added


@dataclass(frozen=True, eq=False)
class Design:
    """The law, what it was designed for, and what to expect of it.

    The powers are mean squares of the deviations, before any limit is applied.
    """

    config: Config
    method: str
    law: ControlLaw
    input_power: float
    output_power: float
    identifiable: bool = True
    expected_success: float | None = None  # where the method estimates it
    clipped_share: float = 0.0  # of the samples, at the heater's limits
    discomfort_share: float = 0.0  # of the samples, outside the comfort band
    warnings: tuple[str, ...] = ()
    # Of a finite design, for each goal: its `limit`, the `probability` of that, and its `bound`.
    goals: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    moved_for: tuple[str, ...] | None = None  # under feedback, the goals that a thermostat misses
    notes: tuple[str, ...] = ()

    @property
    def K(self) -> dict[str, Gain]:
        """For each disturbance, the filter from it to the heater. Feedback adds to their sum."""
        return {name: Gain(**vars(gain)) for name, gain in self.law.gains.items()}

    @property
    def r(self) -> ReferenceSpectrum:
        """The test signal's spectrum. Under feedback that signal may be the set point's."""
        return ReferenceSpectrum.of(self.law)

    @property
    def baseline_power(self) -> float:
        """What a fair baseline gets: the input's power, or under feedback the room's."""
        return self.output_power if self.law.feedback else self.input_power

    def input_signal(self, weather: Mapping[str, ArrayLike], seed: int = 0) -> np.ndarray:
        """K v + r for a whole record, as the loop computes it in a run with this seed.

        `weather` has an array for each disturbance. It and the result are deviations from the
        operating point, before any limit and without what feedback adds. A NaN keeps the value
        before it.
        """
        if set(weather) != set(self.law.gains):
            raise InputError(f"Give one array for each of: {', '.join(self.law.gains)}.")
        arrays = {name: np.asarray(values, dtype=float) for name, values in weather.items()}
        shape, *other_shapes = {values.shape for values in arrays.values()}
        if other_shapes or len(shape) != 1:
            raise InputError("Give each disturbance as a one-dimensional array of the same length.")
        held = {name: _hold_gaps(values) for name, values in arrays.items()}
        return self.law.signal(held, self.law.excitation.signal(shape[0], seed))

    def summary(self) -> dict[str, Any]:
        """What `hil design --json` prints."""
        samples, excitation = self.config.goal.samples, self.law.excitation.to_dict()
        if (noise := self.law.excitation.noise) is not None:
            excitation["noise"] = as_polynomials(noise, samples)
        return {
            "method": self.method,
            "samples": samples,
            "sample_time": self.config.sample_time,
            "input_power": self.input_power,
            "output_power": self.output_power,
            "K": {name: as_polynomials(gain, samples) for name, gain in self.law.gains.items()},
            "r": excitation,
            "feedback": self._feedback_summary(),
            "identifiable": self.identifiable,
            "expected_success": self.expected_success,
            "clipped_share": self.clipped_share,
            "discomfort_share": self.discomfort_share,
            "warnings": list(self.warnings),
            "goals": {name: dict(each) for name, each in self.goals.items()},
            "moved_for": None if self.moved_for is None else list(self.moved_for),
            "notes": list(self.notes),
        }

    def _feedback_summary(self) -> dict[str, Any] | None:
        if (feedback := self.law.feedback) is None:
            return None
        limits, step = self.law.setpoint_limits, self.config.sample_time
        return {
            "gain": feedback.gain,
            "integral_time": step / feedback.reset if feedback.reset else None,
            "smoothing": feedback.smoothing,
            "setpoint_limits": list(limits) if np.isfinite(limits).all() else None,
            "moves": self.law.moves.to_dict(),
        }

    def to_dict(self) -> dict[str, Any]:
        return self.summary() | {"law": self.law.to_dict(), "config": self.config.to_tables()}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Design":
        config, law = parse_config(stored["config"]), ControlLaw.from_dict(stored["law"])
        if law.gains.keys() != config.weather.keys():
            raise ValueError("K does not match the disturbances")
        moved_for, notes = stored.get("moved_for"), stored.get("notes", ())
        texts = (stored["method"], *stored["warnings"], *(moved_for or ()), *notes)
        if not all(isinstance(text, str) for text in texts):
            raise ValueError("its method or a warning is not text")
        success = stored["expected_success"]
        return cls(
            config,
            stored["method"],
            law,
            float(stored["input_power"]),
            float(stored["output_power"]),
            bool(stored["identifiable"]),
            None if success is None else float(success),
            float(stored["clipped_share"]),
            float(stored["discomfort_share"]),
            tuple(stored["warnings"]),
            {
                name: {key: float(each[key]) for key in ("limit", "probability", "bound")}
                for name, each in stored.get("goals", {}).items()
            },
            None if moved_for is None else tuple(moved_for),
            tuple(notes),
        )

    @property
    def version(self) -> int:
        """The lowest version of the file that holds it."""
        if self.config.has_calendar:
            return 5
        if self.config.has_site:
            return 4
        goal = self.config.goal
        if goal.accuracy or goal.cost_root or self.config.design.periods:
            return 3
        return 2 if self.law.feedback else 1

    def save(self, path: str | Path) -> None:
        write_document(Path(path), "design", self.version, self.to_dict())


def load_design(path: str | Path) -> Design:
    stored = read_document(Path(path), "design", VERSION)
    try:
        design = Design.from_dict(stored)
        _require_sound(design)
        return design
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"{path} is damaged ({error}). Make it again with `hil design`.") from None


def _require_sound(design: Design) -> None:
    """Refuse what no method writes, and what would drive a heater to its limits or to NaN."""
    law, moves = design.law, design.law.moves
    filters = {f"K.{name}": gain for name, gain in law.gains.items()}
    filters |= {f"the set point's filter of {name}": gain for name, gain in moves.gains.items()}
    optional = {"r": law.excitation.noise, "the set point's noise": moves.excitation.noise}
    optional["the set point's filter of the input"] = moves.heating
    for name, system in (filters | {k: v for k, v in optional.items() if v}).items():
        if not all(np.isfinite(part).all() for part in (system.a, system.b, system.c)):
            raise ValueError(f"{name} lacks a number")
        if np.abs(system.poles).max(initial=0) >= 1:
            raise ValueError(f"{name} is unstable")
    if moves.gains.keys() - law.gains.keys():
        raise ValueError("the set point does not match the disturbances")
    if min(law.block, law.excitation.hold, moves.excitation.hold) < 1:
        raise ValueError("a block or a level lasts under one sample")
    if min(design.input_power, design.output_power) < 0:
        raise ValueError("a power is negative")


def _hold_gaps(values: np.ndarray) -> np.ndarray:
    last_known = np.maximum.accumulate(np.isfinite(values) * np.arange(1, len(values) + 1))
    return np.concatenate([[0.0], values])[last_known]
