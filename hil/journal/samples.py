"""The samples: rows of one size, each at the place that its number gives, with a checksum."""

import enum
import math
import os
import struct
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from hil.control.protocol import AIM, SETPOINT
from hil.journal.ages import FIRST_BIT, ages_in, between_reports, reports

SAMPLES = "samples.bin"
_SCAN = 1 << 16  # bytes read at a time in search of the last row


class Status(enum.IntFlag):
    """What was wrong with a sample. A clipped command is not wrong: `wanted` shows it."""

    OK = 0
    GAP = 1  # no runner was alive
    OVERRUN = 2  # its step was over before its command could be sent
    LATE = 4  # it was taken in its own step, but well after the start
    NO_ROOM = 8
    NO_WEATHER = 16  # K worked with the last reading
    HEATER_FAULT = 32
    OVER_TEMPERATURE = 64
    ROOM_SILENT = 128
    GUARDIAN = 256  # the runner hung, and the guardian took the heater
    AFTER_FAULT = 512  # nothing else, but the heater left its command since the last sample
    DAMAGED = 1024  # the row fails its checksum
    UNDER_TEMPERATURE = 2048  # the room is too cold, and gets full heat unless a rule forbids it
    NO_RESPONSE = 4096  # the room's reading is frozen or far from the model, which steers

    @property
    def text(self) -> str:
        """As exports write it: ok, or names such as no_room+room_silent."""
        return "+".join(str(flag.name).lower() for flag in self) or "ok"


class Row(NamedTuple):
    """One sample, as the loop records it. `Samples` explains the names."""

    status: int
    lateness: float
    wanted: float
    input: float
    input_before: float
    readings: Sequence[float]  # the room, then each disturbance
    setpoints: Sequence[float] = ()  # the set point and the aim, if the run stores them

    def pack(self, number: int) -> bytes:
        values = (*self[:-2], *self.readings, *self.setpoints)
        body = struct.pack(f"<I{len(values) - 1}d", *values)
        return struct.pack("<I", zlib.crc32(body, number + 1)) + body


@dataclass(frozen=True)
class Samples:
    """Consecutive samples as columns, in absolute values. NaN is a value that nobody knows."""

    number: np.ndarray
    time: np.ndarray  # Unix time of the sample's place on the grid; NaN if the start is lost
    flags: np.ndarray  # `Status`, as integers
    lateness: np.ndarray  # seconds from that place to the start of the readings
    wanted: np.ndarray  # the operating point + K v + r, before limits and safety rules
    input: np.ndarray  # the command that the heater confirmed at this sample
    input_before: np.ndarray  # the heater's mean output over the step that ends at this sample
    room: np.ndarray
    disturbances: Mapping[str, np.ndarray]
    ages: Mapping[str, np.ndarray]  # of each signal's readings, in samples; see `hil.journal.ages`
    setpoint: np.ndarray  # a controller's, in force
    aim: np.ndarray  # what its thermostat worked to: the same, unless it was preheating

    @classmethod
    def of(
        cls,
        number: np.ndarray,
        time: np.ndarray,
        flags: np.ndarray,
        columns: np.ndarray,
        names: Sequence[str],
        ages: Mapping[str, np.ndarray],
        fixed: float | None,
    ) -> "Samples":
        """The columns are in a `Row`'s order, and end with the set points unless one is `fixed`."""
        lateness, wanted, applied, before, room, *rest = columns
        setpoint, aim = rest[-2:] if fixed is None else np.full((2, len(number)), fixed)
        weather = dict(zip(names, rest, strict=False))
        return cls(
            number,
            time,
            flags,
            lateness,
            wanted,
            applied,
            before,
            room,
            weather,
            ages,
            setpoint,
            aim,
        )

    def __len__(self) -> int:
        return len(self.number)

    def part(self, first: int, stop: int | None) -> "Samples":
        def cut(each: Any) -> Any:
            return (
                {n: cut(v) for n, v in each.items()} if isinstance(each, dict) else each[first:stop]
            )

        return Samples(**cut(vars(self)))

    @property
    def status(self) -> list[str]:
        texts = {flags: Status(flags).text for flags in np.unique(self.flags).tolist()}
        return [texts[flags] for flags in self.flags.tolist()]

    @property
    def input_mean(self) -> np.ndarray:
        """The heater's mean output over the step that each sample starts; `input` for the last."""
        return np.concatenate([self.input_before[1:], self.input[-1:]])

    def steps(self) -> Iterator[tuple[dict[str, float], float]]:
        """For each sample, what its controller was given, and the command that was applied."""
        given = {"room": self.room, **self.disturbances, SETPOINT: self.setpoint, AIM: self.aim}
        for applied, *row in np.column_stack([self.input, *given.values()]).tolist():
            yield dict(zip(given, row, strict=True)), applied

    def measured(self) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The room and the disturbances for a fit, in which no held reading passes as fresh."""
        weather = {n: between_reports(v, self.ages[n]) for n, v in self.disturbances.items()}
        return reports(self.room, self.ages["room"]), weather


class SampleFile:
    """Reads the rows. The file is made at its full length, so zeros follow the last one."""

    def __init__(
        self, folder: Path, disturbances: Sequence[str], fixed: float | None = math.nan
    ) -> None:
        """`fixed` is the set point of a run whose rows have none."""
        self.path = folder / SAMPLES
        self.row_size = 8 * (6 + len(disturbances) + 2 * (fixed is None))
        self._fixed = fixed
        self._names = disturbances
        self._end: int | None = None

    def count(self) -> int:
        """The number of rows. A last one that was cut short does not count."""
        with self.path.open("rb", buffering=0) as file:
            rows = math.ceil(self._find_end(file) / self.row_size)
            while rows:
                file.seek((rows - 1) * self.row_size)
                if self._is_whole(file.read(self.row_size), rows - 1):
                    break
                rows -= 1
        return rows

    def extent(self) -> tuple[int, int]:
        """The rows that the file has room for, and those up to its last byte that is not 0."""
        with self.path.open("rb", buffering=0) as file:
            used = math.ceil(self._find_end(file) / self.row_size)
            return file.seek(0, os.SEEK_END) // self.row_size, used

    def read(self, first: int, stop: int, start_time: float, sample_time: float) -> Samples:
        size, number = self.row_size, np.arange(first, max(first, stop))
        with self.path.open("rb") as file:
            file.seek(first * size)
            data = file.read(len(number) * size)
        data = data.ljust(len(number) * size, b"\0")  # the file may have been cut just now
        table = np.frombuffer(data, [("head", "<u4", 2), ("values", "<f8", size // 8 - 1)])
        whole = np.array(
            [self._is_whole(data[i * size : (i + 1) * size], first + i) for i in range(len(table))],
            dtype=bool,
        )
        marks = np.where(whole, table["head"][:, 1], int(Status.DAMAGED))
        flags, ages = marks % (1 << FIRST_BIT), ages_in(marks, ["room", *self._names])
        columns = np.ascontiguousarray(np.where(whole, table["values"].T, np.nan))
        time = start_time + number * sample_time
        return Samples.of(number, time, flags, columns, self._names, ages, self._fixed)

    def _find_end(self, file: BinaryIO) -> int:
        """The place after the last byte that is not 0. Later calls look only near the last end."""
        size = file.seek(0, os.SEEK_END)
        end = size if self._end is None else file.seek(min(self._end, size))
        while _holds_data(block := file.read(_SCAN)):
            end += len(block)
        while end:
            start = file.seek(max(0, end - _SCAN))
            if _holds_data(block := file.read(end - start)):
                end = start + len(block.rstrip(b"\0"))
                break
            end = start
        self._end = end
        return end

    def _is_whole(self, row: bytes, number: int) -> bool:
        checksum = int.from_bytes(row[:4], "little")
        return len(row) == self.row_size and checksum == zlib.crc32(row[4:], number + 1)


def _holds_data(block: bytes) -> bool:
    return block != bytes(len(block))
