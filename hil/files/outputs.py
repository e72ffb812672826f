"""The guard that every output passes, so that no command destroys what it did not make."""

import os
import re
import stat
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from hil.errors import InputError
from hil.files.replace import replace_file

# The journal's own files, with every *.lock. A test holds this list to what a run really makes.
_JOURNAL = ("run.json", "samples.bin", "events.jsonl", "heartbeat", "influxdb.json", "alerts.json")
_SIGNS_OF_A_RUN = ("samples.bin", "events.jsonl", "runner.lock")  # run.json alone may be a design
_ENDS = 4096  # bytes at each end of a file in which its mark is sought
_MOST_LINKS = 40  # as many as Linux follows


@dataclass(frozen=True)
class FileKind:
    """A kind of output. `name` completes "it is not ...", and `recognises` tells an earlier one."""

    name: str
    recognises: Callable[[Path], bool]

    @classmethod
    def marked(cls, name: str, pattern: str) -> "FileKind":
        """Files with this regular expression near their start or their end."""
        return cls(name, lambda path: bool(re.search(pattern, _ends(path))))


NEW = FileKind("", lambda path: False)  # for a file that a person goes on to edit


def require_outputs(*outputs: tuple[Path | None, FileKind]) -> None:
    """Refuse, before the work, each path that `write_output` would refuse after it, and two
    outputs in one place. A path of None is an output that was not asked for. Nothing is made."""
    taken: list[Path] = []
    for path, kind in outputs:
        if path is None:
            continue
        try:
            if not _require_place(path, kind):
                continue
        except OSError as error:
            raise InputError(
                f"Cannot write {path}: {error.strerror}. Choose another path."
            ) from None
        target = Path(os.path.normcase(os.path.realpath(path)))
        if any(target.is_relative_to(other) or other.is_relative_to(target) for other in taken):
            raise InputError(f"Two outputs would be written to {path}. Give each its own name.")
        taken.append(target)


def write_output(path: Path, kind: FileKind, content: str | bytes | Iterator[str]) -> None:
    """Write the file in one step. It replaces only an empty file, or one of its own kind."""
    require_outputs((path, kind))
    replace_file(path, content)


def _require_place(path: Path, kind: FileKind) -> bool:
    """False for a pipe or a terminal, which takes any output and loses nothing."""
    if "\0" in str(path):
        raise InputError(f"{str(path)!r} cannot be a file's name. Choose another.")
    for each in _aliases(path):
        if _is_of_a_journal(each):
            raise InputError(
                f"{path} is a part of the journal of the run in {each.parent}. Choose another name."
            )
    try:
        found = path.stat()
    except FileNotFoundError:
        pass
    else:
        if stat.S_ISFIFO(found.st_mode) or stat.S_ISCHR(found.st_mode):
            return False
        _require_replaceable(path, found, kind)
    folder = next(each for each in Path(os.path.realpath(path)).parents if each.exists())
    tempfile.TemporaryFile(dir=folder).close()  # permissions do not tell of every refusal
    return True


def _require_replaceable(path: Path, found: os.stat_result, kind: FileKind) -> None:
    if not stat.S_ISREG(found.st_mode):
        what = "a folder" if stat.S_ISDIR(found.st_mode) else "not a file"
        raise InputError(f"Cannot write {path}: it is {what}. Name a file.")
    if found.st_size and not kind.recognises(path):
        reason = f", and it is not {kind.name}" if kind.name else ""
        raise InputError(f"{path} exists already{reason}. Choose another name, or delete it first.")
    if not found.st_mode & 0o222 or not os.access(path, os.W_OK):
        raise InputError(f"Cannot write {path}: it is read-only. Choose another name.")


def _aliases(path: Path) -> Iterator[Path]:
    """The path, each link on the way to its file, and the folders that writing it would make."""
    for _ in range(_MOST_LINKS):
        path = Path(os.path.realpath(path.parent), path.name)
        yield path
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    yield from (folder for folder in path.parents if not folder.exists())


def _is_of_a_journal(path: Path) -> bool:
    """Also a file that the run has yet to make. Some file systems ignore a name's case."""
    name = path.name.lower()
    return (name in _JOURNAL or name.endswith(".lock")) and any(
        os.path.lexists(path.with_name(sign)) for sign in _SIGNS_OF_A_RUN
    )


def _ends(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(_ENDS)
        file.seek(max(file.tell(), file.seek(0, os.SEEK_END) - _ENDS))
        return (start + file.read()).decode("utf-8-sig", errors="replace")
