"""Years, months and days as days since 1970, also where the year is missing or jumps about."""

import numpy as np

DAY, HOUR = 86400.0, 3600.0
NO_YEAR = -1
_PLAIN_YEAR, _LEAP_YEAR = 2001, 2000  # for dates that have no one year of their own
_NEW_YEAR = 10  # months; a step back this long from one row to the next is into the next year


def day_numbers(
    year: np.ndarray, month: np.ndarray, day: np.ndarray, notes: list[str]
) -> np.ndarray:
    """The days of a column of dates in the file's order. NaN where there is no such date."""
    known = np.isfinite(plain_days(np.where(np.isnan(year), np.nan, NO_YEAR), month, day))
    year, month, day = year[known], month[known], day[known]
    if _is_typical_year(year, month, day):
        year = _some_years(month, day)
        notes.append("The months come from different years, and are read as one typical year.")
    elif len(year) and (year == NO_YEAR).all():
        year = _some_years(month, day)
        notes.append(f"The dates have no year, so they are counted from {year.min():.0f}.")
    days = np.full(len(known), np.nan)
    days[known] = plain_days(year, month, day)
    return days


def plain_days(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Each date by itself. One without a year is put in a leap year."""
    year = np.where(year == NO_YEAR, _LEAP_YEAR, year)
    year = np.where(year < 70, year + 2000, np.where(year < 100, year + 1900, year))
    count = (year - 1970) * 12 + month - 1
    months = np.nan_to_num(count).clip(-1e5, 1e5).astype(int).astype("datetime64[M]")
    first, following = (m.astype("datetime64[D]").astype(float) for m in (months, months + 1))
    real = (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)
    return np.where(real & (np.abs(count) < 1e5), first + day - 1, np.nan)


def month_and_day(year: np.ndarray, ordinal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of the days of the year, which count from 1."""
    leap = np.where(year == NO_YEAR, (ordinal == 366).any(), year % 4 == 0)
    if ((np.diff(ordinal) == 1) & (np.abs(np.diff(year)) > 0)).any():  # a typical year
        leap = np.full(len(year), (ordinal == 366).any())
    first = np.where(leap, *(np.datetime64(f"{y}-01-01") for y in (_LEAP_YEAR, _PLAIN_YEAR)))
    dates = first + np.nan_to_num(ordinal - 1).clip(0, 366).astype(int)
    months = dates.astype("datetime64[M]")
    real = (ordinal >= 1) & (ordinal <= 365 + leap)
    return np.where(real, months.astype(int) % 12 + 1, np.nan), (dates - months).astype(int) + 1


def _is_typical_year(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> bool:
    """Whether the calendar runs on, day by day, while the year jumps about."""
    jumps = np.flatnonzero(np.diff(year))
    seams = (np.diff(month)[jumps] == 1) & (day[jumps + 1] == 1) & (day[jumps] >= 28)
    return bool(len(jumps) and seams.all() and (np.diff(month) >= 0).all())


def _some_years(month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Years that turn at each New Year, with a leap year where the dates have a 29 February."""
    steps = np.diff(month, prepend=month[0])
    turns = -np.sign(steps) * (np.abs(steps) >= _NEW_YEAR)
    years = np.cumsum(turns * (np.count_nonzero(steps) < len(month) / 10))  # not if shuffled
    leap = years[(month == 2) & (day == 29)]
    return years + (_LEAP_YEAR - leap[0] if len(leap) else _PLAIN_YEAR - years.min())
