"""The whole job: from a record to a fitted model, without a starting guess."""

from dataclasses import replace
from typing import Any

import numpy as np

from hil.config import Config
from hil.errors import InputError
from hil.fit.candidates import Fitter, NoRise, Numbers
from hil.fit.checks import require_names, require_signals
from hil.fit.earlier import NOTHING_NEW, UNLIKE, combined
from hil.fit.outliers import without_strays
from hil.fit.physics import Physics
from hil.fit.rest import from_rest
from hil.fit.result import Fit
from hil.fit.selection import Candidate, choose
from hil.fit.soundness import knows_dynamics, knows_gain, no_surer, tempered
from hil.fit.summers import without_summers
from hil.model import Model
from hil.model.building import KIND as BUILDING
from hil.record import Record


def fit_record(
    source: Record,
    model: str | Model | None = None,
    *,
    orders: Numbers = None,
    delays: Numbers = None,
    offset: bool | None = None,
    config: Config | None = None,
    neighbours: bool = False,
    earlier: Model | None = None,
) -> Fit:
    """The fit of a record. `hil.analysis.fitting.fit_model` describes the arguments."""
    if model is None:
        model = config.prior if config else BUILDING if neighbours else "auto"
    if isinstance(model, Model) and (orders is not None or delays is not None):
        raise InputError("--orders and --delays need --model arx or armax or oe or bj.")
    record = _screened(source, model)
    if offset is False and record.input_before is not None:
        raise InputError("A step test estimates the room's level at rest. Leave --no-offset out.")
    fitter = Fitter(Physics(record), offset, neighbours)
    known = earlier if earlier and knows_gain(earlier) else None
    try:
        best, comparison = _best(fitter, model, orders, delays)
    except NoRise:
        if not known:
            raise
        return _kept(BUILDING, known, True, config, record)
    if known and not _adds(best, config):
        return _kept(best.name, known, best.offset, config, record)
    found = best.model
    if earlier:
        found, doubts = combined(best.model, earlier)
        record = replace(record, warnings=(*record.warnings, *doubts))
        if found.structure.allows_misfit:
            found = no_surer(found, best.model, earlier)
    elif isinstance(model, str) and not found.structure.allows_misfit:
        found = tempered(found, fitter.physics, best.offset, model != "auto")
    leans = bool(known) and (UNLIKE in record.warnings or not knows_dynamics(best.model))
    return Fit(best.name, found, best.offset, config, {}, record, comparison, leans=leans)


def _best(
    fitter: Fitter, model: str | Model, orders: Numbers, delays: Numbers
) -> tuple[Candidate, list[dict[str, Any]]]:
    """And the table that compares it with the others, if there were any."""
    tried = fitter.own(model) if isinstance(model, Model) else fitter.named(model, orders, delays)
    if not (tried := [each for each in tried if each.model.covariance is not None]):
        raise InputError(
            f"Too few samples for this model: the record has {len(fitter.record)}, less its gaps, "
            "and a fit needs over two for each parameter. Record for longer, or fit a simpler "
            "model."
        )
    best = choose(tried)
    if not best.model.plant.input.num.any():
        raise InputError("The input moves too late to reach the room. Use a longer record.")
    return best, [each.row for each in tried] if len(tried) > 1 else []


def _adds(own: Candidate, config: Config | None) -> bool:
    """On a thermostat's log, any model but a building is sure of what it cannot know."""
    is_log = config is None and own.physics.balance is not None
    return own.sound and (own.model.structure.allows_misfit or not is_log or own.is_followed)


def _kept(name: str, earlier: Model, offset: bool, config: Config | None, record: Record) -> Fit:
    record = replace(record, warnings=(*record.warnings, NOTHING_NEW))
    model = replace(earlier, sample_time=record.sample_time)
    return Fit(name, model, offset, config, {}, record, leans=True)


def _screened(record: Record, model: str | Model) -> Record:
    """The signals that the model uses, as floats, with stray readings set aside and noted."""
    used = model.plant.paths if isinstance(model, Model) else record.disturbances
    unused = [name for name in record.disturbances if name not in used]
    notes = [f"The model has no place for '{name}', which was left out." for name in unused]
    weather = {name: v for name, v in record.disturbances.items() if name in used}
    record = replace(
        record,
        input=np.asarray(record.input, dtype=float),
        output=np.asarray(record.output, dtype=float),
        disturbances={name: np.asarray(v, dtype=float) for name, v in weather.items()},
    )
    require_names(record)
    require_signals(record)
    record = from_rest(replace(record, notes=(*record.notes, *notes)))
    return without_strays(without_summers(record))
