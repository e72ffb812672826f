"""The shipped TCLab example, and the `tclab` package's own model of the board as its plant."""

import contextlib
import io
import random
import tomllib

from hil.config import parse_config
from tests.needs import CONFIGS


def example(**changes):
    """Its port leads nowhere. A table is merged."""
    tables = tomllib.loads((CONFIGS / "tclab.toml").read_text(encoding="utf-8"))
    tables["heater"]["port"] = "/nowhere/tty"
    for key, value in changes.items():
        tables[key] = tables.get(key, {}) | value if isinstance(value, dict) else value
    return parse_config(tables)


class Board:
    """`TCLabModel`, on the clock of a dry run. `true` is T1 without noise or steps."""

    def __init__(self, sample_time, seed):
        from tclab import TCLabModel

        random.seed(seed)  # the model's noise
        with contextlib.redirect_stdout(io.StringIO()):
            self.lab = TCLabModel(synced=False)
        self.lab.tlast, self._sample_time, self.true = 0.0, sample_time, []

    def read(self):
        return {"room": self.lab.T1, "weather": self.lab.Q2()}

    def impose(self, name, level):
        self.lab.Q2(level)

    def advance(self, input):
        self.lab.Q1(input)
        self.lab.update(self.lab.tlast + self._sample_time)
        self.true.append(self.lab._T1)
