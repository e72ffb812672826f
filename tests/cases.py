"""The shipped experiment files, with changes."""

import tomllib

from hil.config import parse_config
from tests.needs import CONFIGS

CORNERS = {"k1": [0.8, 1.2], "k2": [0.24, 0.36], "b": [-0.6, -0.4]}  # ±20% on the paper's house


def case(name, **changes):
    """A table among the changes is merged into the file's, and anything else replaces its key."""
    tables = tomllib.loads((CONFIGS / f"{name}.toml").read_text(encoding="utf-8"))
    for key, value in changes.items():
        tables[key] = tables.get(key, {}) | value if isinstance(value, dict) else value
    return parse_config(tables)
