"""What a run is, wherever it is read from."""

import math
import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from hil.errors import InputError
from hil.files.documents import reading
from hil.journal.samples import Samples, Status
from hil.journal.values import is_count, is_moment, is_number, is_text
from hil.journal.words import tally
from hil.record import Record

if TYPE_CHECKING:
    from hil.config import Config
    from hil.control.thermostat import ThermostatSettings
    from hil.design.design import Design
    from hil.model import Model

HEADER = "run.json"
VERSION = 6  # docs/formats.md says what each added
SETPOINT_COLUMNS = ("setpoint", "setpoint.aim")
NO_END = 10**12  # samples, which stand for a count that the header leaves open
RECENT = 30 * 86400.0  # seconds of a controller's record that are fitted, drawn and checked
_MOST_RECENT = 260_000  # samples: those 30 days at 10 s
_CURE = "Restore it from a copy."
_KEYS: dict[str, Callable[[Any], bool]] = {
    "id": lambda text: is_text(text) and bool(re.fullmatch(r"[\w-]{1,100}", text, re.ASCII)),
    "seed": lambda seed: is_count(seed) and seed < 2**32,
    "simulated": lambda value: isinstance(value, bool),
    "sample_time": lambda step: is_moment(step) and step > 1e-6,
    "disturbances": lambda names: (
        isinstance(names, list)
        and all(is_text(name) and re.fullmatch(r"\w+", name) for name in names)
        and len(set(names)) == len(names)
    ),
    **dict.fromkeys(("planned_samples", "max_samples"), lambda n: is_count(n) and 0 < n <= 10**8),
    **dict.fromkeys(("versions", "config", "design"), lambda table: isinstance(table, dict)),
    "plant": lambda plant: (
        plant is None
        or (
            isinstance(plant, dict)
            and is_text(plant.get("kind"))
            and is_text(plant.get("description"))
        )
    ),
}


class RunInfo(ABC):
    """The part of a run that both its journal and InfluxDB hold."""

    def __init__(self, header: dict[str, Any], source: str) -> None:
        """`source` names the header's place, for a message."""
        self.is_controller = "controller" in header
        # A controller stands where an experiment has its design, and may have no end.
        self.is_endless = self.is_controller and header.get("max_samples", 0) is None
        checks = {
            "controller" if self.is_controller and key == "design" else key: is_sound
            for key, is_sound in _KEYS.items()
            if not (self.is_endless and key.endswith("_samples"))
        }
        for key, is_sound in checks.items():
            if not is_sound(header.get(key)):
                raise InputError(f"{source} is damaged: '{key}' is missing or wrong. {_CURE}")
        if not is_moment(2 * header["sample_time"] * (header["max_samples"] or 1)):
            raise InputError(f"{source} is damaged: the run would take centuries. {_CURE}")
        self.header, self._source = header, source
        self.id: str = header["id"]
        self.seed: int = header["seed"]
        self.simulated: bool = header["simulated"]
        self.versions: dict[str, str] = header["versions"]
        self.sample_time: float = header["sample_time"]
        self.disturbances: list[str] = header["disturbances"]
        self.planned_samples: int = NO_END if self.is_endless else header["planned_samples"]
        self.max_samples: int = header["max_samples"] or NO_END  # the plan, or a cap above it
        self.until_confident: bool = header.get("until_confident") is True
        self.stores_setpoints = self.is_controller and header.get("version", 0) >= 6
        first = header["controller"].get("setpoint") if self.is_controller else None
        self._first_setpoint = float(first) if first is not None and is_number(first) else math.nan
        self.fixed_setpoint = None if self.stores_setpoints else self._first_setpoint

    # These three import late, because the process that feeds InfluxDB is smaller without them.
    @cached_property
    def config(self) -> "Config":
        from hil.config import parse_config
        from hil.config.source import Source

        with reading(self._source, _CURE):
            config = self._matching(parse_config(self.header["config"]))
        return config.read_from(Source.stored_in(self.header))

    @cached_property
    def design(self) -> "Design":
        from hil.design.design import Design

        if self.is_controller:
            raise InputError(f"The run {self.id} is a controller's, and not an experiment.")
        with reading(self._source, _CURE):
            design = Design.from_dict(self.header["design"])
            self._matching(design.config)
        return design

    @cached_property
    def controller(self) -> "ThermostatSettings":
        from hil.control.synthesis import from_dict

        if not self.is_controller:
            raise InputError(f"The run {self.id} is an experiment, and not a controller's.")
        with reading(self._source, _CURE):
            settings = from_dict(self.header["controller"])
            if [path.name for path in settings.paths] != self.disturbances:
                raise ValueError("it gives two lists of disturbances")
        return settings

    @cached_property
    def home(self) -> float:
        """The set point that the comfort band is written for, below which a room is set back.

        Under a schedule, it is the one nearest to the band's middle, or without a band the warmest.
        """
        first, band = self._first_setpoint, self.config.design.comfort
        if not (self.is_controller and (hours := self.config.control.schedule)):
            return first
        if band is None:
            return max(first, *hours.values())
        middle = sum(band) / 2
        nearest = min(first, *hours.values(), key=lambda each: (abs(each - middle), -each))
        return nearest if band[0] < nearest < band[1] else middle

    @cached_property
    def warmest(self) -> float:
        """Of `home` and the file's set points."""
        if not self.is_controller:
            return self.home
        return max(self.home, self._first_setpoint, *self.config.control.schedule.values())

    def comfort(self, setpoint: Any) -> tuple[Any, Any]:
        """The comfort band at a set point, or at each of an array. It is the file's at NaN.

        Its top stays up for the warmest set point, as a room is preheated and is slow to cool.
        """
        low, high = self.config.design.comfort or (-math.inf, math.inf)
        shift = np.where(np.isnan(setpoint - self.home), 0.0, setpoint - self.home)
        return low + shift, high + np.fmax(shift, self.warmest - self.home)

    @property
    def plant(self) -> str | None:
        """What a dry run drove, in words, if its header says."""
        return (self.header.get("plant") or {}).get("description")

    @property
    def true_model(self) -> "Model | None":
        """The model that a dry run's room obeyed exactly. No other room has one."""
        is_model = (self.header.get("plant") or {}).get("kind", "model") == "model"
        return self.config.simulated_model if self.simulated and is_model else None

    def _matching(self, config: "Config") -> "Config":
        if set(config.disturbances) != set(self.disturbances):
            raise ValueError("it gives two lists of disturbances")
        if abs(config.sample_time / self.sample_time - 1) > 1e-6:
            raise ValueError("it gives two sample times")
        return config

    @property
    @abstractmethod
    def start(self) -> float | None:
        """The Unix time of sample 0; None until the settling period is over."""

    @property
    @abstractmethod
    def operating_point(self) -> dict[str, float]:
        """What the loop used for "input" and each disturbance; empty until sample 0.

        It has "room" only if the experiment file gives it.
        """

    @abstractmethod
    def count(self) -> int:
        """The number of samples so far."""

    @abstractmethod
    def samples(self, first: int = 0, stop: int | None = None) -> Samples:
        """The samples so far from number `first` on, and before `stop`."""

    def setpoint_columns(self, samples: Samples) -> dict[str, np.ndarray]:
        """By their names in an export and in InfluxDB, if the run stores them."""
        named = zip(SETPOINT_COLUMNS, (samples.setpoint, samples.aim), strict=True)
        return dict(named) if self.stores_setpoints else {}

    def first_recent(self) -> int:
        """Where the part begins that readers hold in memory. For an experiment that is all."""
        if not self.is_controller:
            return 0
        return max(self.count() - min(round(RECENT / self.sample_time), _MOST_RECENT), 0)

    def damage(self) -> list[str]:
        """What is lost, and then how much is left, in sentences. A sound run has none."""
        return []

    def _believed(self, samples: Samples) -> Samples:
        """Without the readings that the rules doubted, or would now reject."""
        from hil.config.rules import plausible_range
        from hil.control.portable import believed

        def checked(name: str, values: np.ndarray) -> np.ndarray:
            return believed(values, plausible_range(self.config, name), np.nan)

        room = np.where(samples.flags & Status.NO_RESPONSE, np.nan, checked("room", samples.room))
        weather = {name: checked(name, each) for name, each in samples.disturbances.items()}
        return replace(samples, room=room, disturbances=weather)

    def record(self) -> Record:
        """The signals for a fit. The input is the heater's mean output over each step."""
        samples = self.samples(first := self.first_recent())
        counts = Counter(status for status in samples.status if status != "ok")
        marked = f"Of {len(samples)} samples, these are marked: {tally(counts)}."
        notes: tuple[str, ...] = (marked,) if counts else ()
        if held := [name for name, age in samples.ages.items() if age.any()]:
            notes += (
                f"Some readings of {' and '.join(held)} were held from an earlier report. Each "
                "report counts once, at its own time, and lines join those of the weather.",
            )
        if first:
            notes += (f"Only the last {len(samples):,} of the controller's samples are used.",)
        if damage := self.damage():
            notes = (" ".join(["The run is damaged.", *damage]), *notes)
        # A runner's first command jumps from the safe value, and would outweigh the whole record.
        # If it came late the step's mean says too little, and a fit can as well start after it.
        begins = np.append(True, samples.flags[:-1] & Status.GAP != 0)[: len(samples)]
        doubtful = begins & (samples.flags & Status.LATE != 0)
        return Record(
            self.sample_time,
            np.where(doubtful, np.nan, samples.input_mean),
            *self._believed(samples).measured(),
            None if self.start is None else self.start + first * self.sample_time,
            units={name: self.config.unit(name) for name in ("input", "room", *self.disturbances)},
            notes=notes,
        )
