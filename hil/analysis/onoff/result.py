"""How much a feed-forward filter lowered the weather's effect on the room."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from threadpoolctl import threadpool_limits

from hil.analysis.onoff.effects import in_the_long_run, in_the_run
from hil.analysis.onoff.ratio import CONFIDENCE, Ratio
from hil.analysis.onoff.regression import regress
from hil.design.design import Design
from hil.errors import InputError
from hil.fit.outliers import without_strays
from hil.fit.stretches import Stretches
from hil.journal import RunInfo, open_run
from hil.record import Record

METHOD = "validation"  # of the design of a validation run
Verdict = Literal["helps", "harms", "no effect", "too short"]
Interval = tuple[float | None, float]
_EVERYTHING: Interval = (None, 1.0)
_NEGLIGIBLE = 0.2  # an interval that holds 0 and lies within ± this shows that little happened
_ROUNDING = 2e-3  # of an interval's ends


@dataclass(frozen=True)
class Validation:
    """The weather's effect is the variance that this run's weather causes in the room.

    `reduction` is the share of it that the filter removes: 1 is all of it, and below 0 the filter
    does harm. None stands for a value that the record cannot give, or for no lower limit.
    """

    samples_on: int  # the readings that were used
    samples_off: int
    verdict: Verdict = "too short"
    reduction: float | None = None
    interval: Interval = _EVERYTHING  # 95%
    long_run_interval: Interval = _EVERYTHING  # for the file's spectra, without clipping
    rms_off: float | None = None  # of the effect, had the filter been off throughout
    rms_on: float | None = None  # and on throughout
    clipped_share: float = 0.0  # of the filter's commands, at the heater's limits
    notes: tuple[str, ...] = ()

    @property
    def conclusion(self) -> str:
        """The verdict and its figures, in a sentence."""
        interval = f"({CONFIDENCE:.0%} interval: {interval_text(self.interval)})"
        if self.verdict == "helps" and self.reduction is not None:
            share = f"{self.reduction:.1%} of the variance that the weather causes"
            return f"The filter removes {share} {interval}."
        if self.verdict == "harms":
            low, high = self.interval
            factor = f"{1 - high:.3g} " + ("or more" if low is None else f"to {1 - low:.3g}")
            return f"The filter does harm: it multiplies the weather's variance by {factor}."
        if self.verdict == "no effect":
            return f"The filter makes no clear difference {interval}."
        known = "" if self.interval == _EVERYTHING else f" {interval}"
        return f"The run is too short to tell how much the filter removes{known}."

    def summary(self) -> dict[str, Any]:
        """What `hil validate --json` prints."""
        return {"conclusion": self.conclusion} | asdict(self)


def interval_text(interval: Interval) -> str:
    low, high = interval
    return f"at most {high:.1%}" if low is None else f"{low:.1%} to {high:.1%}"


def validation_result(run: RunInfo | str | Path) -> Validation:
    """The result of a validation run, or of its folder, from the samples that it has so far."""
    if not isinstance(run, RunInfo):
        run = open_run(run)
    if run.is_controller or run.design.method != METHOD:
        raise InputError(
            f"The run {run.id} is not a validation. Save its fit with "
            "`hil fit DIR -o fit.json`, and give that to `hil validate`."
        )
    with threadpool_limits(1):  # the matrices are small
        return assess(run.record(), run.design, run.operating_point)


def assess(record: Record, design: Design, levels: Mapping[str, float]) -> Validation:
    """The result from a record of this design, run about these levels."""
    law, stuck = design.law, _stuck_sensors(record)
    record = record if stuck else without_strays(record)
    samples = Stretches.of(record, law.gains)
    on = law.is_on(samples.index[samples.observed])
    result = Validation(int(on.sum()), int((~on).sum()), notes=record.notes)
    if on.all() or not on.any():
        return replace(result, notes=(*record.notes, "It needs readings both on and off."))
    if stuck:
        note = f"The readings of {' and '.join(stuck)} never change. Check the sensor."
        return replace(result, notes=(*record.notes, note))
    # Lines span the holes. They only carry the filters across, and are not scored themselves.
    weather = [np.interp(range(len(record)), samples.index, row) for row in samples.inputs[1:]]
    pairs = zip(law.gains.items(), weather, strict=True)
    wanted = np.sum([gain.apply(values - levels[name]) for (name, gain), values in pairs], axis=0)
    command = wanted.clip(*design.config.input_limits)
    result = replace(result, clipped_share=float(np.mean(command != wanted)))
    answers = regress(samples, design.config.prior.plant, held=law.feedback is not None)
    if answers is None:
        note = "Too few readings lie in unbroken stretches."
        return replace(result, notes=(*record.notes, note))

    ratio = in_the_run(answers, np.vstack([command, *weather]), samples.index)
    low, high = interval = _reductions(ratio)
    long_run = _reductions(in_the_long_run(answers, design))
    result = replace(result, verdict=_verdict(*interval), interval=interval)
    result = replace(result, long_run_interval=long_run)
    left, whole = ratio.sums()
    if low is None or not whole:
        return result
    reduction = min(max(1 - left / whole, low), high)
    rms_on = math.sqrt(whole * (1 - reduction))
    return replace(result, reduction=reduction, rms_off=math.sqrt(whole), rms_on=rms_on)


def _stuck_sensors(record: Record) -> list[str]:
    signals = {"room": record.output, **record.disturbances}
    return [name for name, each in signals.items() if len(np.unique(each[np.isfinite(each)])) < 2]


def _reductions(ratio: Ratio) -> Interval:
    least, most = ratio.interval()
    return None if math.isinf(most) else 1 - most, 1 - least


def _verdict(low: float | None, high: float) -> Verdict:
    if high < -_ROUNDING:
        return "harms"
    if low is not None and low > _ROUNDING:
        return "helps"
    return "no effect" if low is not None and max(-low, high) < _NEGLIGIBLE else "too short"
