"""What a test needs from outside the project, and what happens when it is absent."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
CONFIGS = ROOT / "configs"
MEASURED = ROOT.parent / "shared" / "data"


def program(name):
    """The path of a system program. Without it the test skips, except in CI, where it fails."""
    path = shutil.which(name)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return path


def measured(name):
    """The path of a measured record, which the project does not ship."""
    path = MEASURED / name
    if not path.exists():
        pytest.skip(f"the measured record {name} is not beside the checkout")
    return path
