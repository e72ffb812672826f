"""Hardware-in-the-loop experiments for a heating testbed.

The names in `__all__` are the public API. They load on first use, so that `import hil` is quick.
"""

import importlib
from typing import Any

_HOMES = {
    "Config": "hil.config",
    "Design": "hil.design.design",
    "HilError": "hil.errors",
    "Model": "hil.model",
    "Record": "hil.record",
    "design_experiment": "hil.design.methods",
    "load_config": "hil.config",
    "load_design": "hil.design.design",
    "verify_design": "hil.verify.verify",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hil' has no attribute '{name}'")
    return getattr(importlib.import_module(_HOMES[name]), name)
