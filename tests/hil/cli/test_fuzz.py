"""No stored file can cause a traceback. benchmarks/fuzz.py goes on from here at length."""

import pytest

from tests import fuzz
from tests.influxd import v2_stand_in

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.mark.parametrize("name", fuzz.COMMANDS)
def test_a_spoilt_file_gives_a_result_or_a_message(tmp_path, name):
    with v2_stand_in() as server:
        found = [fuzz.attempt(name, seed, tmp_path / "x", server.url) for seed in range(15)]
    assert list(filter(None, found)) == []


def test_the_fuzzer_sees_a_traceback(tmp_path, monkeypatch):
    monkeypatch.setattr("hil.journal.reader.read_document", lambda *arguments: 1 / 0)
    monkeypatch.setitem(fuzz.COMMANDS, "run/heartbeat", ["export run"])
    assert "ZeroDivisionError" in fuzz.attempt("run/heartbeat", 0, tmp_path / "x", "")
