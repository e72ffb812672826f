"""Stretches of recorded weather, for dry runs and verification to replay."""

import os
from collections.abc import Mapping, Sequence

import numpy as np


def recorded_windows(
    path: str | os.PathLike[str],
    *,
    names: Sequence[str],
    samples: int,
    sample_time: float,
    columns: Mapping[str, str] | None = None,
    months: Sequence[int] | None = None,
) -> dict[str, np.ndarray]:
    """Gap-free stretches, a day apart, as arrays (windows, samples) in the file's own units."""
    raise NotImplementedError
