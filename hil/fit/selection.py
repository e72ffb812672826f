"""Which of several fitted structures the data support."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from hil.durations import format_duration
from hil.fit import scores
from hil.fit.covariance import with_covariance
from hil.fit.physics import Physics
from hil.fit.prediction import Prediction
from hil.fit.quantities import static_gains
from hil.fit.residual_tests import residual_tests
from hil.fit.soundness import flaw, follows, is_far
from hil.model import Model
from hil.record import Record

_DECISIVE = 10  # of the BIC: odds of 150 to 1, which Kass and Raftery call very strong
_POOR = 50  # percent of simulation fit: the free run misses by half the room's own swing
_FAR_BETTER = 20  # points of simulation fit, which is more than a few more parameters buy
_REFUTED = 5  # standard errors, and not 2 or 3, since a black box's leave its own bias out
_AS_WELL = 1.2  # times a free run's error, which no fit minimises, and so varies this much
_ABOUT_AS_SMALL = 3  # further parameters, which is one more state with its noise


@dataclass(frozen=True)
class Candidate:
    name: str
    model: Model
    physics: Physics  # of the record
    offset: bool  # whether it was estimated
    bic: float
    dead_time: int = 0  # the samples of it that the data chose

    @classmethod
    def of(cls, name: str, found: Prediction, physics: Physics, dead_time: int = 0) -> "Candidate":
        """BIC = N log(cost / N) + k log N · N / (N − k), for N readings and k estimated numbers.

        The last factor keeps a large model from winning on a short record.
        A dead time counts as one number. The readings that it leaves to the unknown inputs before
        each stretch are taken as missing, and not as fitted.
        """
        samples = found.samples
        count = samples.count
        lost = samples.spare(found.state.order - dead_time) - samples.spare(found.state.order)
        variance = max(found.cost / (count - lost), 1e-20 * samples.output.var())  # of rounding
        estimated = count - found.freedom - lost + (dead_time > 0)
        penalty = estimated * math.log(count) * count / max(count - estimated, 1)
        bic = count * math.log(variance) + penalty
        if dead_time:
            name += f" after {format_duration(dead_time * physics.step)}"
        return cls(name, with_covariance(found), physics, samples.offset, bic, dead_time)

    @property
    def record(self) -> Record:
        return self.physics.record

    @cached_property
    def sound(self) -> bool:
        return flaw(self.model, self.physics, self.offset) is None

    @cached_property
    def is_followed(self) -> bool:
        return follows(self.model, self.physics, self.offset)

    @property
    def rank(self) -> tuple[bool, bool]:
        """The least is that of a model whose heater gain is well known."""
        return not self.sound, static_gains(self.model)["input"].vague

    @property
    def score(self) -> float:
        """The BIC. A dead time was the best of many that were tried, so it must win decisively."""
        return self.bic + _DECISIVE * (self.dead_time > 0)

    @cached_property
    def row(self) -> dict[str, Any]:
        """Its line in the table of a comparison."""
        errors = scores.residuals(self.model, self.record, self.offset)
        tests = residual_tests(errors, self.record)
        return {
            "model": self.name,
            "parameters": len(self.model.free),
            "bic": self.bic,
            "one_step_fit": scores.percent_fit(self.record.output, errors),
            "simulation_fit": scores.simulation_fit(self.model, self.record, self.offset),
            "lag_one": tests["lag_one"],
            "white": tests["whiteness"]["passed"],
            "independent": all(test["passed"] for test in tests["independence"].values()),
            "identified": self.sound,
        }


def choose(candidates: list[Candidate]) -> Candidate:
    """The identified model with the least BIC; but a physical one unless the data refute it.

    A black box often predicts a little better while its static gains are far off.
    """
    candidates = _borne_out(candidates)
    if len(candidates) == 1:
        return candidates[0]
    best, *others = sorted(candidates, key=lambda each: (each.rank, each.score))
    networks = (each for each in (best, *others) if each.model.structure.physical)
    network = next((each for each in networks if each.sound), best)
    return best if best.bic < network.bic - _DECISIVE and _refutes(best, network) else network


def _borne_out(candidates: list[Candidate]) -> list[Candidate]:
    """On a record with a heat balance, only a model that the room plainly follows can take the
    place of a building. If the room follows that too, the other must also keep near the balance."""
    building = next((each for each in candidates if each.model.structure.allows_misfit), None)
    if not building or len(candidates) == 1 or not (plain := building.physics.plain_loss):
        return candidates
    if not is_far(building.model, plain) and building.is_followed:
        candidates = [each for each in candidates if not is_far(each.model, plain)]
    return [each for each in candidates if each is building or each.is_followed]


def _refutes(box: Candidate, network: Candidate) -> bool:
    """Whether a black box that predicts decisively better also outweighs the network's physics."""
    if not (outdoor := network.model.structure.outdoor):
        return runs_as_well(box, network)  # no heat balance speaks for the network
    if network.model.structure.allows_misfit:  # it has all of a room but dead time
        return bool(box.dead_time) and runs_as_well(box, network)
    free, boxed = network.row["simulation_fit"], box.row["simulation_fit"]
    if free < min(_POOR, boxed - _FAR_BETTER):
        return True
    if not network.row["independent"]:  # it misses a part of the response, which the box may have
        if box.dead_time and runs_as_well(box, network):
            return True
        if box.row["independent"] and 100 - boxed < (100 - free) / 2:
            return True
    passes = box.row["white"] and box.row["independent"]
    if not passes or len(box.model.free) > len(network.model.free) + _ABOUT_AS_SMALL:
        return False
    gain = static_gains(box.model)[outdoor]
    return abs(gain.value - 1) > _REFUTED * gain.std  # the room does not follow the outdoors


def runs_as_well(box: Candidate, network: Candidate) -> bool:
    return bool(100 - box.row["simulation_fit"] <= _AS_WELL * (100 - network.row["simulation_fit"]))
