"""What a run is, wherever it is read from."""

import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from hil.errors import InputError
from hil.files.documents import reading
from hil.journal.samples import Samples, Status
from hil.journal.values import is_count, is_moment, is_text
from hil.journal.words import tally
from hil.record import Record

if TYPE_CHECKING:
    from hil.config import Config
    from hil.design.design import Design
    from hil.model import Model

HEADER = "run.json"
VERSION = 2  # added feedback, foreign plants and readings' ages. Other runs are stored as 1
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
        for key, is_sound in _KEYS.items():
            if not is_sound(header.get(key)):
                raise InputError(f"{source} is damaged: '{key}' is missing or wrong. {_CURE}")
        if not is_moment(2 * header["sample_time"] * header["max_samples"]):
            raise InputError(f"{source} is damaged: the run would take centuries. {_CURE}")
        self.header, self._source = header, source
        self.id: str = header["id"]
        self.seed: int = header["seed"]
        self.simulated: bool = header["simulated"]
        self.versions: dict[str, str] = header["versions"]
        self.sample_time: float = header["sample_time"]
        self.disturbances: list[str] = header["disturbances"]
        self.planned_samples: int = header["planned_samples"]
        self.max_samples: int = header["max_samples"]  # the plan, or a cap above it
        self.until_confident: bool = header.get("until_confident") is True

    # These two import late, because the process that feeds InfluxDB is smaller without them.
    @cached_property
    def config(self) -> "Config":
        from hil.config import parse_config

        with reading(self._source, _CURE):
            return self._matching(parse_config(self.header["config"]))

    @cached_property
    def design(self) -> "Design":
        from hil.design.design import Design

        with reading(self._source, _CURE):
            design = Design.from_dict(self.header["design"])
            self._matching(design.config)
        return design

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
    def samples(self) -> Samples:
        """Every sample so far."""

    def damage(self) -> list[str]:
        """What is lost, and then how much is left, in sentences. A sound run has none."""
        return []

    def record(self) -> Record:
        """The signals for a fit. The input is the heater's mean output over each step."""
        samples = self.samples()
        counts = Counter(status for status in samples.status if status != "ok")
        marked = f"Of {len(samples)} samples, these are marked: {tally(counts)}."
        notes: tuple[str, ...] = (marked,) if counts else ()
        if held := [name for name, age in samples.ages.items() if age.any()]:
            notes += (
                f"Some readings of {' and '.join(held)} were held from an earlier report. Each "
                "report counts once, at its own time, and lines join those of the weather.",
            )
        if damage := self.damage():
            notes = (" ".join(["The run is damaged.", *damage]), *notes)
        # A runner's first command jumps from the safe value, and would outweigh the whole record.
        # If it came late the step's mean says too little, and a fit can as well start after it.
        begins = np.append(True, samples.flags[:-1] & Status.GAP != 0)[: len(samples)]
        doubtful = begins & (samples.flags & Status.LATE != 0)
        return Record(
            self.sample_time,
            np.where(doubtful, np.nan, samples.input_mean),
            *samples.measured(),
            self.start,
            units={name: self.config.unit(name) for name in ("input", "room", *self.disturbances)},
            notes=notes,
        )
