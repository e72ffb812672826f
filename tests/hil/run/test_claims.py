"""One heater on the network, and two hils that want it."""

import os
import signal

import pytest

from hil.config import parse_config
from hil.errors import RigError
from hil.run.api import run_experiment
from hil.run.check import check_rig
from hil.run.claims import claiming, is_claimed
from hil.run.guardian import Guardian
from tests import runs
from tests.devices import bench, heater_settings, heater_table, parse_heater


def plug(**keys):
    return parse_heater(heater_table("shelly", **keys))


@pytest.mark.parametrize("platform", ["linux", "darwin"])
def test_a_claim_covers_each_name_of_one_output_and_no_other(tmp_path, monkeypatch, platform):
    monkeypatch.setattr("hil.run.claims.sys", type("sys", (), {"platform": platform}))
    monkeypatch.setattr("hil.run.claims._PATIENCE", 0)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with bench(protocol="shelly") as b:
        ours = b.settings
        place = str(ours.address)
        modbus = heater_table("modbus", modbus=f"tcp://{place}")
        line = heater_settings("tclab", f"socket://{place}")
        with claiming(ours), claiming(parse_heater(modbus)), claiming(line):
            assert is_claimed(plug(url=f"http://localhost:{ours.address.port}/"))
            assert is_claimed(parse_heater(modbus)) and is_claimed(line)
            assert not is_claimed(plug(url=ours.url, relay=1))
            assert not is_claimed(parse_heater(modbus | {"device_id": 2}))
        assert not is_claimed(ours)


@pytest.mark.long
def test_a_second_run_and_a_check_leave_the_plug_alone_until_the_first_has_died(tmp_path):
    tables = runs.tables(sample_time=600, safety={"period": 0.01})
    with runs.bench(tmp_path, parse_config(tables | {"heater": heater_table("shelly")})) as rig:
        config, first = rig.config, rig.spawn(*rig.run_arguments)
        runs.until(lambda: rig.rig.heater_output)
        with pytest.raises(RigError, match="in use by another hil"):
            run_experiment(config, tmp_path / "second", design=runs.design(config))
        found = {each.subject: each.verdict for each in check_rig(config)}
        assert found == {"room": "ok", "outdoor": "ok", "heater": "problem"}
        assert len(rig.rig.heater_history) == 2 and not (tmp_path / "second").exists()
        os.killpg(first.pid, signal.SIGKILL)
        first.wait()
        assert not is_claimed(config.heater)


def test_a_dead_runs_guardian_switches_off_an_unfit_plug_but_not_anothers(tmp_path, monkeypatch):
    monkeypatch.setattr("hil.run.claims._PATIENCE", 0)
    monkeypatch.setattr("hil.run.guardian._PERSISTENCE", 0.3)
    (tmp_path / "guardian.lock").touch()
    with bench(protocol="shelly", habits=["restores", "leftovers"]) as b:
        guardian = Guardian(tmp_path, b.settings, None)
        with claiming(b.settings):
            guardian._seek_heater()
        assert b.rig.heater_output == 100
        guardian._seek_heater()
        assert b.rig.heater_output == 0
