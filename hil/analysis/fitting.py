"""Fitting a run. The fitter itself knows only records."""

import os
from dataclasses import replace

from hil.config import Config
from hil.fit.candidates import Numbers
from hil.fit.closed_loop import unbiased
from hil.fit.fitting import fit_record
from hil.fit.result import Fit
from hil.journal import RunInfo, open_run
from hil.model import Model
from hil.record import Record


def fit_model(
    source: Record | RunInfo | str | os.PathLike[str],
    model: str | Model | None = None,
    *,
    orders: Numbers = None,
    delays: Numbers = None,
    offset: bool | None = None,
    config: Config | None = None,
) -> Fit:
    """Fit a record, a run or a run's folder by the prediction-error method.

    `model` is rc1, rc2, rc3, arx, armax, oe, bj, "auto" to compare them, or a structure of your
    own. It defaults to that of `config`, which defaults to the run's, and else to "auto". `config`
    also gives the goal and the weather. `orders` are na,nb (arx), na,nb,nc (armax), nb,nf (oe) or
    nb,nc,nd,nf (bj); without them the data choose. `delays` are the heater's and each
    disturbance's, 1 by default. One number stands for all. The room's level is estimated, except
    by an RC network on a record, unless `offset` says otherwise.
    """
    if isinstance(source, Record):
        return fit_record(source, model, orders=orders, delays=delays, offset=offset, config=config)
    run = source if isinstance(source, RunInfo) else open_run(os.fspath(source))
    fit = fit_record(
        run.record(),
        model,
        orders=orders,
        delays=delays,
        offset=True if offset is None else offset,
        config=config or run.config,
    )
    if run.design.law.feedback:
        fit = unbiased(fit, model or (config or run.config).prior)
    return replace(fit, operating_point=run.operating_point)
