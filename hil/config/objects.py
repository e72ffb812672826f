"""Tables that a program gives, as the plain data that a file would hold.

A python-control or SciPy system may stand for G or an H. It becomes polynomials at the sample time,
in which each coefficient is a parameter.
"""

import os
from collections.abc import Mapping
from datetime import timedelta
from typing import Any

import numpy as np

from hil.config.phrases import stated_step
from hil.config.prior import MAX_PARAMETERS
from hil.errors import InputError
from hil.model import Filter
from hil.model.filters import padded
from hil.model.statespace import StateSpace

_DEEPEST = 8  # no table lies deeper, so this ends one that holds itself
_ROUNDING = 1e-12  # of a polynomial's largest coefficient: a smaller difference is none
_ACCURACY = 1e-5  # of a system's largest gain, that its polynomials must keep
_ONE_CHANNEL = "give a system with one input and one output, such as system[0, 0]"


def plain_tables(given: Mapping[str, Any]) -> dict[str, Any]:
    """A copy. Tables of the wrong shape are passed on, for `parse_config` to explain."""
    tables = _plain(given, 0)
    model, disturbances = tables.get("model"), tables.get("disturbances")
    if not (isinstance(model, dict) and isinstance(model.get("parameters", {}), dict)):
        return tables
    places = [("input", "model.input", model, "input")]
    for name, table in disturbances.items() if isinstance(disturbances, dict) else ():
        if isinstance(table, dict):
            places.append((name, f"disturbances.{name}.path", table, "path"))
    found: dict[str, float] = {}
    denominators: list[tuple[np.ndarray, list[float | str]]] = []
    for name, where, table, key in places:
        if not (isinstance(system := table.get(key), Filter) or hasattr(system, "dt")):
            continue
        try:
            ratio = _sampled(system, stated_step(tables))
        except ValueError as error:
            raise InputError(f"{where}: {error}.") from None
        den = next((entries for other, entries in denominators if _is_same(other, ratio.den)), None)
        num = _named(ratio.num, f"{name}_b", found, first=0)
        if den is None:
            den = [1.0, *_named(ratio.den, f"{name}_a", found, first=1)]
            denominators.append((ratio.den, den))
        table[key] = {"num": num, "den": den}
    if found:
        for name in found.keys() & (own := model.get("parameters", {})).keys():
            raise InputError(f"model.parameters.{name} comes from a system. Leave it out.")
        model["parameters"] = found | own
    return tables


def _plain(value: Any, depth: int) -> Any:
    if depth > _DEEPEST:
        raise InputError(f"The tables lie over {_DEEPEST} deep. Does one of them hold itself?")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        for key in value:
            if not isinstance(key, str):
                raise InputError(f"The key {key!r:.60} is not text. Put it in quotes.")
        return {key: _plain(each, depth + 1) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each, depth + 1) for each in value]
    if isinstance(value, timedelta):  # as text, since goal.samples takes a number for a count
        return f"{value.total_seconds():f} s"
    return os.fspath(value) if isinstance(value, os.PathLike) else value


@np.errstate(all="ignore")
def _sampled(system: Any, step: float | None) -> Filter:
    """A continuous system counts time in seconds, and its input is held over each sample."""
    from scipy import linalg, signal  # slow to load

    if isinstance(system, Filter):
        return system
    if step is None:
        raise ValueError('a system needs a sample_time of 1 ms or more, such as "10 min"')
    own_step = 0 if isinstance(system, signal.lti) else system.dt  # as python-control marks it
    exact = _state_space(system)
    if own_step is None and exact.order:
        raise ValueError("its dt is None. Give dt=0 for continuous time, or its sample time")
    if own_step and own_step is not True and abs(own_step / step - 1) > 1e-6:
        raise ValueError(
            f"its dt is {own_step:g} s, and sample_time is {step:g} s. Make them the same"
        )
    if not np.all(np.abs(exact.poles) < 1 - _ROUNDING if own_step else exact.poles.real < 0):
        raise ValueError("it is unstable, or integrates. A room settles, so give a stable system")
    if not own_step:
        rates = np.vstack([np.column_stack([exact.a, exact.b]), np.zeros(exact.order + 1)])
        held = linalg.expm(step * rates)
        exact = StateSpace(held[:-1, :-1], held[:-1, -1], exact.c, exact.d)
    ratio, grid = exact.to_filter(), np.geomspace(1e-9, np.pi, 100)
    ratio, true = Filter(_cleaned(ratio.num), _cleaned(ratio.den)), exact.response(grid)
    if not np.abs(ratio.response(grid) - true).max() <= _ACCURACY * np.abs(true).max():
        raise ValueError(
            "polynomials cannot hold so many slow poles. Lengthen sample_time, reduce the order, "
            'or use structure = "building"'
        )
    return ratio


def _state_space(system: Any) -> StateSpace:
    """In the system's own time, continuous or not.

    The libraries' own conversion is not used. It drops a numerator's terms under 1e-14, which
    those of a slow room in seconds are.
    """
    if (getattr(system, "noutputs", 1), getattr(system, "ninputs", 1)) != (1, 1):
        raise ValueError(_ONE_CHANNEL)
    if all(hasattr(system, name) for name in "ABCD"):
        a, b, c, d = _checked(system.A, system.B, system.C, system.D)
        if d.size != 1:
            raise ValueError(_ONE_CHANNEL)
        return StateSpace(a, b.ravel(), c.ravel(), d.item())
    if hasattr(system, "gain"):
        num, den = _checked(system.gain * np.poly(system.zeros), np.poly(system.poles))
    elif hasattr(system, "num"):
        num, den = _checked(np.squeeze(system.num), np.squeeze(system.den))
    else:
        raise ValueError("give a transfer function or a linear state-space system")
    if num.ndim != 1:
        raise ValueError(_ONE_CHANNEL)
    if len(num) > len(den):
        raise ValueError("it has more zeros than poles, so it is not causal")
    return StateSpace.from_filter(Filter(padded(num[::-1], len(den))[::-1], den))


def _checked(*parts: Any) -> list[np.ndarray]:
    arrays = [np.atleast_1d(each) for each in parts]
    if not all(np.isrealobj(each) and np.isfinite(each).all() for each in arrays):
        raise ValueError("its coefficients must be real and finite")
    if max(map(len, arrays)) > MAX_PARAMETERS:
        raise ValueError(f"its order is too high for a model of {MAX_PARAMETERS} parameters")
    return [each.astype(float) for each in arrays]


def _cleaned(polynomial: np.ndarray) -> np.ndarray:
    """Without the rounding errors that would become parameters."""
    kept = np.where(np.abs(polynomial) > _ROUNDING * np.abs(polynomial).max(), polynomial, 0.0)
    return kept[: np.flatnonzero(kept).max(initial=0) + 1]


def _is_same(one: np.ndarray, other: np.ndarray) -> bool:
    length = max(len(one), len(other))
    return np.allclose(padded(one, length), padded(other, length), rtol=0, atol=_ROUNDING)


def _named(
    polynomial: np.ndarray, stem: str, values: dict[str, float], first: int
) -> list[float | str]:
    """The entries from q^-first on. Each but 0 gets a name, and its value goes into `values`."""
    entries: list[float | str] = []
    for power, value in enumerate(polynomial.tolist()[first:], first):
        entries.append(f"{stem}{power}" if value else 0.0)
        values |= {f"{stem}{power}": value} if value else {}
    return entries
