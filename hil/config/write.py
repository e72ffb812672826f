"""From an experiment file's tables back to TOML, laid out as a person would write it."""

import json
from collections.abc import Iterator
from typing import Any


def to_toml(tables: dict[str, Any]) -> str:
    return "\n".join(_lines(tables, ())) + "\n"


def _lines(table: dict[str, Any], place: tuple[str, ...]) -> Iterator[str]:
    """Tables two deep get a heading, and deeper ones are written in line."""
    has_sections = place in ((), ("sensors",), ("disturbances",))
    sections = {key: each for key, each in table.items() if has_sections and isinstance(each, dict)}
    pairs = _pairs({key: value for key, value in table.items() if key not in sections})
    if place and (pairs or not sections):
        yield f"\n[{'.'.join(map(_key, place))}]"
    yield from pairs
    for key, section in sections.items():
        yield from _lines(section, (*place, key))


def _pairs(table: dict[str, Any]) -> list[str]:
    return [f"{_key(key)} = {_value(value)}" for key, value in table.items() if value is not None]


def _key(key: str) -> str:
    return key if key.isascii() and key.isidentifier() else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(_pairs(value))} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
