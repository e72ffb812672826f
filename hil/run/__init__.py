"""Running an experiment: on the rig in real time, or on a simulated one as a dry run.

The names load on first use, because the guardian process lives here too and must stay small.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hil.run.api import RunEnded, resume_run, run_experiment

__all__ = ["RunEnded", "resume_run", "run_experiment"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'hil.run' has no attribute '{name}'")
    return getattr(importlib.import_module("hil.run.api"), name)
