"""Units: what a label means, how to convert between two, and how to label a difference."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Any, TypeVar

Values = TypeVar("Values")

CELSIUS, WATT, JOULE, IRRADIANCE, IRRADIATION = "°C", "W", "J", "W/m²", "J/m²"

_DEGREES = r"(?:â?°|deg(?:rees?|\.)?|grad(?:en)?)?"
_TEMPERATURES = {  # the size of a degree in kelvin, and where its zero lies in °C
    rf"{_DEGREES}(?:c|cel[sc]ius)": (1.0, 0.0),
    rf"{_DEGREES}(?:f|fahrenheit)": (5 / 9, -32 * 5 / 9),
    rf"{_DEGREES}(?:k|kelvin)": (1.0, -273.15),
}
_BTU = 1055.05585  # joules
_POWERS = {"w": 1.0, "watt": 1.0, "watts": 1.0, "btu/h": _BTU / 3600, "btu/hr": _BTU / 3600}
_ENERGIES = {"j": 1.0, "wh": 3600.0, "btu": _BTU}
_PREFIXES = {"": 1.0, "m": 1e-3, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_AREA = re.compile(r"(?:/(c?)m\^?2|[.·]?m\^?[-−]2)$")
_MULTIPLE = re.compile(r"0[.,]0*1|1/10+")


@dataclass(frozen=True)
class Scale:
    """A value x in some unit is `factor` x + `zero` in the unit `base`."""

    base: str
    factor: float = 1.0
    zero: float = 0.0


def scale_of(unit: str) -> Scale | None:
    """What a unit such as "degF", "kWh", "J/cm2" or "0.1 °C" means. None if it is unknown."""
    text = unicodedata.normalize("NFKC", re.sub("[˚º]|o(?=[CF]$)", "°", unit))
    text = re.sub(r"[\s_]", "", text)
    factor = 1.0
    if multiple := _MULTIPLE.match(text):
        top, _, bottom = multiple[0].replace(",", ".").partition("/")
        factor, text = float(top) / float(bottom or 1), text[multiple.end() :]
    for pattern, (degree, zero) in _TEMPERATURES.items():
        if re.fullmatch(pattern, text.lower()):
            return Scale(CELSIUS, factor * degree, zero)
    if area := _AREA.search(text):
        factor, text = factor * (1e4 if area[1] else 1.0), text[: area.start()]
    bases = (IRRADIANCE, IRRADIATION) if area else (WATT, JOULE)
    for base, sizes in zip(bases, (_POWERS, _ENERGIES), strict=True):
        for prefix, times in _PREFIXES.items():
            if text.startswith(prefix) and (size := sizes.get(text[len(prefix) :].lower())):
                return Scale(base, factor * times * size)
    return None


def convert(values: Values, unit: str, to: str) -> Values | None:
    """A number or an array in another unit. None unless both are known units of one quantity."""
    old, new = scale_of(unit), scale_of(to)
    if old is None or new is None or old.base != new.base:
        return None
    if old == new:
        return values
    numbers: Any = values
    return (numbers * old.factor + old.zero - new.zero) / new.factor


def difference_unit(unit: str) -> str:
    """The unit of a change in a signal that is measured in `unit`: K for any spelling of °C."""
    scale = scale_of(unit)
    if scale is None or scale.base != CELSIUS:
        return unit
    return {1.0: "K", 5 / 9: "°F"}.get(scale.factor, unit)
