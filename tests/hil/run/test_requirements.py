"""Whatever is refused leaves no folder. The files' devices do not exist, so none is touched."""

import pytest

from drivers.heaters.tclab import TCLab
from drivers.protocols import DeviceError
from hil.errors import InputError, RigError
from hil.run.api import run_experiment
from tests import runs

NO_DELAY = {"input": {"num": ["k1"], "den": [1, "b"]}}
SOLAR = {"solar": {"path": {"num": [0, 1]}, "spectrum": {"variance": 1.0}}}


@pytest.mark.parametrize(
    ("changes", "options", "words"),
    [
        ({"heater": None}, {}, r"\[heater\]"),
        ({"heater": {"protocol": None, "port": None}}, {}, "protocol and port"),
        ({"safety": None}, {}, r"\[safety\]"),
        ({"operating_point": None}, {}, "with input and outdoor"),
        ({"disturbances": SOLAR}, {}, r"\[sensors.solar\]"),
        ({"model": NO_DELAY}, {}, "Put a 0 first"),
        ({"model": NO_DELAY}, {"dry_run": True}, "Put a 0 first"),
        ({"sample_time": 1}, {}, "sample time of 0.05 s"),
        ({"disturbances": SOLAR}, {"dry_run": True}, "outdoor, solar"),
        ({"simulation": {"faults": 50}}, {"dry_run": True}, "must be below 46"),
        ({"simulation": {"weather": "/nowhere/w.csv"}}, {"dry_run": True}, "w.csv"),
        ({"sample_time": "1 d", "samples": 10**5}, {"dry_run": True}, "50 years"),
        ({}, {"samples": 49}, "cap"),
        ({}, {"seed": -1}, "seed"),
    ],
)
def test_refusals(tmp_path, changes, options, words):
    design = runs.design(runs.config())
    with pytest.raises(InputError, match=words):
        run_experiment(runs.config(**changes), tmp_path / "run", design=design, **options)
    assert not list(tmp_path.iterdir())


def test_a_design_that_is_not_identifiable_needs_force_on_a_rig(tmp_path):
    config = runs.config()
    design = runs.design(runs.config(80), identifiable=False)
    with pytest.raises(InputError, match="--force"):
        run_experiment(config, tmp_path / "run", design=design)
    with pytest.raises(InputError, match="/nowhere/tty does not exist"):
        run_experiment(config, tmp_path / "run", design=design, force=True)
    assert not list(tmp_path.iterdir())
    run = runs.dry_run(config, tmp_path, design=design)
    warnings = " ".join(event.message for event in run.events() if event.kind == "warning")
    assert "cannot be fitted" in warnings and "for 80 samples" in warnings
    assert run.count() == 50


def test_a_run_never_overwrites_another(tmp_path):
    runs.dry_run(runs.config(), tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for out in (tmp_path, tmp_path / "run.json", tmp_path / "run.json" / "deeper"):
        with pytest.raises(InputError, match="Choose another --out"):
            runs.dry_run(runs.config(), out, seed=1)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_run_whose_first_safe_command_fails_does_not_start(tmp_path, monkeypatch):
    def refuse(heater):
        raise DeviceError("timeout", "no reply")

    monkeypatch.setattr(TCLab, "make_safe", refuse)
    with pytest.raises(RigError, match=r"^The heater may be on.*no reply\nNothing was started"):
        runs.dry_run(runs.config(), tmp_path / "run")
    assert not list(tmp_path.iterdir())
