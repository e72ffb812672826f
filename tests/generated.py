"""Running generated code: on rows of a set point, the room and the weather, or step by step."""

import ctypes
import re
import runpy
import subprocess

import numpy as np

import hil
from tests.needs import program

STRICT = "-std=c99 -pedantic -Wall -Wextra -Wconversion -Wdouble-promotion -Wshadow -Werror"
_MAIN = """
#include <stdio.h>
int main(void) {
    float row[2 + HIL_WEATHER_COUNT], command;
    hil_state state;
    memset(&state, 0xA5, sizeof state);
    hil_reset(&state);
    while (fread(row, sizeof row, 1, stdin)) {
        command = hil_step(&state, row[0], row[1], row + 2);
        fwrite(&command, sizeof command, 1, stdout);
    }
    return 0;
}
"""
_ST_MAIN = """
int main(void) {
    while (fread(&setpoint, 4, 1, stdin) && fread(&room, 4, 1, stdin)
           && fread(weather, sizeof weather, 1, stdin)) { step(); fwrite(&command, 4, 1, stdout); }
}
"""
_ONE_STEP = """
void one_step(int is_first, const float *row, float *out) {
    static hil_state state;
    if (is_first) hil_reset(&state);
    out[0] = hil_step(&state, row[0], row[1], row + 2);
    out[1] = state.alarm, out[2] = state.feedback_alone;
}
"""
_ST_ONE_STEP = """
void one_step(int is_first, const float *row, float *out) {
    restart = is_first, setpoint = row[0], room = row[1];
    memcpy(weather, row + 2, sizeof weather);
    step();
    out[0] = command, out[1] = alarm, out[2] = feedback_alone;
}
"""
_BUILT = {}
_ST_WORDS = {
    r"(?<![<>:])=": "==",
    ":=": "=",
    "<>": "!=",
    r"\bELSIF\b": "} else if (",
    r"\bIF\b": "if (",
    r"\bTHEN\b": ") {",
    r"\bELSE\b": "} else {",
    r"END_IF;": "}",
    r"\b(\d+\.\d+(E[-+]\d+)?)": r"\1f",
}
_ST_MACROS = {"AND": "&&", "OR": "||", "NOT": "!", "TRUE": "1", "FALSE": "0", "ABS": "fabsf"}
_ST_MACROS |= {"MIN": "fminf", "MAX": "fmaxf"}
_ST_MACROS |= {"REAL": "float", "BOOL": "_Bool"}


def run_c(header, rows, flags=f"{STRICT} -O2"):
    return _compiled(header, f'#include "{header.name}"\n' * 2 + _MAIN, rows, flags)


def run_python(module, rows):
    names = runpy.run_path(str(module))
    state = names["hil_state"]()
    names["hil_step"](state, 30.0, 5.0, [1.0] * (rows.shape[1] - 2))
    names["hil_reset"](state)
    return np.array([names["hil_step"](state, at, room, v) for at, room, *v in rows.tolist()])


def run_st(block, rows):
    return _compiled(block, _as_c(block) + _ST_MAIN, rows, "-std=c99 -lm")


def stepper(fit, language, folder):
    """A fresh controller, as step(set point, room, *weather): the command, and its two flags."""
    hil.generate_code(fit, language, path := folder / f"controller.{language}")
    if language == "python":
        names = runpy.run_path(str(path))
        state, step = names["hil_state"](), names["hil_step"]
        return lambda at, room, *weather: (
            step(state, at, room, weather),
            state.alarm,
            state.thermostat.feedback_alone,
        )
    source = path.read_text() + _ONE_STEP if language == "c" else _as_c(path) + _ST_ONE_STEP
    if source not in _BUILT:
        (main := folder / "step.c").write_text(source)
        subprocess.run(
            [program("gcc"), main, "-shared", "-fPIC", "-o", folder / "step.so"], check=True
        )
        _BUILT[source] = ctypes.CDLL(str(folder / "step.so"))
    library, is_first = _BUILT[source], [True]

    def step(*row):
        out = (ctypes.c_float * 3)()
        library.one_step(bool(is_first and is_first.pop()), (ctypes.c_float * len(row))(*row), out)
        return out[0], bool(out[1]), bool(out[2])

    return step


def _as_c(block):
    """The block, put into C word for word. This shows its arithmetic, and nothing about a PLC."""
    text = re.sub(r"\(\*.*?\*\)", "", block.read_text(encoding="utf-8"), flags=re.S)
    head, _, body = text.removesuffix("END_FUNCTION_BLOCK\n").rpartition("END_VAR")
    declared = re.findall(r"([\w, ]+) : (?:ARRAY\[0\.\.(\d+)\] OF )?(\w+)( := [^;]+)?;", head)
    source = "".join(
        f"static {kind} {names}{last and f'[{last} + 1]'}{value};\n"
        for names, last, kind, value in declared
    )
    source += f"static void step(void) {{{body}}}"
    for pattern, replacement in _ST_WORDS.items():
        source = re.sub(pattern, replacement, source)
    macros = "".join(f"#define {name} {value}\n" for name, value in _ST_MACROS.items())
    return f"#include <math.h>\n#include <stdio.h>\n#include <string.h>\n{macros}{source}"


def _compiled(beside, source, rows, flags):
    (main := beside.with_name("main.c")).write_text(source)
    built = beside.with_name("main")
    subprocess.run([program("gcc"), main, "-o", built, *flags.split()], check=True)
    done = subprocess.run(
        [built], input=rows.astype("f4").tobytes(), capture_output=True, check=True
    )
    return np.frombuffer(done.stdout, "f4")
