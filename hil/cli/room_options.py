"""The facts of a room as people type them, on the command line or in answer to a question."""

import re

import click

from hil.durations import parse_duration
from hil.errors import InputError

_NUMBER = r"\d+\.?\d*|\.\d+"


def heat_loss(text: str) -> float:
    return _quantity(text, {"W/K": 1, "W/°C": 1, "kW/K": 1000}, 0.1, 1e6)


def heater(text: str) -> float:
    return _quantity(text, {"W": 1, "kW": 1000}, 1, 1e8)


def solar_aperture(text: str) -> float:
    return _quantity(text, {"m²": 1, "m2": 1}, 0, 1e5)


def time_constant(text: str) -> str:
    return _time(text, "1 h", "100 d", example="60 h")


def length(text: str) -> str:
    return _time(text, "2 d", "90 d", example="7 d")


def comfort(text: str) -> tuple[float, float]:
    pattern = rf"\[? *({_NUMBER}) *(?:[,;–-]|to| ) *({_NUMBER}) *(?:°?C)? *\]?"
    if not (match := re.fullmatch(pattern, text.strip())):
        raise click.BadParameter("write the lowest and the highest temperature, such as 20,23.")
    low, high = float(match[1]), float(match[2])
    if not low < high <= 50:
        raise click.BadParameter("write it in °C, up to 50 and with the lower first, as in 20,23.")
    return low, high


def _quantity(text: str, units: dict[str, int], least: float, most: float) -> float:
    """The first of the units is meant if none is given."""
    usual, sizes = next(iter(units)), {unit.lower(): size for unit, size in units.items()}
    match = re.fullmatch(rf"({_NUMBER}) *(\S*)", text.strip().lower())
    if not match or match[2] not in ("", *sizes):
        raise click.BadParameter(f"write a number of {usual}, with a point for any decimals.")
    value = float(match[1]) * sizes.get(match[2], 1)
    if not least <= value <= most:
        raise click.BadParameter(f"it must lie between {least:g} and {most:,.0f} {usual}.")
    return value


def _time(text: str, least: str, most: str, example: str) -> str:
    try:
        seconds = parse_duration(text)
    except InputError:
        seconds = 0.0
    if not parse_duration(least) <= seconds <= parse_duration(most):
        raise click.BadParameter(
            f'write a time from {least} to {most} with its unit, such as "{example}".'
        )
    return " ".join(text.split())
