"""Values as people say them: "14 d", "0.5 K rms" and "3 K rms over 17 h".

Each becomes the numbers that its key has always held, and only those are stored.
"""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from hil.durations import format_duration, parse_duration
from hil.units import difference_unit, scale_of

USUAL_UNITS = {"room": "°C", "outdoor": "°C", "solar": "W/m²"}
_RMS = r"(\d+\.?\d*(?:e[-+]?\d+)?|\.\d+) ?([^\d\s.,]\S*?)? ?rms"
_LONGEST = 100  # characters of a phrase


def samples_in(text: str, sample_time: float) -> int:
    """The whole number of samples that is nearest to a length."""
    if not re.search(r"[^\W\d]", text):  # it could be seconds or samples
        raise ValueError('write a number of samples without quotes, or a length such as "14 d"')
    return round(parse_duration(text) / sample_time)


def variance_of(text: str, unit: str | None) -> float:
    """The square of an rms value. `unit` is the signal's, if it is known."""
    if not (match := _match(_RMS, text)):
        raise ValueError(
            f'{text!r:.60} is not a goal. Write a variance without quotes, or text such as "0.5 '
            f'{difference_unit(unit or "K")} rms"'
        )
    return _size(match, unit) ** 2


def share_of(value: object) -> object:
    """A share, from text such as "25%" or from a number such as 0.25."""
    if isinstance(value, str) and (match := _match(r"(\d+\.?\d*|\.\d+) ?%", value)):
        value = float(match[1]) / 100
    if isinstance(value, bool) or not isinstance(value, int | float) or not 1e-6 <= value <= 1:
        raise ValueError('write a share of the true value, above 0 and up to 100%, such as "25%"')
    return value


def share_phrase(share: float) -> str:
    """An accuracy to type, without its quotes. It is rounded up, so it is never the tighter one."""
    digit = 10.0 ** (math.floor(math.log10(100 * share)) - 1)
    return f"{math.ceil(100 * share / digit - 1e-9) * digit:g}%"


def spectrum_of(text: str, unit: str | None, sample_time: float) -> dict[str, Any]:
    """v[k] = p v[k−1] + s[k], with the stated rms and an autocorrelation of exp(−lag / time)."""
    if not (match := _match(rf"{_RMS},? over (.+)", text)):
        raise ValueError(
            f'{text!r:.60} is not a spectrum. Write text such as "3 K rms over 17 h", or the table '
            "that `hil weather FILE` prints"
        )
    if not 0 < (memory := parse_duration(match[3])) < 1e8 * sample_time:
        raise ValueError("the time after 'over' must be above 0, and under 100 million samples")
    return drifting_spectrum(_size(match, unit), math.exp(-sample_time / memory))


def drifting_spectrum(rms: float, pole: float) -> dict[str, Any]:
    return {"num": [1.0], "den": [1.0, -pole], "variance": rms**2 * (1 - pole**2)}


def rms_phrase(variance: float, unit: str) -> str:
    """A goal to type, without its quotes. It is rounded up, so it is never the tighter one."""
    rms = math.sqrt(variance)
    digit = 10.0 ** (math.floor(math.log10(rms)) - 1)
    label = "" if " " in unit else f" {difference_unit(unit)}"
    return f"{math.ceil(rms / digit - 1e-9) * digit:.2g}{label} rms"


def length_phrase(samples: int, sample_time: float) -> str:
    """A length to type, without its quotes. It never holds fewer samples."""
    seconds = samples * sample_time
    while samples_in(text := format_duration(seconds), sample_time) < samples:
        seconds *= 1.001
    return text


@contextmanager
def at_key(key: str) -> Iterator[None]:
    """Put the key before the message of a phrase that cannot be read."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None


def stated_unit(tables: dict[str, Any], signal: str) -> str | None:
    """A signal's unit in tables that are not yet checked."""
    units = tables.get("units")
    unit = units.get(signal) if isinstance(units, dict) else None
    return unit if isinstance(unit, str) else USUAL_UNITS.get(signal)


def stated_step(tables: dict[str, Any]) -> float | None:
    """The sample time of such tables. None leaves a wrong one to its own check."""
    try:
        step = parse_duration(tables.get("sample_time"))
    except ValueError:
        return None
    return step if step >= 0.001 else None


def _match(pattern: str, text: str) -> re.Match[str] | None:
    words = " ".join(text.split())
    return re.fullmatch(pattern, words, re.IGNORECASE) if len(words) < _LONGEST else None


def _size(match: re.Match[str], unit: str | None) -> float:
    if match[2] and unit:
        given, own = (difference_unit(each) for each in (match[2], unit))
        if (scale_of(given) or given) != (scale_of(own) or own):
            raise ValueError(f"write it in {own}, not {match[2]}: nothing is converted")
    if not 1e-30 < (size := float(match[1])) < 1e30:
        raise ValueError(f"an rms of {match[1]} cannot be used. Write a size above 0")
    return size
