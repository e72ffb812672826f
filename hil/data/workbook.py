"""The cells of an xlsx workbook, as the text that a CSV file would hold."""

import io
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from itertools import islice
from typing import Any

from hil.data.cells import VALUES, kind_of
from hil.data.options import Column
from hil.data.source import HEAD_ROWS, MAX_BYTES, Rows, Source, too_large
from hil.errors import InputError, suggest

MAGIC = b"PK\x03\x04"
_DAMAGE = (zipfile.BadZipFile, zlib.error, KeyError, OSError, SyntaxError, TypeError, ValueError)


def workbook_source(data: bytes, sheet: Column | None) -> Source:
    from openpyxl import load_workbook  # slow to import, and most files are text

    with _reading():
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).filelist) > MAX_BYTES:
            raise too_large(f"{MAX_BYTES // 10**6} MB when unpacked")
        book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    sheets = {page.title: page for page in book.worksheets}
    title = _choose(sheets, sheet)
    others = ", ".join(f"'{name}'" for name in sheets if name != title)
    hint = f" (--sheet chooses {others})" if others and sheet is None else ""
    return Source(lambda: _chunks(sheets[title]), "", f"sheet '{title}'{hint}")


@contextmanager
def _reading() -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            yield
    except InputError:
        raise
    except _DAMAGE:
        raise InputError(
            "It is not a whole xlsx workbook. Unpack it if it is an archive, or save it again as "
            "xlsx or CSV."
        ) from None


def _choose(sheets: dict[str, Any], wanted: Column | None) -> str:
    """The sheet that is asked for, or else the first with about as much data as any."""
    if wanted is None:
        sizes = {
            title: sum(sum(kind_of(cell) in VALUES for cell in row) > 1 for row in rows)
            for title, page in sheets.items()
            for rows in islice(_chunks(page), 1)
        }
        if not sizes:
            raise InputError("It is empty. Export the data again.")
        return next(title for title, size in sizes.items() if size >= max(sizes.values()) / 2)
    titles = {str(n): title for n, title in enumerate(sheets, 1)} | {t.lower(): t for t in sheets}
    if str(wanted).lower() not in titles:
        raise InputError(f"It has no sheet '{wanted}'. {suggest(str(wanted), sheets)}")
    return titles[str(wanted).lower()]


def _chunks(page: Any) -> Iterator[Rows]:
    page.reset_dimensions()  # some programs state them wrongly
    rows = page.iter_rows(values_only=True)
    while True:
        with _reading():
            chunk = [[_text(value) for value in row] for row in islice(rows, HEAD_ROWS)]
        if not chunk:
            return
        yield chunk


def _text(value: object) -> str:
    if isinstance(value, float):  # with an exponent, 1.234 cannot be taken for a thousand
        return repr(value) if "e" in repr(value) else f"{value!r}e0"
    if isinstance(value, datetime) and value < datetime(1900, 3, 1):  # 24:00 and beyond
        value = value - datetime(1899, 12, 31)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, datetime) and value.time() == time():
        return str(value.date())
    return "" if value is None else str(value)
