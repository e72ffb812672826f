"""How much a feed-forward filter lowered the weather's effect on the room."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from hil.design.design import Design
from hil.design.law import ControlLaw
from hil.errors import InputError
from hil.fit.samples import Samples
from hil.journal import RunInfo, open_run
from hil.record import Record
from hil.validation.ratio import CONFIDENCE, Ratio
from hil.validation.regression import regress, regressors, wide_basis

METHOD = "validation"  # of the design of a validation run
Verdict = Literal["helps", "harms", "no effect", "too short"]
_NEGLIGIBLE = 0.2  # an interval that holds 0 and lies within ± this shows that nothing happened
_CLIPPED = 0.02  # a share that is worth a note


@dataclass(frozen=True)
class Validation:
    """The weather's effect is the variance that this run's weather causes in the room.

    `reduction` is the share of it that the filter removes: 1 is all of it, and below 0 the filter
    does harm. None stands for a value that the record cannot give, or for no lower limit.
    """

    verdict: Verdict
    reduction: float | None
    interval: tuple[float | None, float]  # 95%
    rms_off: float | None  # of the effect, had the filter been off throughout
    rms_on: float | None  # and on throughout
    samples_on: int  # the readings that were used
    samples_off: int
    clipped_share: float  # of the filter's commands, at the heater's limits
    notes: tuple[str, ...] = ()

    @property
    def conclusion(self) -> str:
        """The verdict and its figures, in a sentence or two."""
        low, high = self.interval
        if self.verdict == "too short" and (self.reduction is None or low is None):
            return "The run is too short to tell what the filter does."
        limits = f"{_percent(low)} to {_percent(high)}"
        interval = f"({CONFIDENCE:.0%} interval: {limits})"
        if self.verdict == "too short":
            return f"The run is too short to tell. The reduction may be anything from {limits}."
        if self.verdict == "no effect":
            return f"The filter makes no clear difference: the reduction is from {limits}."
        if self.verdict == "helps":
            share = _percent(self.reduction)
            return f"The filter removes {share} of the variance that the weather causes {interval}."
        return (
            "The filter does harm: it multiplies the variance that the weather causes by "
            f"{1 - high:.3g} " + ("or more." if low is None else f"to {1 - low:.3g}.")
        )

    def summary(self) -> dict[str, Any]:
        """What `hil validate --json` prints."""
        return asdict(self) | {"conclusion": self.conclusion}


def validation_result(run: RunInfo | str | Path) -> Validation:
    """The result of a validation run, or of its folder, from the samples that it has so far."""
    if not isinstance(run, RunInfo):
        run = open_run(run)
    if run.design.method != METHOD:
        raise InputError(
            f"The run {run.id} is an experiment, not a validation. Save its fit with "
            "`hil fit DIR -o fit.json`, and give that to `hil validate`."
        )
    return assess(run.record(), run.design, run.operating_point)


def assess(record: Record, design: Design, levels: Mapping[str, float]) -> Validation:
    """The result from a record of this design, run about these levels."""
    law, names = design.law, list(design.law.gains)
    samples = Samples.of(record, names)
    on = law.is_on(samples.index[samples.observed])
    counts = int(on.sum()), int((~on).sum())
    if not all(counts):
        notes = ("It needs readings with the filter both on and off.", *record.notes)
        return Validation("too short", None, (None, 1.0), None, None, *counts, 0.0, notes)
    deviations = {name: record.disturbances[name] - levels[name] for name in names}
    wanted = replace(design, law=ControlLaw(law.gains)).input_signal(deviations)
    command = np.clip(wanted, *design.config.input_limits)
    clipped = float(np.mean(command != wanted))
    ratio = _effects(samples, command, design)
    notes = _notes(clipped) + record.notes
    if ratio is None:
        return Validation("too short", None, (None, 1.0), None, None, *counts, clipped, notes)
    (left, whole), (least, most) = ratio.sums(), ratio.interval()
    low, high = None if math.isinf(most) else 1 - most, 1 - least
    share = min(max(left / whole if whole else math.inf, least), most)
    reduction = None if math.isinf(share) else 1 - share
    sizes = (math.sqrt(whole), math.sqrt(whole * share)) if whole else (None, None)
    return Validation(_verdict(low, high), reduction, (low, high), *sizes, *counts, clipped, notes)


def _effects(samples: Samples, command: np.ndarray, design: Design) -> Ratio | None:
    """The weather's effect with the filter on throughout, over that with it off throughout.

    Both are for the same weather, which leaves no room for luck in which blocks were on.
    `command` is what the filter would have sent, on the record's grid.
    """
    basis = wide_basis(design.config.prior.plant, len(command))
    applied = _centred(samples.inputs)  # a stretch's unknown state absorbs the one before it
    answers = regress(regressors(basis, applied), basis, samples)
    if answers is None:
        return None
    weather = [np.interp(range(len(command)), samples.index, row) for row in samples.inputs[1:]]
    always_on = _centred(np.vstack([command, *weather]))
    rows = _centred(regressors(basis, always_on)[:, samples.index])
    heater = basis.size - 1
    on, off = answers.spread.T @ rows, answers.spread[heater:].T @ rows[heater:]
    return Ratio(answers.estimate, on @ on.T / len(samples), off @ off.T / len(samples))


def _centred(rows: np.ndarray) -> np.ndarray:
    rows = rows - rows[:, :1]  # so that a constant becomes exactly 0
    return rows - rows.mean(axis=1, keepdims=True)


def _verdict(low: float | None, high: float) -> Verdict:
    if high < -1e-3:
        return "harms"
    if low is not None and low > 1e-3:
        return "helps"
    return "no effect" if low is not None and max(-low, high) < _NEGLIGIBLE else "too short"


def _notes(clipped: float) -> tuple[str, ...]:
    if clipped < _CLIPPED:
        return ()
    return (f"The heater's range clips {clipped:.0%} of the filter's commands. That is counted.",)


def _percent(share: float | None) -> str:
    return "any harm" if share is None else f"{share:.1%}"
