"""What a run is, wherever it is read from."""

from abc import ABC, abstractmethod
from collections import Counter
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from hil.journal.samples import Samples, Status
from hil.record import Record

if TYPE_CHECKING:
    from hil.config import Config
    from hil.design.design import Design

HEADER = "run.json"
VERSION = 1


class RunInfo(ABC):
    """The part of a run that both its journal and InfluxDB hold."""

    def __init__(self, header: dict[str, Any]) -> None:
        self.header = header
        self.id: str = header["id"]
        self.seed: int = header["seed"]
        self.simulated: bool = header["simulated"]
        self.versions: dict[str, str] = header["versions"]
        self.sample_time: float = header["sample_time"]
        self.disturbances: list[str] = header["disturbances"]
        self.planned_samples: int = header["planned_samples"]
        self.max_samples: int = header["max_samples"]  # the plan, or a cap above it
        self.until_confident: bool = header.get("until_confident", False)

    # These two import late, because the process that feeds InfluxDB is smaller without them.
    @cached_property
    def config(self) -> "Config":
        from hil.config import parse_config

        return parse_config(self.header["config"])

    @cached_property
    def design(self) -> "Design":
        from hil.design.design import Design

        return Design.from_dict(self.header["design"])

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

    def record(self) -> Record:
        """The signals for a fit. The input is the heater's mean output over each step."""
        samples = self.samples()
        counts = Counter(status for status in samples.status if status != "ok")
        marked = ", ".join(f"{count} {status}" for status, count in counts.most_common())
        notes = (f"Of {len(samples)} samples, these are marked: {marked}.",) if counts else ()
        # A runner's first command jumps from the safe value, and would outweigh the whole record.
        # If it came late the step's mean says too little, and a fit can as well start after it.
        begins = np.append(True, samples.flags[:-1] & Status.GAP != 0)[: len(samples)]
        doubtful = begins & (samples.flags & Status.LATE != 0)
        return Record(
            self.sample_time,
            np.where(doubtful, np.nan, samples.input_mean),
            samples.room,
            samples.disturbances,
            self.start,
            units={name: self.config.unit(name) for name in ("input", "room", *self.disturbances)},
            notes=notes,
        )
