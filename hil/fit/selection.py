"""Which of several fitted structures the data support."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from hil.fit import scores
from hil.fit.covariance import with_covariance
from hil.fit.prediction import Prediction
from hil.fit.quantities import flaw, static_gains
from hil.fit.residual_tests import residual_tests
from hil.model import Model
from hil.model.network import Network
from hil.record import Record

_DECISIVE = 10  # of the Bayesian information criterion
_POOR = 50  # percent of simulation fit
_FAR_BETTER = 20  # points of simulation fit
_REFUTED = 5  # standard errors


@dataclass(frozen=True)
class Candidate:
    name: str
    model: Model
    record: Record
    offset: bool  # whether it was estimated
    bic: float

    @classmethod
    def of(cls, name: str, found: Prediction, record: Record) -> "Candidate":
        count = found.samples.count
        misfit = count * math.log(max(found.cost / count, 1e-20 * found.samples.output.var()))
        bic = misfit + (count - found.freedom) * math.log(count)
        return cls(name, with_covariance(found), record, found.samples.offset, bic)

    @cached_property
    def sound(self) -> bool:
        return flaw(self.model, len(self.record) * self.record.sample_time) is None

    @property
    def rank(self) -> tuple[bool, bool]:
        """The least is that of a model whose heater gain is well known."""
        return not self.sound, static_gains(self.model)["input"].vague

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
    """The identified model with the least BIC; but an RC network unless the data refute it.

    A black box often predicts a little better while its static gains are far off.
    """
    if len(candidates) == 1:
        return candidates[0]
    best, *others = sorted(candidates, key=lambda each: (each.rank, each.bic))
    networks = (each for each in (best, *others) if isinstance(each.model.structure, Network))
    network = next((each for each in networks if each.sound), best)
    return best if best.bic < network.bic - _DECISIVE and _refutes(best, network) else network


def _refutes(box: Candidate, network: Candidate) -> bool:
    """The network simulates poorly and the box far better; or a box that is about as small
    passes the residual tests and shows that the room does not follow the outdoors one to one."""
    if network.row["simulation_fit"] < min(_POOR, box.row["simulation_fit"] - _FAR_BETTER):
        return True
    assert isinstance(network.model.structure, Network)
    outdoor = network.model.structure.outdoor
    passes = box.row["white"] and box.row["independent"]
    if not outdoor or not passes or len(box.model.free) > len(network.model.free) + 3:
        return False
    gain = static_gains(box.model)[outdoor]
    return abs(gain.value - 1) > _REFUTED * gain.std
