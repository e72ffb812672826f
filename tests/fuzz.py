"""Spoilt copies of each stored file, given to the commands that read it. A seed names a case.

No file here has a device or a server that could be reached, and no change can add one.
"""

import copy
import json
import random
import shutil
import signal
import tomllib
import traceback
from contextlib import chdir
from pathlib import Path

from click.testing import CliRunner

from hil.cli import main
from hil.config.write import to_toml
from tests import runs
from tests.needs import CONFIGS

RELEASED = Path(__file__).parent / "released"
_VALUES = [
    *(None, True, False, "", "x", "\0", "\ud800", "{0}%s", "é" * 300, "1 h", "room", "validation"),
    *(0, 1, -1, 2, 0.5, -0.0, 1.0, -1.0, 1e-9, 1e-300, 1e9, 1e59, 1e300, -1e300, 10**12, 10**400),
    *(float("nan"), float("inf"), [], [[]], [0], [None], ["x"], [1, -2], [[1e300]], {}, {"x": 1}),
]
_RUN = ["status run", "status run --json", "status run --check", "export run", "fit run"]
_RUN += ["export run -o out.mat", "resume run", "validate run", "sync run --bucket b --url {url}"]
_QUICK = {"method": "white", "power": 4.0}  # the default method searches for many seconds
_DRY = "--dry-run --out out"
# Each file that is spoilt, and the commands that then read it. A report is slow, and so rare.
COMMANDS = {
    "fir.toml": ["design fir.toml --json", f"run fir.toml --design design.json {_DRY}"],
    "room.toml": ["design room.toml"],
    "rig.toml": [f"run rig.toml {_DRY}"],
    "design.json": [
        f"run fir.toml --design design.json {_DRY}",
        "verify design.json -n 2 --no-baselines --jobs 1",
    ],
    "fit.json": ["design fir.toml --prior fit.json", f"validate fit.json {_DRY}"],
    "run/run.json": [*_RUN * 5, "report run"],
    "run/events.jsonl": [*_RUN * 5, "report run"],
    "run/samples.bin": [*_RUN * 5, "report run"],
    "run/heartbeat": _RUN,
    "run/influxdb.json": _RUN,
}


def attempt(name, seed, folder, url):
    """None if the command ends with a result or a message, and else what went wrong.

    `folder` is made and removed. `url` is that of a stand-in for InfluxDB.
    """
    chance = random.Random(f"{name} {seed}")
    _lay_out(folder)
    change = _spoil(folder / name, chance)
    command = chance.choice(COMMANDS[name]).format(url=url)
    handlers = {number: signal.getsignal(number) for number in signal.Signals}
    try:
        with chdir(folder):
            result = CliRunner().invoke(main, command.split())
    finally:
        for number, handler in handlers.items():
            if handler is not None and signal.getsignal(number) != handler:
                signal.signal(number, handler)
        shutil.rmtree(folder)
    if result.exit_code in (0, 2, 3):
        return None
    frames = traceback.extract_tb(result.exc_info[2])
    ours = [f for f in frames if "site-packages" not in f.filename and "/lib/" not in f.filename]
    place = "/".join(Path(ours[-1].filename).parts[-2:]) + f":{ours[-1].lineno}"
    return f"{place} {result.exception!r:.120} <- {name} {seed}: {change:.100}; hil {command}"


def _lay_out(folder):
    shutil.copytree(RELEASED / "run-1", folder / "run")
    (folder / "run/influxdb.json").write_text('{"sent": 40}')
    for kind in ("design", "fit"):
        shutil.copy(RELEASED / f"{kind}-1.json", folder / f"{kind}.json")
    room = tomllib.loads((CONFIGS / "room.toml").read_text(encoding="utf-8"))
    room["design"] |= _QUICK
    room["goal"] = room.pop("goal") | {"samples": 100}  # last, so that a cut spares no slow design
    files = {
        "fir": json.loads((folder / "design.json").read_text())["config"],
        "room": room,
        "rig": runs.tables(20, design=_QUICK, sample_time=60),
    }
    for name, tables in files.items():
        (folder / f"{name}.toml").write_text(to_toml(tables), encoding="utf-8")


def _spoil(path, chance):
    """Change the file's bytes, or more often one of its values. Returns what was done."""
    data = path.read_bytes()
    if path.suffix in (".bin", "") or chance.random() < 0.15:
        at, length = chance.randrange(len(data)), chance.choice([1, 1, 8, 200])
        how, new = chance.choice(
            [
                ("cut", data[:at]),
                ("bytes left out", data[:at] + data[at + length :]),
                ("junk", data[:at] + chance.randbytes(length) + data[at + length :]),
                ("zeros", data[:at] + bytes(length) + data[at + length :]),
                ("digits", data[:at] + b"9" * length + data[at:]),
                ("brackets", data[:at] + b"[" * 5000 + data[at:]),
                ("doubled", data + data[at:]),
            ]
        )
        path.write_bytes(new)
        return f"{how} at {at}"
    if path.suffix == ".toml":
        change = _change(tree := tomllib.loads(data.decode()), chance)
        if isinstance(design := tree.get("design") or {}, dict) and design.get("method") is None:
            tree["design"] = design | _QUICK
        text = to_toml(tree).replace("NaN", "nan").replace("Infinity", "inf")
    elif path.suffix == ".jsonl":
        change = _change(tree := list(map(json.loads, data.splitlines())), chance)
        text = "".join(f"{json.dumps(line)}\n" for line in tree)
    else:
        change = _change(tree := json.loads(data), chance)
        text = json.dumps(tree)
    path.write_text(text, encoding="utf-8", errors="backslashreplace")
    return change


def _change(node, chance, place=""):
    key = chance.choice(list(node) if isinstance(node, dict) else range(len(node)))
    place = f"{place}.{key}"
    if node[key] and isinstance(node[key], dict | list) and chance.random() < 0.85:
        return _change(node[key], chance, place)
    if chance.random() < 0.1:
        del node[key]
        return f"{place} left out"
    is_number = type(node[key]) in (int, float) and chance.random() < 0.6
    values = [v for v in _VALUES if type(v) in (int, float)] if is_number else _VALUES
    node[key] = copy.deepcopy(chance.choice(values))
    return f"{place} = {node[key]!a}"
