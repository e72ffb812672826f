"""A file's cells, as text: decoded, split at the right separator, and within the size limits."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from hil.data.cells import VALUES, Kind, kind_of
from hil.data.time.stamps import shape_of
from hil.errors import InputError

MAX_BYTES = 500_000_000
MAX_ROWS = 5_000_000
HEAD_ROWS = 1000  # the layout is inferred from these
_RECENT = 400  # rows; the later half of them shows what a whole last row looks like
SPACES = " "  # the separator that stands for any run of white space

Rows = list[list[str]]

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", SPACES: "spaces"}
_MARKED = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"), (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip
_NOT_TEXT = {
    b"\xd0\xcf\x11\xe0": "is an old or a locked Excel workbook. Save it as xlsx or CSV",
    b"\x1f\x8b": "is compressed. Unpack it first",
    b"MATLAB ": "is a MATLAB file. Save its table as CSV, with writetable",
}
_GLUED = re.compile(r"[-+\d.,:/]*\d\s+[-+]?\d[-+\d.,:/\s]*")  # values with only space between


@dataclass(frozen=True)
class Source:
    chunks: Callable[[], Iterator[Rows]]  # every row, from the top, some thousands at a time
    separator: str  # empty for a workbook
    description: str


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = b"" if path.stat().st_size > MAX_BYTES else file.read(MAX_BYTES + 1)
            if len(data) > MAX_BYTES or (not data and file.read(1)):
                raise too_large(f"{MAX_BYTES // 10**6} MB")
    except OSError as error:
        raise InputError(f"Cannot read it: {error.strerror}. Check the path.") from None
    return data


def too_large(limit: str) -> InputError:
    return InputError(
        f"It is over the limit of {limit}. Export a shorter span, fewer signals or a longer step."
    )


def text_source(data: bytes, encoding: str | None, notes: list[str]) -> Source:
    if max(data.count(b"\n"), data.count(b"\r")) > MAX_ROWS + HEAD_ROWS:
        raise too_large(f"{MAX_ROWS:,} rows")
    encoding = encoding or _encoding(data)

    def lines() -> io.TextIOWrapper:
        return io.TextIOWrapper(io.BytesIO(data), encoding, errors="replace")

    try:
        head = [line[:20_000] for line in islice(lines(), HEAD_ROWS)]
    except (LookupError, UnicodeError):
        raise InputError(
            f"It cannot be read as '{encoding}'. Give --encoding a name such as utf-8 or cp1252."
        ) from None
    _check_is_text(data, "".join(head))
    separator = _separator(head)

    def chunks() -> Iterator[Rows]:
        text, recent = lines(), Rows()
        while chunk := text.readlines(1_000_000):
            rows = _split(chunk, separator)
            recent = (recent + rows[-_RECENT:])[-_RECENT:]
            if not chunk[-1].endswith("\n") and _is_cut(recent[-1], recent[:-1]):
                notes.append(f"The last row, '{chunk[-1][:60]}', is cut short and left out.")
                rows.pop()
            yield rows

    name = encoding.removesuffix("-sig")
    return Source(chunks, separator, f"{name} text, separated by {_SEPARATORS[separator]}")


def _is_cut(row: list[str], above: Rows) -> bool:
    """Whether a last row without a line end stops before the rows above it would."""
    above = [other for other in above[len(above) // 2 :] if len(other) > 1]
    if not above or not any(kind_of(cell) in VALUES for cell in row):
        return False
    if len(row) < min(map(len, above)):
        return True
    cell = row[-1].strip()
    column = [other[len(row) - 1].strip() for other in above if len(other) >= len(row)]
    if not cell or not column or cell in column:
        return False
    shapes = {shape_of(other) for other in column}
    if shape_of(cell) not in shapes and any(s.startswith(shape_of(cell)) for s in shapes):
        return True
    numbers = re.fullmatch(r"[-+]?(\d{1,9}) [-+]?(\d{1,9})\b.*", f"{cell} {column[-1]}")
    return bool(numbers and 0 < 5 * int(numbers[1]) < int(numbers[2]))  # 17 after 1650


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKED:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2], data[1:400:2]
    if abs(even.count(0) - odd.count(0)) > len(even) / 2:
        return "utf-16-le" if odd.count(0) > even.count(0) else "utf-16-be"
    try:
        if not data.isascii():
            data.decode()
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def _check_is_text(data: bytes, head: str) -> None:
    for magic, cure in _NOT_TEXT.items():
        if data.startswith(magic) and "\0" in head:
            raise InputError(f"It {cure}.")
    if not head.strip():
        raise InputError("It is empty. Export the data again.")
    if len(re.findall("[\x01-\x08]", head)) > len(head) / 100:
        raise InputError("It is not a table of text. Save it as CSV or xlsx.")


def _separator(head: list[str]) -> str:
    """The first separator that yields about as many rows of values as any does."""

    def holds_values(row: list[str]) -> bool:
        kinds = [(cell.strip(), kind_of(cell)) for cell in row[:20]]
        glued = any(kind is Kind.WORD and _GLUED.fullmatch(cell) for cell, kind in kinds)
        return len(row) > 1 and not glued and any(kind in VALUES for _, kind in kinds)

    lines = head[:: len(head) // 100 + 1]
    counts = {s: sum(holds_values(_split([line], s)[0]) for line in lines) for s in _SEPARATORS}
    most = max(counts.values())
    return next((s for s, count in counts.items() if count > most / 2), SPACES)


def _split(lines: list[str], separator: str) -> Rows:
    text = "".join(lines)
    if "\0" in text or "\ufeff" in text:  # left by a power cut, and by joining files
        lines = [line.replace("\0", "").replace("\ufeff", "") for line in lines]
    if '"' not in text:
        return [line.split(None if separator == SPACES else separator) for line in lines]
    if separator == SPACES:
        lines = [" ".join(line.split()) for line in lines]
    try:
        rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))
        # A spreadsheet that did not know the separator saves each line as one quoted cell.
        return [row[0].split(separator) if len(row) == 1 else row for row in rows]
    except csv.Error:  # a stray quote must not swallow the lines that follow it
        limit = csv.field_size_limit()
        return [
            next(csv.reader([line[:limit]], delimiter=separator, skipinitialspace=True), [])
            for line in lines
        ]
