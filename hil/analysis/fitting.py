"""Fitting a run. The fitter itself knows only records."""

import os
from dataclasses import replace

from hil.analysis.thinning import thinned
from hil.data.experiment_file import ConfigSource, as_config
from hil.fit.candidates import Numbers
from hil.fit.closed_loop import unbiased
from hil.fit.fitting import fit_record
from hil.fit.result import Fit
from hil.journal import RunInfo, open_run
from hil.model import Model
from hil.model.building import KIND as BUILDING
from hil.record import Record


def fit_model(
    source: Record | RunInfo | str | os.PathLike[str],
    model: str | Model | None = None,
    *,
    orders: Numbers = None,
    delays: Numbers = None,
    offset: bool | None = None,
    config: ConfigSource | None = None,
) -> Fit:
    """Fit a record, a run or a run's folder by the prediction-error method.

    `model` is building, rc1, rc2, rc3, arx, armax, oe, bj, "auto" to compare them, or a structure
    of your own. It defaults to that of `config`, which defaults to the run's, and else to "auto".
    `config` also gives the goal and the weather. `orders` are na,nb (arx), na,nb,nc (armax), nb,nf
    (oe) or nb,nc,nd,nf (bj); without them the data choose. `delays` are the heater's and each
    disturbance's, 1 by default. One number stands for all.

    `offset` says whether the room's level is free. By default it is, with two exceptions. An RC
    network on a record obeys the heat balance, and a building does unless the data refute it.
    """
    config = as_config(config)
    if isinstance(source, Record):
        return fit_record(source, model, orders=orders, delays=delays, offset=offset, config=config)
    run = source if isinstance(source, RunInfo) else open_run(os.fspath(source))
    config = config or run.config
    chosen = config.prior if model is None else model
    if (chosen if isinstance(chosen, str) else chosen.structure.kind) != BUILDING:
        offset = True if offset is None else offset
    record = thinned(run.record(), chosen, config.prior) if run.is_controller else run.record()
    fit = fit_record(record, model, orders=orders, delays=delays, offset=offset, config=config)
    if run.is_controller or run.design.law.feedback:
        fit = unbiased(fit, model or (config or run.config).prior)
    return replace(fit, operating_point=run.operating_point)
