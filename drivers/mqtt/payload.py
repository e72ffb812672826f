"""From a message's bytes to a number, and to the time of its report."""

import json
import math
import re
from contextlib import suppress
from datetime import datetime
from typing import Any

LONGEST = 65_536  # bytes; a thermometer's message has a few hundred
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)


class NoSuchKey(ValueError):
    """The message is sound, but about something else."""


def number_in(payload: bytes, key: str | None) -> float:
    """The payload itself, or what the dotted `key` leads to in its JSON. Or else ValueError."""
    if len(payload) > LONGEST:
        raise ValueError(f"has {len(payload):,} bytes, and the limit is {LONGEST:,}")
    text = payload.decode("utf-8-sig", "replace").strip()
    if not text:
        raise ValueError("is empty")
    try:
        value = json.loads(text, parse_int=float)
    except (ValueError, RecursionError):
        if key:
            raise ValueError(f"is {text!a:.60}, which is not JSON") from None
        value = text
    if key:
        value = _follow(value, key)
    elif isinstance(value, dict):
        raise ValueError(f"is JSON, so give its key: {_names(value)}")
    if isinstance(value, str) and _NUMBER.fullmatch(value.strip()):  # Home Assistant quotes them
        value = float(value)
    if isinstance(value, float) and math.isfinite(value):
        return value
    shown = "a group of values" if isinstance(value, dict | list) else json.dumps(value)[:60]
    raise ValueError(f"gives {shown}{f' for {key}' if key else ''}, which is not a number")


def last_seen(payload: bytes) -> float | None:
    """The Unix time at which Zigbee2MQTT last heard the device, in any of its three formats."""
    with suppress(ValueError, TypeError, KeyError, OverflowError, RecursionError):
        stamp = json.loads(payload[:LONGEST], parse_int=float)["last_seen"]
        if isinstance(stamp, str):
            return datetime.fromisoformat(stamp).timestamp()
        if 1e12 < stamp < 1e13:  # milliseconds. Other bridges use the name for other things
            return float(stamp) / 1000
    return None


def _follow(value: Any, key: str) -> Any:
    for part in key.split("."):
        if isinstance(value, list):
            value = {str(place): each for place, each in enumerate(value)}
        if not isinstance(value, dict):
            raise ValueError(f"has no table in which to find {part!a}; check key")
        if part not in value:
            raise NoSuchKey(f"has no {part!a}, only {_names(value)}")
        value = value[part]
    return value


def _names(table: dict[str, Any]) -> str:
    return ", ".join(f"{name!a:.40}" for name in list(table)[:12]) or "nothing"
