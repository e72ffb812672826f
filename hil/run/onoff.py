"""Running a fitted filter on the rig or the simulator, through the loop of every other run."""

import secrets
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from hil.analysis.controller import config_for, require_same_step
from hil.analysis.onoff.plan import validation_design
from hil.config import Config, parse_config
from hil.config.experiment import MAX_SAMPLES
from hil.data.experiment_file import ConfigSource, as_config
from hil.design.design import Design
from hil.errors import InputError
from hil.fit.result import Fit, load_fit
from hil.journal import Run
from hil.run.api import TRIAL_SEED, run_experiment
from hil.run.session import Watcher

if TYPE_CHECKING:
    from simulators.plant import Plant

_LEAST_SAMPLES = 10


def validate_fit(
    fit: Fit | str | Path,
    out: str | Path,
    *,
    config: ConfigSource | None = None,
    dry_run: bool = False,
    samples: int | None = None,
    block: float | None = None,
    seed: int | None = None,
    plant: "Plant | None" = None,
    confirm: Callable[[Design, list[str]], None] | None = None,
    watch: Watcher | None = None,
) -> Run:
    """Run the fit's filters in blocks, on and off, into `out`. `validation_result` reads the run.

    `config` describes the rig and defaults to the fit's own. `samples` defaults to its goal's, and
    `block`, in seconds, to a few of the room's time constants. With `design.feedback` in the file,
    feedback holds the room under the blocks. The rest is as for `run_experiment`.
    """
    fit = fit if isinstance(fit, Fit) else load_fit(fit)
    config = config_for(fit, as_config(config))
    require_same_step(fit, config)
    if samples is not None:
        if not _LEAST_SAMPLES <= samples <= MAX_SAMPLES:
            raise InputError(f"A validation takes {_LEAST_SAMPLES} to {MAX_SAMPLES} samples.")
        config = config.with_goal(samples=samples)
    if seed is None:
        seed = TRIAL_SEED if dry_run else secrets.randbits(32)
    design = validation_design(_believing(fit, config), fit.filters, abs(seed), block)
    return run_experiment(
        config,
        out,
        design=design,
        dry_run=dry_run,
        seed=seed,
        plant=plant,
        confirm=confirm,
        watch=watch,
    )


def _believing(fit: Fit, config: Config) -> Config:
    """The file with the fit as its prior. It is the design's; the run keeps the simulated room."""
    tables, fitted = config.to_tables(), fit.model.to_tables()
    tables.pop("simulation", None)
    tables["model"] = fitted["model"] | {"ranges": {}}
    if config.site.neighbours != (neighbours := "site" in fitted):
        tables["site"] = tables.get("site", {}) | {"neighbours": neighbours}
    for name, table in tables["disturbances"].items():
        table.pop("path", None)
        table |= fitted["disturbances"][name]
    try:
        return parse_config(tables)
    except InputError as error:
        raise InputError(f"This fit cannot be run: {error}") from None
