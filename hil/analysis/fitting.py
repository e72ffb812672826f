"""Fitting runs, and going on from an earlier fit. The fitter itself knows only records."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from hil.analysis import records
from hil.analysis.records import Part
from hil.config import Config, parse_model
from hil.data.experiment_file import ConfigSource, as_config
from hil.durations import format_duration
from hil.errors import InputError
from hil.files.documents import reading
from hil.fit.candidates import Numbers
from hil.fit.closed_loop import unbiased
from hil.fit.earlier import Earlier
from hil.fit.fitting import fit_record
from hil.fit.result import Fit, load_fit
from hil.journal import RunInfo, open_run
from hil.model import Model
from hil.model.structure import Structure, structure_named
from hil.record import Record

Source = Record | RunInfo | str | os.PathLike[str]
_MAY_COUNT_TWICE = (
    "The earlier fit does not say which data it has seen. If these are among them, they count "
    "twice, and the errors are too small."
)


def fit_model(
    source: Source | Sequence[Source],
    model: str | Model | None = None,
    *,
    orders: Numbers = None,
    delays: Numbers = None,
    offset: bool | None = None,
    config: ConfigSource | None = None,
    neighbours: bool | None = None,
    prior: Fit | str | os.PathLike[str] | Literal[False] | None = None,
) -> Fit:
    """Fit a record, a run or a run's folder by the prediction-error method, or a list as one.

    `model` is building, rc1, rc2, rc3, arx, armax, oe, bj, "auto" to compare them, or a structure
    of your own. It defaults to that of `config`, which defaults to the latest run's, and else to
    "auto". `config` also gives the goal and the weather. `orders` are na,nb (arx), na,nb,nc
    (armax), nb,nf (oe) or nb,nc,nd,nf (bj); without them the data choose. `delays` are the heater's
    and each disturbance's, 1 by default. One number stands for all.

    `offset` says whether the room's level is free. By default it is, with two exceptions. An RC
    network on a record obeys the heat balance, and a building does unless the data refute it.
    `neighbours` says whether a building borders heated rooms, and defaults to the file's.

    `prior` is an earlier fit of this room, or its file, to go on from. Its model is then the
    default. A controller's run goes on from the fit that it was started with, unless it is False.
    """
    parts = records.in_order(_parts(source))
    runs = [each.run for each in parts if each.run]
    given, earlier = as_config(config), _earlier(prior, runs)
    config = given or (runs[-1].config if runs else None)
    if earlier and (model == earlier.name or not (model or given)) and not (orders or delays):
        model, stated = _like_the_earlier(earlier.model, config)
        neighbours = stated if prior and neighbours is None else neighbours
    model = config.prior if config and model is None else model
    model, neighbours = _with_neighbours(model, neighbours, config)
    structure, slowest = _structure(model), 0.0
    if config and structure and structure.physical:
        slowest = config.prior.parameters.get("time_constant", 0.0)
    parts = [records.bounded(each, slowest) for each in parts]
    seen, notes = tuple(each.period for each in parts), []
    if earlier:
        earlier, note = _if_usable(earlier, prior is not None, model, parts)
        notes.append(note)
    elif prior is None and len(runs) == 1 and runs[0].is_controller:
        notes.append("This run does not hold its controller's fit. To add to that, give --prior.")
    if earlier:
        parts, seen = records.unseen(parts, earlier.seen), (*earlier.seen, *seen)
    if runs and offset is None and not (structure and structure.allows_misfit):
        offset = True

    def fitted(record: Record, known: Model | None) -> Fit:
        fit = fit_record(
            record,
            _started_at(known, model) if known else model,
            orders=orders,
            delays=delays,
            offset=offset,
            config=config,
            neighbours=neighbours,
            earlier=known,
        )
        is_held = any(each.is_controller or each.design.law.feedback for each in runs)
        return unbiased(fit, model, known) if model and is_held else fit

    *others, last = records.by_step(parts)
    known = earlier.model if earlier else None
    for record in others:
        notes.append(_at_its_own_step(record, structure))
        known = fitted(record, known).model
    doubts = [_MAY_COUNT_TWICE] if earlier and prior and not earlier.seen else []
    last = replace(last, notes=(*last.notes, *notes), warnings=(*last.warnings, *doubts))
    fit = fitted(last, known)
    return replace(
        fit,
        name=earlier.name if earlier and fit.name == "custom" else fit.name,
        operating_point=runs[-1].operating_point if runs else {},
        neighbours=neighbours,
        seen=seen,
    )


def _parts(source: Source | Sequence[Source]) -> list[Part]:
    def part(each: Source) -> Part:
        if isinstance(each, Record):
            return Part(each)
        run = each if isinstance(each, RunInfo) else open_run(os.fspath(each))
        return Part(run.record(), run)

    if isinstance(source, str) or not isinstance(source, Sequence):
        return [part(source)]
    if not source:
        raise InputError("There is nothing to fit. Give a record or a run.")
    return [*map(part, source)]


def _earlier(
    prior: Fit | str | os.PathLike[str] | Literal[False] | None, runs: list[RunInfo]
) -> Earlier | None:
    """The fit that is named, or else that of the latest controller."""
    if prior is False:
        return None
    if prior is not None:
        if (earlier := (prior if isinstance(prior, Fit) else load_fit(prior)).as_earlier()) is None:
            raise InputError(
                "The earlier fit is not identified, so there is nothing to go on from. Fit its "
                "data together with these, or leave --prior out."
            )
        return earlier
    for run in reversed(runs):
        if run.is_controller and (stored := run.header["controller"].get("fit")):
            with reading(f"The fit in the run {run.id}", "Give --prior FIT or --no-prior."):
                return Earlier.from_dict(stored)
    return None


def _structure(model: str | Model | None) -> Structure | None:
    return model.structure if isinstance(model, Model) else structure_named(model)


def _like_the_earlier(model: Model, config: Config | None) -> tuple[Model, bool | None]:
    """The file's prior if it is alike, and whether the file gives such a model neighbours."""
    if config is None:
        return model, None
    stated = config.site.model_dump(exclude_unset=True) if model.structure.allows_misfit else {}
    return model if _difference(config.prior, model) else config.prior, stated.get("neighbours")


def _started_at(known: Model, model: str | Model | None) -> Model:
    """So that what the new record does not show stays as it was."""
    if not isinstance(model, Model):
        return known
    return model.with_values({n: known.parameters[n] for n in model.free if n in known.free})


def _with_neighbours(
    model: str | Model | None, asked: bool | None, config: Config | None
) -> tuple[str | Model | None, bool]:
    """What is asked for overrides a model's own, and that overrides the file's."""
    own = bool(config and config.site.neighbours)
    structure = _structure(model)
    if not (structure and structure.allows_misfit):
        if asked and model not in (None, "auto"):
            raise InputError("Only a building has neighbours. Add --model building.")
    elif isinstance(model, Model):
        own = "neighbour_loss" in model.parameters
        if asked is (not own):
            tables = replace(model, ranges={}, covariance=None).to_tables()
            tables["model"]["parameters"].pop("neighbour_loss", None)
            tables["model"]["fixed"] = [name for name in model.fixed if name != "neighbour_loss"]
            model = parse_model(tables | {"site": {"neighbours": asked}})
    return model, own if asked is None else asked


def _difference(model: Model, other: Model) -> str | None:
    """Why the two do not have the same parameters, but for those of a freer noise."""
    if {*model.structure.disturbances} != {*(theirs := other.structure.disturbances)}:
        return f"that has the disturbances {', '.join(theirs) or '(none)'}. Fit with those"
    one, two = (each.structure.with_free_noise()[0].to_tables() for each in (model, other))
    if one["model"] == two["model"] and one.get("site") != two.get("site"):
        if "site" in two:
            return "that has heated neighbours. Give --neighbours"
        return "that has no heated neighbours. Give --no-neighbours"
    return None if one == two else "that is of another model. Leave --model out"


def _obstacle(earlier: Earlier, model: str | Model | None, record: Record) -> str | None:
    """What keeps the record from being added to the earlier fit, and the cure."""
    reason: str | None = f"that is of the model {earlier.name}. Leave --model and its options out"
    if isinstance(model, Model):
        reason = _difference(model, earlier.model)
    if lacking := [n for n in earlier.model.structure.disturbances if n not in record.disturbances]:
        reason = f"that has the disturbance '{lacking[0]}'. Add it"
    own = earlier.model.sample_time
    if not (
        earlier.model.structure.physical or math.isclose(own, record.sample_time, rel_tol=1e-6)
    ):
        reason = f"that holds only at a step of {format_duration(own)}. Fit at that step"
    for name in earlier.units.keys() & record.units.keys():
        if not records.is_same_unit(theirs := earlier.units[name], ours := record.units[name]):
            reason = f"that has the {name} in {theirs}, and these data in {ours}. Use one unit"
    return reason and f"{reason}, or leave --prior out."


def _if_usable(
    earlier: Earlier, is_named: bool, model: str | Model | None, parts: list[Part]
) -> tuple[Earlier | None, str]:
    """The earlier fit if it adds to these data, and a note. One that was named must suit them."""
    whose = "the earlier fit" if is_named else "the fit that the controller was started with"
    if obstacle := _obstacle(earlier, model, parts[-1].record):
        if is_named:
            raise InputError(f"This fit cannot go on from {whose}: {obstacle}")
        return None, f"It does not go on from {whose}: {obstacle.partition('. ')[0]}."
    if records.holds_all(parts, earlier.seen):
        return None, f"All the data of {whose} are among these, so they are used in its place."
    return earlier, f"It goes on from {whose}. The scores and tests are of the new data alone."


def _at_its_own_step(record: Record, structure: Structure | None) -> str:
    """Joining shorter steps would bias a fit under feedback, so one fit goes on from another."""
    if not (structure and structure.physical):
        raise InputError(
            "These sources have different steps, and only a physical model holds at several. Add "
            "--model building, or fit those of one step."
        )
    return (
        f"The {len(record):,} samples that are {format_duration(record.sample_time)} apart were "
        "fitted first, and the fit goes on from that. The scores and tests are of the others."
    )
