"""What an experiment gives the loop: the controllers that carry out its design."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from hil.control.law import ControlLaw, LawController
from hil.control.protocol import Controller
from hil.journal import Run


class Experiment:
    """A `Task`. Feedback keeps to the heater and the band of the run's file, not the design's."""

    memory: int | None = None  # r and the schedule count from sample 0

    def __init__(self, run: Run) -> None:
        self._run, self._config, self._law = run, run.config, run.design.law

    def settling(self, levels: Mapping[str, float], steps: int) -> Controller:
        """The operating point's input, with the design's feedback if it has one."""
        return self._stepping(ControlLaw({}, feedback=self._law.feedback), levels, 0.0, steps)

    def controller(self, levels: Mapping[str, float], held: float | None) -> Controller:
        """Feedback goes on from the input that held the room, so that its start is no jolt."""
        trim = held - levels["input"] if self._law.feedback and held is not None else 0.0
        return self._stepping(self._law, levels, trim, self._run.max_samples)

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
        return LawController(law, levels, samples, self._run.seed)
