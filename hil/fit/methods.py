"""How each structure is fitted. `hil.model` lies below the fitter, so the two meet here by name."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import cast

from hil.fit.building.balance import STATES
from hil.fit.building.estimation import fit_building
from hil.fit.building.total_heat import with_total_heat
from hil.fit.checks import has_room_for
from hil.fit.coordinates import Searched
from hil.fit.physics import Physics
from hil.fit.search import search
from hil.fit.stretches import Stretches
from hil.model import Model
from hil.model.building import KIND as BUILDING
from hil.model.building import Building
from hil.record import Record


@dataclass(frozen=True)
class Method:
    # The nearest best fit from a start, and the readings that it has beyond its unknowns.
    descend: Callable[[Model, Record, bool], tuple[Model, int] | None]
    # The same room and record, in a form that the general predictor takes; if so asked, without
    # the noise, so that it runs free.
    for_predictor: Callable[[Model, Record, bool], tuple[Model, Record]]


def method_of(model: Model) -> Method:
    return _OWN.get(model.structure.kind, _PREDICTION_ERROR)


def refit(start: Model, record: Record, offset: bool = True) -> Model | None:
    """A quick fit of any structure from these values. None if the record does not allow one.

    A building decides itself whether its level is free, so its record needs the real levels.
    """
    found = method_of(start).descend(start, record, offset)
    return found[0] if found else None


def _by_prediction_error(start: Model, record: Record, offset: bool) -> tuple[Model, int] | None:
    found = search(start, Stretches.of(record, start.structure.disturbances, offset))
    return None if found is None else (found.model, found.freedom)


def _as_it_is(model: Model, record: Record, free: bool) -> tuple[Model, Record]:
    if free:
        model = replace(model, structure=cast(Searched, model.structure).without_noise())
    return model, record


def _by_heat_balance(start: Model, record: Record, offset: bool) -> tuple[Model, int] | None:
    structure = cast(Building, start.structure)
    samples = Stretches.of(record, structure.disturbances, offset)
    if not has_room_for(samples, len(structure.names), STATES):
        return None
    found = fit_building(Physics(record), structure, start, starts=())
    return None if found is None else (found.model, samples.spare(STATES) - len(start.free))


_PREDICTION_ERROR = Method(_by_prediction_error, _as_it_is)
_OWN = {BUILDING: Method(_by_heat_balance, with_total_heat)}
