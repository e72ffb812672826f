"""EnergyPlus behind `read` and `advance`. It runs in a process of its own, and waits for us."""

import json
import subprocess
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from simulators.energyplus import worker
from simulators.energyplus.installation import complaints, find_library, find_weather, quoted
from simulators.energyplus.scenario import SETTLING_DAYS, Scenario
from simulators.plant import ROOM, PlantError

_OUTPUT = "output.txt"


class EnergyPlusPlant:
    """A `Plant` inside its `with` block, which leaves no process or file behind.

    It reads the room and "outdoor" in °C, "solar", the global horizontal irradiance in W/m², and
    "wind" in m/s. `true` has the same without the sensor's noise, which is all that `seed` decides.
    """

    true: dict[str, float]
    hour = 0.0  # of the day, at the start

    def __init__(self, scenario: Scenario, seed: int = 0) -> None:
        self._scenario, self._random = scenario, np.random.default_rng(seed)

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            scratch = tempfile.TemporaryDirectory(prefix="hil-eplus-", ignore_cleanup_errors=True)
            self._folder = Path(stack.enter_context(scratch))
            self._process = subprocess.Popen(
                worker.command(json.dumps(self._prepare())),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=stack.enter_context((self._folder / _OUTPUT).open("wb")),
                cwd=self._folder,
                start_new_session=True,  # Ctrl-C is for the runner, which then ends this
            )
            stack.callback(self._end_process)
            self._receive(1)
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._cleanup.close()

    def read(self) -> dict[str, float]:
        return self.true | {ROOM: self.true[ROOM] + self._noise}

    def advance(self, input: float) -> None:
        self.play([input])

    def play(self, inputs: ArrayLike) -> dict[str, np.ndarray]:
        """Advance once for each input. Element k of a signal is its true value before input k."""
        watts = self._scenario.watts_per_input * np.asarray(inputs, float)
        if not np.isfinite(watts).all():
            raise PlantError("The heater's level must be a finite number.")
        assert self._process.stdin
        with suppress(OSError):  # if it has ended, the missing answer tells why
            self._process.stdin.write(np.append(len(watts), watts).tobytes())
            self._process.stdin.flush()
        rows = np.vstack([list(self.true.values()), self._receive(len(watts))])
        return dict(zip(worker.SIGNALS, rows[:-1].T, strict=True))

    def _prepare(self) -> worker.Job:
        scenario, library = self._scenario, find_library()
        weather = find_weather(scenario.weather, library.parent)
        objects, zone = scenario.objects(library, self._folder)
        (self._folder / worker.MODEL).write_text(json.dumps(objects))
        return worker.Job(
            str(library),
            str(self._folder),
            str(weather),
            zone,
            scenario.setpoint,
            scenario.most_watts,
            scenario.step,
            steps_to_settle=SETTLING_DAYS * 86400 // scenario.step,
            steps_per_sample=round(scenario.sample_time / scenario.step),
        )

    def _receive(self, count: int) -> np.ndarray:
        assert self._process.stdout
        size = 8 * count * len(worker.SIGNALS)
        if len(data := self._process.stdout.read(size)) < size:
            raise PlantError(self._why_it_ended())
        rows = np.frombuffer(data).reshape(count, len(worker.SIGNALS))
        if count:
            self.true = dict(zip(worker.SIGNALS, rows[-1].tolist(), strict=True))
            self._noise = self._scenario.noise * float(self._random.standard_normal(count)[-1])
        return rows

    def _why_it_ended(self) -> str:
        status, scenario = self._process.wait(), self._scenario
        if status == 0:
            return f"EnergyPlus was set up for {scenario.samples} samples, and they have passed."
        said = complaints(self._folder, (self._folder / _OUTPUT).read_bytes())
        return (
            f"EnergyPlus stopped with status {status} on {scenario.model} and the weather "
            f"{scenario.weather}.{quoted(said)}"
        )

    def _end_process(self) -> None:
        self._process.kill()
        with suppress(OSError), self._process:  # which closes the pipes, and waits
            pass
        self._process.wait()
