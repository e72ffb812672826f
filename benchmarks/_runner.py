"""What the runner's benchmarks share: the tests' rig and influxd, and the table of results."""

import importlib
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent))
runs = importlib.import_module("tests.runs")
influxd = importlib.import_module("tests.influxd")


def report(results):
    """Print (what, figure, "<=" or ">=", target) for each, and exit with 1 on a miss."""
    missed = False
    for what, figure, relation, target in results:
        met = figure <= target if relation == "<=" else figure >= target
        missed |= not met
        print(
            f"{what:66} {figure:10.6g}  target {relation} {target:g}  {'ok' if met else 'MISSED'}"
        )
    sys.exit(int(missed))
