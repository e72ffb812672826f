"""Keeping a room at its set point, through the loop of every other run."""

import math
import shutil
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from hil.alarms.settings import require_alerts
from hil.analysis.controller import ControlPlan, FitSource, plan_controller
from hil.config import Config, parse_config
from hil.control.synthesis import to_dict
from hil.data.experiment_file import ConfigSource
from hil.durations import DAY
from hil.errors import InputError
from hil.hours import format_moment
from hil.journal import Run, folder
from hil.journal.samples import SampleFile
from hil.run.api import TRIAL_SEED, checked_seed, require_plant_is_dry, start_run
from hil.run.connection import start_of
from hil.run.requirements import (
    Caution,
    require_causal,
    require_heat,
    require_length,
    require_ports,
    require_rig,
)
from hil.run.session import Watcher

if TYPE_CHECKING:
    from simulators.plant import Plant

_DRY_DAYS, _DRY_SAMPLES = 30, 10_000  # a dry run's length: whichever is shorter


def run_controller(
    fit: FitSource,
    out: str | Path,
    *,
    config: ConfigSource | None = None,
    dry_run: bool = False,
    force: bool = False,
    samples: int | None = None,
    seed: int | None = None,
    plant: "Plant | None" = None,
    confirm: Callable[[ControlPlan], None] | None = None,
    watch: Watcher | None = None,
) -> Run:
    """Control the room with the fit's filters and a feedback trim, and record it in `out`.

    `config` describes the rig and defaults to the fit's own. Without `samples` a live run has no
    end, so it raises RunEnded when it is interrupted. `confirm` gets the controller and its
    warnings before any device is touched. A poor fit runs live only with `force`. The rest is as
    for `run_experiment`.
    """
    require_plant_is_dry(plant, dry_run)
    seed = checked_seed(TRIAL_SEED if seed is None else seed, dry_run)
    plan, out = plan_controller(fit, config, trial=dry_run), Path(out)
    if plan.is_poor and not (force or dry_run):
        raise InputError(
            "\n".join(plan.warnings) + "\nRun a longer experiment and fit again, or give --force "
            "to let this fit heat the room all the same."
        )
    config = _as_run(plan.config, plant)
    if samples is None and dry_run:
        samples = min(math.ceil(_DRY_DAYS * DAY / config.sample_time), _DRY_SAMPLES)
    if samples is not None:
        if not 1 <= samples <= 10**8:
            raise InputError("Give 1 to 100,000,000 samples, or none for a run without an end.")
        require_length(config, samples)
    if dry_run:
        require_causal(config)
    else:
        require_rig(config)
        require_ports(config)
    require_heat(config)
    folder.require_free(out)
    require_alerts(is_live=not dry_run)
    plan.warnings.extend(
        filter(None, [_zone_warning(config), _space_warning(out, config, samples)])
    )
    if confirm:
        confirm(plan)
    header = folder.describe(config, None, seed, dry_run, samples)
    header["controller"] = to_dict(plan.settings) | {"origin": plan.origin}
    if plan.earlier:
        header["controller"]["fit"] = plan.earlier.to_dict()
    return start_run(config, out, header, plant, [*map(Caution, plan.warnings)], watch=watch)


def _as_run(config: Config, plant: "Plant | None") -> Config:
    """The controller itself brings the room to its set point, from the first sample on.

    A schedule without a zone keeps that of its plant's calendar.
    """
    if "setpoint" in config.disturbances:
        raise InputError("A controller stores its own 'setpoint'. Rename that disturbance.")
    tables = config.to_tables()
    tables.get("operating_point", {}).pop("settle", None)
    if config.control.schedule and config.site.timezone is None and (start := start_of(plant)):
        zone = getattr(start.tzinfo, "key", None) or f"{start:%z}"[:5]
        tables["site"] = tables.get("site", {}) | {"timezone": zone}
    return parse_config(tables).read_from(config.source)


def _zone_warning(config: Config) -> str | None:
    if config.site.timezone or not config.control.schedule:
        return None
    return (
        "The file has no site.timezone, so the schedule goes by this computer's clock, by which it "
        f"is {format_moment(time.time(), None)}."
    )


def _space_warning(out: Path, config: Config, samples: int | None) -> str | None:
    """The journal grows as it goes, so it is the disk that would end a run without an end."""
    rows = 365 * DAY / config.sample_time if samples is None else samples
    needed = rows * SampleFile(out, list(config.disturbances), None).row_size
    free = shutil.disk_usage(next(p for p in (out, *out.absolute().parents) if p.exists())).free
    if needed <= free:
        return None
    return (
        f"The journal takes {needed / 1e6:,.0f} MB{' a year' * (samples is None)}, and the disk "
        f"has {free / 1e6:,.0f} MB free. A full disk loses the record."
    )
