"""A schedule and `hil set`, on a room that answers its heater and is not the controller's model."""

import io
import json
import time
from datetime import datetime, timedelta, timezone
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from click.testing import CliRunner

import hil
from hil.analysis.holding import lately
from hil.cli import main
from hil.errors import InputError
from hil.journal import export
from hil.run.loop import Loop
from hil.run.regulation import Regulation
from hil.run.simulated.serve import save_experiment
from hil.view.status import Monitor
from tests import runs
from tests.controllers import APERTURE, HEAT_LOSS, exact_fit, room
from tests.influxd import influxd  # noqa: F401
from tests.needs import ROOT
from tests.plants import Room

OSLO = ZoneInfo("Europe/Oslo")
FRIDAY = datetime(2027, 3, 26, 12, tzinfo=OSLO)  # the clocks go forward on the Sunday
OFFICE = {"setpoint": 18.0, "schedule": {"Mon-Fri 7:00-17:00": 21.0}}
MONDAY = 6 * (12 + 24 + 23 + 7)  # the sample at 7:00


class House:
    """Air, walls and a radiator. `acts` has what a person does before a sample."""

    def __init__(self, start=FRIDAY, outdoor=1.0, step=600, acts=None, dead_from=np.inf):
        self.start, self.temperatures = start, [21.0]
        self._outdoor, self._step, self._acts, self._dead = outdoor, step, acts or {}, dead_from
        self._walls, self._heat = 21.0, HEAT_LOSS * (21 - outdoor)

    def read(self):
        k = len(self.temperatures)
        outdoor, solar = self._outdoor + 0.1 * (k % 2), float(k % 2)
        return {"room": self.temperatures[-1] + 0.01 * (k % 2), "outdoor": outdoor, "solar": solar}

    def advance(self, level):
        air, level = self.temperatures[-1], level * (len(self.temperatures) < self._dead)
        for _ in range(self._step // 30):
            self._heat += (level + APERTURE / 2 - self._heat) * 30 / 1200
            stored = 500 * (air - self._walls)
            air += (self._heat - stored - HEAT_LOSS * (air - self._outdoor)) * 30 / 1.2e6
            self._walls += stored * 30 / 1.2e7
        self._acts.get(len(self.temperatures), lambda: None)()
        self.temperatures.append(air)


def office(**changes):
    tables = {"control": OFFICE, "site": {"timezone": "Europe/Oslo"}}
    return exact_fit(room(**tables | {"design": {"comfort": [20, 22]}} | changes))


def play(folder, fit, samples, house):
    run = hil.run_controller(fit, folder, dry_run=True, samples=samples, plant=house)
    return run, np.array(house.temperatures)


def command(*arguments):
    return CliRunner().invoke(main, [*map(str, arguments)])


def alarms(run):
    return [event for event in run.events() if event.kind in ("alarm", "trip", "warning")]


def test_a_preheat_beyond_the_comfort_band_is_no_alarm(tmp_path):
    fit = office(control={"setpoint": 21.0, "schedule": {"7:00-17:00": 24.0}})
    run, true = play(tmp_path, fit, 300, House())
    assert true.max() > 23.5 and not alarms(run)


@pytest.fixture(scope="module")
def weekend(tmp_path_factory):
    return play(tmp_path_factory.mktemp("weekend"), office(), MONDAY + 150, House())


def test_the_room_is_warm_on_monday_by_summer_time_and_no_sooner(weekend):
    run, true = weekend
    setpoint = run.samples().setpoint
    assert run.start == FRIDAY.timestamp()
    assert (np.flatnonzero(np.diff(setpoint)) + 1).tolist() == [
        30,
        *MONDAY + np.array([0, 60, 144]),
    ]
    assert true[MONDAY - 72] == pytest.approx(18, abs=0.3)
    for due in (MONDAY, MONDAY + 144):
        assert true[due] == pytest.approx(21, abs=0.5) and true[due - 12] < 20.5


def test_a_setback_raises_no_alarm_and_is_no_error(weekend):
    run, _ = weekend
    status, held = Monitor(run).status(), lately(run)
    assert (alarms(run), status["alarms"], held["in_band"]) == ([], [], 1.0)
    samples = run.samples()
    assert held["rms"] < np.mean((samples.room - samples.setpoint) ** 2) ** 0.5 / 1.5
    assert 0 < np.mean(samples.aim != samples.setpoint) < held["changing"] < 0.5
    assert (status["setpoint"], status["schedule"]["next"]["setpoint"]) == (21, 18)
    assert "21 °C; 18 °C from Tue Mar 30 17:00 CEST" in command("status", run.path).stdout


def test_a_room_that_is_cold_at_its_hour_is_an_alarm_within_that_hour(tmp_path):
    house = House(FRIDAY - timedelta(1), dead_from=104)
    run, true = play(tmp_path, office(), 125, house)  # Friday's 7:00 is sample 114
    [told] = [event for event in run.events() if event.data.get("rule") == "comfort"]
    assert true[113] > 16.8 and 114 < (told.time - run.start) / 600 <= 120
    assert "outside 20 to 22" in told.message


def test_it_starts_sooner_in_the_cold_and_with_a_weak_heater_at_any_sample_time(tmp_path):
    hours = []
    for k, (outdoor, most, step) in enumerate(
        [(8, 3000, 600), (-8, 3000, 600), (-8, 2500, 600), (-8, 2500, 120)]
    ):
        fit, due = office(step=step, heater={"min": 0, "max": most}), 15 * 3600 // step
        house = House(FRIDAY - timedelta(hours=20), outdoor, step)
        run, true = play(tmp_path / str(k), fit, due + 1, house)
        samples = run.samples()
        hours.append(np.sum(samples.aim > samples.setpoint) * step / 3600)
        assert true[due] == pytest.approx(21, abs=0.5)
    assert hours[0] < hours[1] < hours[2] == pytest.approx(hours[3], abs=0.5)


@pytest.mark.parametrize("cut", [MONDAY - 40, MONDAY - 5, MONDAY + 62])
def test_a_resumed_run_gives_the_commands_that_it_would_have_given(weekend, monkeypatch, cut):
    run, whole = hil.open_run(weekend[0].path), weekend[0].samples()
    monkeypatch.setattr(run, "count", lambda: cut)
    Loop(run, task := Regulation(run), SimpleNamespace(config=run.config))
    for k in range(cut, cut + 45):
        now = {"room": whole.room[k]} | {n: each[k] for n, each in whole.disturbances.items()}
        wanted = task.step(now | task.setpoints(k, whole.time[k]), whole.input[k - 1])
        assert wanted == pytest.approx(whole.wanted[k], abs=40)


def test_a_weekend_away_ends_in_a_warm_room(tmp_path):
    said = []

    def setting(*arguments):
        return lambda: said.append(command("set", tmp_path, *arguments))

    acts = {3: setting(22), 9: setting(17, "--until", "Sat 18:00"), 190: setting("--schedule")}
    acts |= {5: setting(26), 6: setting("nan"), 7: setting(20, "--until", "2027-03-01")}
    run, true = play(tmp_path, office(), 200, House(acts=acts))
    assert [each.exit_code for each in said] == [0, 2, 2, 2, 0, 0]
    assert "below safety.max_room, 26" in said[1].stderr and "next year" in said[3].stderr
    assert "17 °C until Sat Mar 27 18:00 CET, and then 22 °C" in said[4].stdout
    expected = np.repeat([21, 22, 17, 22, 18], np.diff([0, 3, 9, 180, 190, 200]))
    assert run.samples().setpoint.tolist() == expected.tolist()
    assert true[180] == pytest.approx(22, abs=0.5) and true[:180].min() < 18.5
    assert (alarms(run), run.damage()) == ([], [])


def test_a_preheat_is_called_off_at_the_next_sample_however_short(tmp_path):
    house = House(
        FRIDAY - timedelta(hours=6), step=60, acts={25: lambda: command("set", tmp_path, 18)}
    )
    house.temperatures = [18.0]
    run, _ = play(tmp_path, office(step=60), 28, house)
    assert run.samples().aim[24] > 20 and run.samples().aim[25:].tolist() == [18] * 3


def test_only_a_controller_that_can_go_on_is_set(weekend, tmp_path):
    experiment = runs.dry_run(runs.config(10), tmp_path / "experiment")
    old = tmp_path / "old"
    old.mkdir()
    for name in ("run.json", "samples.bin"):
        text = (ROOT / "tests" / "released" / "run-3" / name).read_bytes()
        (old / name).write_bytes(text.replace(b'"simulated": true', b'"simulated": false'))
    for arguments, message in [
        ((experiment.path, 20), "is an experiment"),
        ((weekend[0].path, -2), "has ended"),
        ((old, 20), "an older hil"),
        ((old,), "Give a TEMPERATURE"),
        ((old, 20, "--schedule"), "Give a TEMPERATURE"),
    ]:
        done = command("set", *arguments)
        assert done.exit_code == 2 and message in " ".join(done.stderr.split())


@pytest.mark.long
def test_a_live_set_point_survives_a_kill_and_an_edit_is_named(tmp_path):
    config = runs.config(20_000, sample_time=0.2)
    fit = hil.fit_model(runs.dry_run(runs.config(100, sample_time=0.2), tmp_path / "week"))
    fit.save(file := tmp_path / "fit.json")
    with runs.bench(tmp_path, config, Room()) as bench:
        process = bench.spawn("control", file, "--config", bench.file, "--out", bench.out)
        runs.until(lambda: (bench.out / "run.json").exists() or process.poll() is not None)
        run = hil.open_run(bench.out)
        runs.until(lambda: run.count() > 3)
        assert command("set", bench.out, 22).exit_code == 0
        told = time.time()
        runs.until(lambda: run.samples().time[-1] > told + 0.5)
        process.kill()
        process.wait()
        samples = run.samples()
        assert samples.setpoint[0] == 20 and set(samples.setpoint[samples.time > told]) == {22}
        assert command("set", bench.out, 19, "--until", "1 h").exit_code == 0
        bench.file.write_text(bench.file.read_text() + "\n[control]\nsetpoint = 23\n")
        process, count = bench.spawn("resume", bench.out), run.count()
        runs.until(lambda: run.samples(count).status.count("ok") > 3)
        plan = json.loads(command("status", bench.out, "--json", "--check").stdout)["schedule"]
        process.terminate()
        said = " ".join(process.communicate()[1].split())
    assert run.samples().setpoint[-1] == 19 and plan["next"]["setpoint"] == 22
    assert "has been edited (control.setpoint), and the edit is not used" in said


def test_a_fit_knows_when_its_file_has_been_edited(tmp_path):
    save_experiment(runs.config(100), file := tmp_path / "room.toml")
    hil.fit_model(runs.dry_run(hil.load_config(file), tmp_path / "week")).save(tmp_path / "f.json")
    for edit, is_named in (("# a remark", False), ("[control]\nsetpoint = 23", True)):
        file.write_text(f"{file.read_text()}\n{edit}\n")
        warnings = hil.generate_code(tmp_path / "f.json", "python", tmp_path / "code.py")
        assert any("edited (control.setpoint)" in each for each in warnings) == is_named


def test_the_export_and_influxdb_have_the_set_point(influxd, tmp_path):  # noqa: F811
    fit = office(influxdb={"url": influxd.url, "bucket": "schedule"})
    run, _ = play(tmp_path / "run", fit, 12, House(FRIDAY - timedelta(hours=6)))
    stored, expected = hil.read_run(influxd.url, "schedule", run.id), [18] * 6 + [21] * 6
    assert stored.samples().setpoint.tolist() == expected
    assert np.array_equal(stored.samples().aim, run.samples().aim)
    export.write_csv(run, text := io.StringIO())
    assert [float(row["setpoint"]) for row in runs.rows(text.getvalue())] == expected
    for name in ("a.csv", "a.csv", "a.mat", "a.mat"):  # each knows its own again
        export.save_export(run, tmp_path / name)


def test_without_a_zone_it_is_the_plants_or_else_the_computers(tmp_path):
    fit = exact_fit(room(control=OFFICE))
    start = datetime(2027, 1, 4, 6, 50, tzinfo=timezone(timedelta(hours=-6)))
    run, _ = play(tmp_path / "own", fit, 5, House(start))
    assert (run.samples().setpoint.tolist(), alarms(run)) == ([18, 21, 21, 21, 21], [])
    run, _ = play(tmp_path / "none", fit, 2, House(None))
    assert "this computer's clock" in alarms(run)[0].message
    with pytest.raises(InputError, match="needs a time zone"):
        play(tmp_path / "naive", fit, 5, House(datetime(2027, 1, 4)))


def test_generated_code_says_that_it_lacks_the_schedule(tmp_path):
    [warning] = hil.generate_code(office(), "c", tmp_path / "hil.h")
    assert "control.schedule is not in" in warning
    assert "control.schedule is not in" in (tmp_path / "hil.h").read_text()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"Sun 22:00-7:00": 19, "Mon 6:30-9:00": 21}, "overlaps 'Mon 6:30-9:00' from Monday 6:30"),
        ({"Mon 7-12, 11-14": 21}, "overlaps itself"),
        ({"Mon-Fre 7-17": 21}, "control.schedule: 'Mon-Fre 7-17' cannot be read. 'fre' is not"),
        ({"Mon": 26}, "below safety.max_room, 26. Change control.schedule for 'Mon'"),
        ({"Mon": "warm"}, "control.schedule.Mon"),
        (["Mon 7-17"], "give hours their set points"),
        ("Europe/Stokholm", "site.timezone: .* not a time zone. .* Europe/Stockholm"),
    ],
)
def test_a_wrong_schedule_is_refused_with_its_cause(changes, message):
    is_zone = isinstance(changes, str)
    with pytest.raises(InputError, match=message):
        room(**{"site": {"timezone": changes}} if is_zone else {"control": {"schedule": changes}})
