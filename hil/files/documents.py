"""Reading and writing the small text files that hil keeps: whole or not at all, and versioned."""

import codecs
import json
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hil.errors import InputError
from hil.files.outputs import FileKind, write_output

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


def document_kind(kind: str) -> FileKind:
    """What `write_document` saves as this kind, such as "design" or "fit", of any version."""
    return FileKind.marked(f"a {kind} that hil saved", rf'\A\s*{{\s*"format":\s*"hil-{kind}"')


def document_text(kind: str, version: int, content: Mapping[str, Any]) -> str:
    """JSON that starts with its format and version."""
    document = {"format": f"hil-{kind}", "version": version, **content}
    try:
        return json.dumps(document, indent=1, allow_nan=False) + "\n"
    except ValueError:
        raise InputError(
            f"The {kind} holds a number that has overflowed, so it cannot be saved. Check the "
            "sizes and units in the files that it was made from."
        ) from None


def write_document(path: Path, kind: str, version: int, content: Mapping[str, Any]) -> None:
    write_output(path, document_kind(kind), document_text(kind, version, content))


def read_document(path: Path, kind: str, version: int) -> dict[str, Any]:
    """Read what `write_document` saved, at `version` or an earlier one."""
    text = read_text(path)
    try:
        document = json.loads(text, parse_float=_finite, parse_int=_whole, parse_constant=_finite)
    except (ValueError, RecursionError):
        document = None
    cure = (
        f"Make one with `hil {kind} ... -o FILE`." if kind != "run" else "Restore it from a copy."
    )
    if not isinstance(document, dict) or document.get("format") != f"hil-{kind}":
        what = "is damaged" if f'"hil-{kind}"' in text[:100] else f"is not a {kind} file"
        raise InputError(f"{path} {what}. {cure}")
    if type(found := document.get("version")) is not int or found < 1:
        raise InputError(f"{path} is damaged: it has no version. {cure}")
    if found > version:
        raise InputError(
            f"{path} is a {kind} of version {found}, and this hil reads up to version {version}. "
            "Upgrade hil."
        )
    return document


@contextmanager
def reading(source: object, cure: str) -> Iterator[None]:
    """Report as damage whatever goes wrong while a stored document is turned into objects."""
    try:
        yield
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(f"{source} is damaged ({cause:.300}). {cure}") from None


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(f"{text} is not a number")
    return number


def _whole(text: str) -> int:
    _finite(text)  # a float must be able to hold it
    return int(text)
