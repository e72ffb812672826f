"""Reading and writing the small text files that hil keeps: whole or not at all, and versioned."""

import codecs
import json
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hil.errors import InputError

MAX_BYTES = 16_000_000


def read_text(path: Path) -> str:
    """The text of a small file, as any editor saves it."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is over {MAX_BYTES // 10**6} MB. Is it the right file?")
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def write_file(path: Path, content: str | bytes) -> None:
    """Replace the file in one step, so that a failure leaves the old one whole."""
    data = content.encode() if isinstance(content, str) else content
    try:
        if path.exists() and not path.is_file():  # a pipe or /dev/stdout cannot be replaced
            path.write_bytes(data)
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        target = path.resolve()
        draft = target.with_name(f".{target.name}.{os.getpid()}")
        try:
            with draft.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path.") from None


def write_document(path: Path, kind: str, version: int, content: Mapping[str, Any]) -> None:
    """Save JSON that starts with its format and version."""
    document = {"format": f"hil-{kind}", "version": version, **content}
    write_file(path, json.dumps(document, indent=1, allow_nan=False) + "\n")


def read_document(path: Path, kind: str, version: int) -> dict[str, Any]:
    """Read what `write_document` saved, at `version` or an earlier one."""
    text = read_text(path)
    try:
        document = json.loads(text, parse_float=_finite, parse_constant=_finite)
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict) or document.get("format") != f"hil-{kind}":
        raise InputError(f"{path} is not a {kind} file. Make one with `hil {kind} ... -o FILE`.")
    if document.get("version") not in range(1, version + 1):
        raise InputError(
            f"{path} is a {kind} of version {document.get('version')}, and this hil reads up to "
            f"version {version}. Upgrade hil."
        )
    return document


def require_other(target: Path | None, *sources: Path | None) -> None:
    """Refuse to write a result over a file that it is made from."""
    for source in sources:
        if target and source and target.resolve() == source.resolve():
            raise InputError(f"Saving to {target} would replace an input. Choose another name.")


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(f"{text} is not a number")
    return number
