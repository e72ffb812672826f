"""Hardware-in-the-loop experiments for a heating testbed.

The names in `__all__` are the public API, and the modules below are not. They load on first use, so
that `import hil` is quick.
"""

import importlib
from typing import Any

_HOMES = {
    "HilError": "hil.errors",
    "Config": "hil.config",
    "load_config": "hil.data.experiment_file",
    "Design": "hil.design.design",
    "load_design": "hil.design.design",
    "design_experiment": "hil.design.methods",
    "verify_design": "hil.design.success_rates",
    "Run": "hil.journal",
    "open_run": "hil.journal",
    "RunEnded": "hil.run.api",
    "run_experiment": "hil.run.api",
    "resume_run": "hil.run.api",
    "read_run": "hil.journal.influx.read",
    "Record": "hil.record",
    "read_record": "hil.data.record",
    "fit_weather": "hil.data.weather",
    "recorded_windows": "hil.data.weather",
    "Model": "hil.model",
    "Filter": "hil.model",
    "Fit": "hil.fit.result",
    "load_fit": "hil.fit.result",
    "fit_model": "hil.analysis.fitting",
    "validate_fit": "hil.run.onoff",
    "validation_result": "hil.analysis.onoff.result",
    "run_controller": "hil.run.control",
    "generate_code": "hil.codegen",
    "write_report": "hil.view.report",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hil' has no attribute '{name}'")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
