"""Opening an experiment file, together with the data files that it names."""

from pathlib import Path

from hil.config import Config, parse_config
from hil.config.load import read_tables
from hil.errors import InputError


def load_config(path: str | Path, *, prior: str | Path | None = None) -> Config:
    """Read an experiment file. `prior` names a saved fit that replaces the file's model."""
    tables = read_tables(Path(path), prior)
    try:
        return parse_config(tables)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
