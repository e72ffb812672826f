"""Putting a file in place in one step. What a user names goes through `outputs` first."""

import os
import secrets
from collections.abc import Iterator
from pathlib import Path

from hil.errors import InputError


def replace_file(path: Path, content: str | bytes | Iterator[str]) -> None:
    """A failure leaves the old file whole. A link stays, and its target is replaced."""
    parts = [content] if isinstance(content, str | bytes) else content
    data = (part.encode() if isinstance(part, str) else part for part in parts)
    try:
        if path.exists() and not path.is_file():  # a pipe or /dev/stdout cannot be replaced
            with path.open("wb") as stream:
                stream.writelines(data)
            return
        target = Path(os.path.realpath(path))
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".hil-{secrets.token_hex(6)}")
        try:
            with draft.open("xb") as file:
                file.writelines(data)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path.") from None
