"""The experiment files that ship with hil."""

from pathlib import Path

from hil.errors import InputError, suggest


def example(name: str) -> Path:
    package = Path(__file__).parents[1]
    # A wheel holds them inside the package, and a checkout beside it.
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    files = {path.stem: path for path in sorted(folder.glob("*.toml"))}
    if name not in files:
        raise InputError(f"There is no example '{name}'. {suggest(name, files)}")
    return files[name]
