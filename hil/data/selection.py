"""Which cells of which file a name such as "T_int", "log.csv:3" or "sensor.hall" stands for."""

from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np

from hil.data.formats import VALUE_NAMES, key_columns
from hil.data.options import Column
from hil.data.table import DataTable
from hil.errors import InputError

Key = tuple[str, ...]  # a row's entity, or its field and tags


@dataclass(frozen=True)
class Selection:
    table: DataTable
    column: int
    rows: np.ndarray | None  # of one signal, where a table mixes several; None is all
    label: str


class Catalog:
    """The signals of one table: its columns, for each set of keys such as entities or tags."""

    def __init__(self, table: DataTable) -> None:
        self.table = table
        columns = key_columns(table.headings)
        self._key_names = [table.headings[n].name for n in columns]
        seen: dict[Key, int] = {}
        keys = zip(*table.cells(columns), strict=True)
        self._ids = np.fromiter((seen.setdefault(key, len(seen)) for key in keys), np.int32)
        self._keys = {key: n for key, n in seen.items() if any(key) and not key[0].startswith("#")}
        if np.isin(self._ids, list(self._keys.values())).sum() < len(self._ids) / 4:
            self._keys = {}  # only remarks on a few rows
        values = (table.find(name)[1] for name in VALUE_NAMES)
        self._value = next(filter(None, values), [])[:1]

    def select(self, wanted: Column) -> tuple[int, Selection | None]:
        """How loosely the name had to be taken, and what it stands for."""
        looseness, columns = self.table.find(wanted)
        keys, tests = list(self._keys), []
        if not columns:  # a list of keys, tests such as "place=hall", and at most one column
            looseness = 0
            for part in str(wanted).split(","):
                name, equals, value = part.partition("=")
                if matching := [key for key in keys if part.strip() in self._names_of(key)]:
                    keys = matching
                elif equals and (tested := self.table.find(name)[1]):
                    tests.append(self.table.cells(tested)[0] == value.strip())
                elif columns or not (columns := self.table.find(part)[1]):
                    return looseness, None
            columns = columns or self._value
        if not columns:
            return looseness, None
        if len(columns) > 1:
            numbers = " and ".join(str(n + 1) for n in columns)
            raise InputError(f"Columns {numbers} are all called '{wanted}'. Choose one by number.")
        if len(self._keys) > 1:
            tests.append(self._ids == self._keys[self._one_key(keys, columns, tests, wanted)])
        rows = np.flatnonzero(np.all(tests, axis=0)) if tests else None
        label = f"'{wanted}'" if tests else self.table.label(columns[0])
        return looseness, Selection(self.table, columns[0], rows, label)

    def _one_key(
        self, keys: list[Key], columns: list[int], tests: list[np.ndarray], wanted: Column
    ) -> Key:
        """The only one of the keys that has readings in the column."""
        (cells,) = self.table.cells(columns)
        filled = set(np.unique(self._ids[np.all([cells != "", *tests], axis=0)]).tolist())
        keys = [key for key in keys if self._keys[key] in filled] or keys[:1]
        if len(keys) > 1:
            choices = "; ".join(f"'{wanted},{name}'" for name in self._short_names(keys)[:20])
            raise InputError(f"'{wanted}' could be {len(keys)} signals. Choose one: {choices}.")
        return keys[0]

    def _names_of(self, key: Key) -> set[str]:
        tags = dict(zip(self._key_names, key, strict=True))
        names = {*key, *(f"{name}={value}" for name, value in tags.items())}
        for group, member in (("_measurement", "_field"), ("domain", "entity_id")):
            if group in tags and member in tags:
                names.add(f"{tags[group]}.{tags[member]}")
        return names | {tag for value in key for tag in value.split(",")}

    def _short_names(self, keys: list[Key]) -> list[str]:
        """Each key by the parts in which it differs from the others."""
        varying = [n for n, values in enumerate(zip(*keys, strict=True)) if len(set(values)) > 1]
        return [
            ",".join(key[n] or f"{self._key_names[n]}=" for n in varying or range(len(key)))
            for key in keys
        ]

    def names(self) -> list[str]:
        """The names that the table's signals go by."""
        if self._value and self._keys:
            return self._short_names(list(self._keys))
        return [heading.name for heading in self.table.headings if heading.name]

    def listing(self) -> str:
        columns = f"{self.table.path} has the columns {self.table.listing()}"
        if not (self._value and self._keys):
            return f"{columns}."
        return f"{columns}, and the signals {', '.join(map(repr, self.names()[:200]))}."


def select(catalogs: Sequence[Catalog], wanted: Column) -> list[list[Selection]]:
    """The terms of "COL" or of the sum "COL+COL", each as found in every file that has it."""
    if whole := _in_files(catalogs, wanted):
        return [whole]
    file, _, rest = str(wanted).rpartition(":")
    if "+" not in file and (chosen := _files_named(catalogs, file)):
        catalogs, wanted = chosen, rest
    parts = str(wanted).split("+")
    terms = [_in_files(catalogs, part) if part.strip() else [] for part in parts]
    if all(terms):
        return terms
    lacking = parts[terms.index([])] if any(terms) else str(wanted)
    near = get_close_matches(lacking, [name for c in catalogs for name in c.names()], n=1)
    hint = f" Did you mean '{near[0]}'?" if near else ""
    if not lacking.isascii():
        hint += " If the names below look garbled, give --encoding."
    listings = " ".join(catalog.listing() for catalog in catalogs)
    raise InputError(f"There is no column '{lacking}'.{hint} {listings}")


def _files_named(catalogs: Sequence[Catalog], name: str) -> list[Catalog]:
    paths = ((catalog, catalog.table.path) for catalog in catalogs)
    return [c for c, path in paths if name in (str(path), f"./{path}", path.name, path.stem)]


def _in_files(catalogs: Sequence[Catalog], wanted: Column) -> list[Selection]:
    """The closest matches of one name, which may start with "FILE:"."""
    text = str(wanted)
    for colon in (n for n, letter in enumerate(text) if letter == ":"):
        if chosen := _files_named(catalogs, text[:colon].strip()):
            catalogs, wanted = chosen, text[colon + 1 :]
            break
    found = []
    for catalog in catalogs:
        with catalog.table.blamed():
            looseness, selection = catalog.select(wanted)
        if selection:
            found.append((looseness, selection))
    closest = min((looseness for looseness, _ in found), default=0)
    return [selection for looseness, selection in found if looseness == closest]
