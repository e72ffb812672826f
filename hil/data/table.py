"""One file as a table: its headings, and the cells of the columns that are asked for."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import chain, islice
from pathlib import Path

import numpy as np

from hil.data.cells import VALUES, kind_of, split_unit
from hil.data.formats import known_layout
from hil.data.layout import find_layout
from hil.data.numbers import Numbers, decimal_marks, parse_numbers
from hil.data.options import Column, Options
from hil.data.source import HEAD_ROWS, SPACES, Rows, read_bytes, text_source
from hil.data.workbook import MAGIC, workbook_source
from hil.errors import InputError

TEXT = np.dtypes.StringDType()


class DataTable:
    """Only the columns in use are kept in memory. Columns count from 0 here."""

    def __init__(self, path: Path, options: Options) -> None:
        self.path, self.options = path, options
        self.notes: list[str] = []
        self._cells: dict[int, np.ndarray] = {}
        with self.blamed():
            data = read_bytes(path)
            if data.startswith(MAGIC):
                self._source = workbook_source(data, options.sheet)
            else:
                self._source = text_source(data, options.encoding, self.notes)
            head = list(islice(chain.from_iterable(self._source.chunks()), HEAD_ROWS)) or [[]]
            layout = known_layout(head, self._source) or find_layout(
                head, self._source.separator, self.notes
            )
        self.first, self.headings = layout.first, layout.headings
        self._head = [row for row in head[self.first :] if any(map(str.strip, row))]
        marks = ", with decimal commas" if self._marks == {","} else ""
        self.notes.insert(
            0, f"Read as {self._source.description}{marks}, from row {self.first + 1}."
        )

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Put the file's name before any complaint about it."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None

    def label(self, column: int) -> str:
        name = self.headings[column].name
        return f"'{name}'" if name else f"column {column + 1}"

    def find(self, wanted: Column) -> tuple[int, list[int]]:
        """How loosely the name had to be taken, and the columns that answer to it."""
        text, loose = str(wanted).strip(), plain(str(wanted))
        tests = (
            lambda n, h: isinstance(wanted, str) and h.name == text,
            lambda n, h: str(n + 1) == text,
            lambda n, h: text in h.aliases or split_unit(h.name)[0] == text,
            lambda n, h: loose and loose == plain(h.name),
            lambda n, h: loose and loose in map(plain, (split_unit(h.name)[0], *h.aliases)),
        )
        for looseness, test in enumerate(tests):
            if found := [n for n, heading in enumerate(self.headings) if test(n, heading)]:
                return looseness, found
        return len(tests), []

    def listing(self) -> str:
        names = (f"{n} '{h.name}'" if h.name else str(n) for n, h in enumerate(self.headings, 1))
        return ", ".join(islice(names, 200))

    def preview(self, column: int) -> np.ndarray:
        """A column's first cells, without reading the whole file."""
        return np.array(
            [row[column].strip() if column < len(row) else "" for row in self._head], TEXT
        )

    def numbers(self, cells: np.ndarray) -> Numbers:
        return parse_numbers(cells, self.options.decimal, self._marks)

    def cells(self, columns: Iterable[int]) -> list[np.ndarray]:
        """Whole columns, as text. Asking for several at once takes one pass over the file."""
        columns = list(columns)
        if parts := {n: [np.array([], TEXT)] for n in columns if n not in self._cells}:
            for rows in self._rows():
                for n, part in parts.items():
                    part.append(np.array([r[n].strip() if n < len(r) else "" for r in rows], TEXT))
            for n in list(parts):
                self._cells[n] = np.concatenate(parts.pop(n))
        return [self._cells[n] for n in columns]

    @cached_property
    def _marks(self) -> set[str]:
        return decimal_marks(chain.from_iterable(self._head[:: len(self._head) // 200 + 1]))

    def _rows(self) -> Iterator[Rows]:
        """The data. A later header moves the cells below it to the columns of the same names."""
        names = [heading.name for heading in self.headings]
        known = set(names) - {""}
        marker = "_time" if "_time" in known else next(filter(None, names), None)
        moves: list[int] | None = None
        skip = self.first
        for chunk in self._source.chunks():
            rows, skip = self._whole(chunk[skip:]), max(0, skip - len(chunk))
            if moves or any(marker in row or f"{marker}\n" in row[-1:] for row in rows):
                for n, row in enumerate(rows):
                    cells = [cell.strip() for cell in row]
                    if marker in cells and _is_header(cells, known):
                        rows[n], moves = [], _moves(cells, names)
                    elif moves:
                        rows[n] = [row[m] if 0 <= m < len(row) else "" for m in moves]
            yield rows

    def _whole(self, rows: Rows) -> Rows:
        """Where spaces separate the cells, a row that lacks one cannot be matched to columns."""
        if self._source.separator != SPACES:
            return rows
        width = Counter(len(row) for row in self._head if row).most_common(1)[0][0]
        if any(0 < len(row) < width for row in rows):
            self.notes.append("Rows with too few cells are left out.")
        return [row if len(row) >= width else [] for row in rows]


def _is_header(cells: list[str], known: set[str]) -> bool:
    """Whether a row repeats the header's names, and holds no values beside them."""
    others = (kind_of(cell) for cell in cells if cell not in known)
    return len(known.intersection(cells)) > 1 and not any(kind in VALUES for kind in others)


def _moves(header: list[str], names: list[str]) -> list[int] | None:
    """Where each of the first header's columns stands under a later one; None if it is the same."""
    if [name for name in header if name] == [name for name in names if name]:
        return None
    return [header.index(name) if name in header else -1 for name in names]


def plain(name: str) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())
