"""The file that an experiment was read from, so that a later edit of it can be noticed."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Source:
    """All are equal, since where an experiment came from does not make it another."""

    path: str = field(default="", compare=False)  # empty if there was no file
    keys: Mapping[str, int] = field(default_factory=dict, compare=False)  # a checksum of each

    @classmethod
    def of(cls, path: str, tables: Mapping[str, Any]) -> "Source":
        return cls(path, _checksums(tables, ""))

    @classmethod
    def stored_in(cls, document: Mapping[str, Any]) -> "Source":
        """An older run or fit has none."""
        match document.get("file"):
            case {"path": str(path), "keys": dict(keys)}:
                return cls(path, keys)
        return cls()

    def to_store(self) -> dict[str, Any]:
        return {"file": {"path": self.path, "keys": dict(self.keys)}} if self.path else {}

    def changes_in(self, tables: Mapping[str, Any]) -> list[str]:
        """The keys that are new, gone or changed."""
        now = _checksums(tables, "")
        return sorted(key for key in {*now, *self.keys} if now.get(key) != self.keys.get(key))


def _checksums(tables: Mapping[str, Any], place: str) -> dict[str, int]:
    """Of each key, down to those such as sensors.room."""
    found: dict[str, int] = {}
    for key, value in tables.items():
        if isinstance(value, dict) and not place:
            found |= _checksums(value, f"{key}.")
        else:
            plain = sorted(value.items()) if isinstance(value, dict) else value
            found[place + key] = zlib.crc32(ascii(plain).encode())
    return found
