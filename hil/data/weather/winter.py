"""Which months of a record are its winter, on either side of the equator."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from hil.data.files import Files
from hil.data.options import Options
from hil.data.series import Epoch
from hil.data.weather.recording import month_of, read_weather

_WINTER = 3  # months
_LEAST_SEASONS = 6  # months; a shorter record is used whole, since its owner has chosen it


def coldest_months(path: Path, columns: Mapping[str, str | None]) -> list[int]:
    """The three coldest in a row, counted from 1. It is empty if the record is to be used whole.

    `columns` has "outdoor", and any other weather that the record must hold. None means by name.
    """
    outdoor = read_weather(Files(path, Options()), columns, [])["outdoor"]
    if outdoor.epoch is Epoch.START:
        return []
    times, values = outdoor.readings
    months = month_of(times)
    means = {int(month): values[months == month].mean() for month in np.unique(months)}
    seasons = [[(first + k - 1) % 12 + 1 for k in range(_WINTER)] for first in means]
    seasons = [season for season in seasons if means.keys() >= set(season)]
    if len(means) < _LEAST_SEASONS or not seasons:
        return []
    return min(seasons, key=lambda season: sum(means[month] for month in season))
