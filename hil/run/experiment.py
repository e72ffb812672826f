"""What an experiment gives the loop: the controllers that carry out its design."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from hil.config import Config
from hil.config.rig import MEASURE
from hil.config.rules import experiment_rules
from hil.control.law import ControlLaw, LawController
from hil.control.portable import MISSING, known
from hil.control.protocol import Controller
from hil.control.safety import Guard
from hil.journal import Run


class Experiment:
    """A `Task`. Feedback keeps to the heater and the band of the run's file, not the design's."""

    memory: int | None = None  # r and the schedule count from sample 0

    def __init__(self, run: Run) -> None:
        self._run, self._config, self._law = run, run.config, run.design.law
        self.guard = Guard(experiment_rules(run.config, self._law.feedback is not None))
        self._balance = _Balance(run.config)

    def settling(self, levels: Mapping[str, float], steps: int) -> Controller:
        """The operating point's input, with the design's feedback if it has one."""
        return self._stepping(ControlLaw({}, feedback=self._law.feedback), levels, 0.0, steps)

    def controller(self, levels: Mapping[str, float], held: float | None) -> Controller:
        """Feedback goes on from the input that held the room, so that its start is no jolt."""
        self._balance.adopt(levels)
        trim = held - levels["input"] if self._law.feedback and held is not None else 0.0
        return self._stepping(self._law, levels, trim, self._run.max_samples)

    def setpoints(self, sample: int, moment: float) -> Mapping[str, float]:
        return {}

    def report(self, log: Callable[..., None]) -> None:
        """The loop's own events tell all."""

    def _stepping(
        self, law: ControlLaw, levels: Mapping[str, float], trim: float, samples: int
    ) -> Controller:
        if law.feedback:
            low, high = self._config.input_limits
            feedback = law.feedback.within((low - trim, high - trim), self._config.room_limits)
            law, levels = (
                replace(law, feedback=feedback),
                {**levels, "input": levels["input"] + trim},
            )
            if comfort := self._config.design.comfort:
                levels.setdefault("room", sum(comfort) / 2)
        stepped = LawController(law, levels, samples, self._run.seed)
        return _Guarded(stepped, self.guard, self._balance)


class _Balance:
    """The input that holds the operating point's room in the present weather, by the prior.

    Until the run has measured a level that the file does not state, that is the first reading.
    """

    def __init__(self, config: Config) -> None:
        plant, point, band = config.prior.plant, config.operating_point, config.design.comfort
        self._levels = {"input": 0.0} | ({"room": sum(band) / 2} if band else {})
        self._levels |= {name: float(level) for name, level in point.items() if level != MEASURE}
        rise = plant.input.static_gain
        self._gains = {
            n: -path.static_gain / rise if rise else 0.0 for n, path in plant.paths.items()
        }
        self._latest: dict[str, float] = {}

    def adopt(self, levels: Mapping[str, float]) -> None:
        self._levels |= levels

    def observe(self, readings: Mapping[str, float]) -> None:
        self._latest |= {name: value for name, value in readings.items() if known(value)}
        self._levels = self._latest | self._levels

    @property
    def room(self) -> float:
        return self._levels.get("room", 0.0)

    @property
    def input(self) -> float:
        moved = {name: value - self._levels[name] for name, value in self._latest.items()}
        return self._levels["input"] + sum(k * moved.get(n, 0.0) for n, k in self._gains.items())


class _Guarded:
    """The law, on the room as the guard sees it."""

    def __init__(self, law: LawController, guard: Guard, balance: _Balance) -> None:
        self._law, self._guard, self._balance = law, guard, balance

    def step(self, readings: Mapping[str, float], applied: float, heat: float = MISSING) -> float:
        """The model counts on no heat that the heater has not confirmed."""
        balance, guard = self._balance, self._guard
        balance.observe(readings)
        given = next(filter(known, (heat, applied)), guard.rules.bounds.safe)
        room, outdoor = readings["room"], readings.get("outdoor", MISSING)
        target = balance.room + self._law.setpoint
        seen = guard.observe(room, outdoor, target, balance.room, balance.input, given)
        return self._law.step({**readings, "room": seen}, applied)
