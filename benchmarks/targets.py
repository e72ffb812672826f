"""The table that ends a benchmark. Run each from the checkout: `python -m benchmarks.NAME`."""

import sys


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
