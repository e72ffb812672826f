import ast
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner

import hil
from hil.cli import main
from hil.errors import InputError
from hil.model import Filter
from hil.run.rig import Rig
from tests.controllers import Replay, exact_fit, readings, room, thermostat
from tests.generated import STRICT, run_c, run_python, run_st
from tests.needs import ROOT, program

RUNNERS = {"c": run_c, "python": run_python, "st": run_st}
TOLERANCE = 0.001 * 3000
NASTY = 'Küche */ *) (* /* {attribute} """ \\\n#error x\r\u2028raise SystemExit ??/'


def write(fit, folder, language):
    path = (
        folder / {"c": "controller.h", "python": "controller.py", "st": "controller.st"}[language]
    )
    hil.generate_code(fit, language, path)
    return path


@pytest.mark.parametrize(
    ("feedback", "silence", "blind"),
    [(True, "2 h", "feed-forward"), (True, "2 h", "off"), (False, "90 min", "feed-forward")],
)
def test_each_language_gives_the_loops_commands_through_faults_and_rules(
    tmp_path, monkeypatch, feedback, silence, blind
):
    safety = {"max_room": 26.0, "min_room": 12.0, "max_silence": silence}
    changes = {"safety": safety, "control": {"feedback": feedback, "when_blind": blind}}
    fit, rows = exact_fit(room(step=3600, **changes)), readings(300, 3600)
    rows[20:26, 0] = [24, 26.5, 27, 25.6, 25.1, 24]
    rows[40:50, 0] = [13, 11.5, 11.7, 12.2, 12.3, 12.3, 12.3, 12.3, 12.3, 13.2]
    rows[60:67, 0] = 9.0
    rows[80:84, 0] = -127.0
    rows[100:140, 1] = 3.3
    rows[160:200, 0] = 20.7
    lost = {"room": {5, 43, *range(210, 216), 217}, "outdoor": {0, 9}, "solar": range(230, 250)}
    plant, read = Replay(rows), Rig.read
    monkeypatch.setattr(Rig, "read", lambda rig, n: None if plant.at in lost[n] else read(rig, n))
    run = hil.run_controller(fit, tmp_path / "run", dry_run=True, samples=300, plant=plant)
    samples = run.samples()
    told = " ".join(samples.status)
    for mark in ("over_temperature", "under_temperature", "no_response", "no_room", "no_weather"):
        assert mark in told
    assert ("room_silent" in told) == (blind == "off")
    seen = np.column_stack([np.full(300, 21.0), samples.room, *samples.disturbances.values()])
    for language, runner in RUNNERS.items():
        commands = runner(write(fit, tmp_path, language), seen)
        assert commands == pytest.approx(samples.input, abs=0.05), language


@pytest.mark.parametrize(
    ("structure", "days"),
    [
        *((each, 2) for each in ("building", "rc2", "rc3", "late")),
        *(pytest.param(each, 30, marks=pytest.mark.long) for each in ("building", "rc3")),
    ],
)
def test_32_bits_are_enough_at_ten_seconds(tmp_path, structure, days):
    late = Filter([0.0] * 60 + [-65 * 2e-5 * 1e-3], np.poly([1 - 2e-5, 1 - 1e-3]))
    fit = exact_fit(room("rc1", 10), outdoor=late) if structure == "late" else None
    fit, count = fit or exact_fit(room(structure, 10)), 8640 * days
    rows = np.column_stack([np.full(count, 21.0), readings(count, 10)])
    rows[count // 2 :, :2] += 0.3
    rows[:3, 2] = rows[5000:6000, 3] = rows[7000:7004, 1] = rows[8000:8010, 0] = np.nan
    step = thermostat(fit).step
    expected = np.array([step(at, inside, v) for at, inside, *v in rows.tolist()])
    assert np.mean((expected > 0) & (expected < 3000)) > 0.7
    header = write(fit, tmp_path, "c")
    for commands in (
        run_c(header, rows),
        run_c(header, rows, "-O2 -ffast-math"),
        run_st(write(fit, tmp_path, "st"), rows),
    ):
        assert np.abs(commands - expected).max() < TOLERANCE


@pytest.fixture(scope="module")
def named():
    return exact_fit(room(name=NASTY, units={"input": "*/ *) \\", "solar": "\n(* {"}))


def test_the_header_builds_for_an_uno_and_as_cpp(named, tmp_path):
    assert "Küche" in write(named, tmp_path, "c").read_text(encoding="utf-8")
    (sketch := tmp_path / "sketch.c").write_text(
        '#include "controller.h"\nstatic hil_state state;\nvolatile float in, out;\n'
        "int main(void) { hil_reset(&state);\n"
        "for (;;) { float v[2] = {in, in}; out = hil_step(&state, in, in, v); } }\n"
    )
    for flags in (STRICT, "-x c++ -std=gnu++11 -Wall -Werror"):
        command = [program("avr-gcc"), "-mmcu=atmega328p", "-Os", *flags.split(), sketch]
        subprocess.run([*command, "-o", tmp_path / "sketch.elf"], check=True)


def test_the_python_file_needs_only_the_standard_library(named, tmp_path):
    module = write(named, tmp_path, "python")
    nodes = list(ast.walk(ast.parse(module.read_bytes())))
    imported = {n.module for n in nodes if isinstance(n, ast.ImportFrom)}
    imported |= {n.names[0].name for n in nodes if isinstance(n, ast.Import)}
    assert {name.partition(".")[0] for name in imported} <= sys.stdlib_module_names
    assert run_python(module, np.array([[21.0, 21.0, 1.0, 50.0]])) == pytest.approx([1210])


@pytest.mark.long
def test_blark_reads_the_function_block(named, tmp_path):
    from blark.parse import parse_source_code

    text = write(named, tmp_path, "st").read_text(encoding="utf-8")
    assert "No PLC has run it" in text and "exact was fitted on 1,008 samples" in text
    (block,) = parse_source_code(text).transform().items
    assert block.name == "HilController" and len(block.body.statements) > 20
    assert parse_source_code("FUNCTION_BLOCK B\nIF a THEN b := 1;\nEND_FUNCTION_BLOCK").exception


def test_the_command_replaces_only_its_own_output(tmp_path):
    fit, out = str(ROOT / "tests" / "released" / "fit-1.json"), tmp_path / "out.h"
    for language in ("st", "python", "c"):
        done = CliRunner().invoke(main, ["codegen", fit, "--to", language, "-o", str(out)])
        assert done.exit_code == 0 and "no [heater]" in done.stderr
    assert np.isfinite(run_c(out, np.zeros((3, 3)))).all()
    out.write_text("/* mine */")
    with pytest.raises(InputError, match="exists already"):
        hil.generate_code(fit, "c", out)
