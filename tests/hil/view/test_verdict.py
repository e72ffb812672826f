"""A verdict weighs everything, and each view puts the worst first."""

import fcntl
import html
import os
import pty
import re
import struct
import sys
import termios
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from hil.analysis.onoff.plan import validation_design
from hil.cli import main
from hil.journal import Status, open_run
from hil.model import Filter
from hil.view.page.page import Page
from hil.view.report import write_report
from hil.view.status import Monitor
from hil.view.terminal.run import show_ending
from hil.view.terminal.text import say
from tests import runs
from tests.fuzz import RELEASED
from tests.journals import Journal


def alarms(journal):
    return {each["headline"]: each["detail"] for each in Monitor(journal.run).status()["alarms"]}


def report(journal, tmp_path):
    write_report(journal.run, tmp_path / "report.html")
    return html.unescape((tmp_path / "report.html").read_text())


@pytest.mark.long
def test_every_view_has_the_same_troubles_in_the_same_order(tmp_path, capsys):
    journal = Journal(tmp_path / "run", 200, design=runs.design)
    journal.input[:50] = 130
    journal.gap(100, 130)
    journal.flags[140:145] = Status.OVER_TEMPERATURE
    journal.write().log("warning", "The design is in kW, and the file in %.", about="design")
    journal.end("stopped", "It gave up. THE HEATER MAY BE ON, so switch it off: No port.", False)
    os.truncate(journal.path / "samples.bin", 190 * 56)
    expected = [
        "The heater may be on",
        "The run is damaged",
        "The run has stopped",
        "The design was made for something else",
        "Much of the record is missing",
        "The heater had to be made safe",
        "The heater's range was too small",
    ]
    assert list(alarms(journal)) == expected
    show_ending(journal.run)
    page = Page(journal.run)
    try:
        views = {
            "ending": "".join(reversed(capsys.readouterr())),
            "status": CliRunner().invoke(main, ["status", str(journal.path)]).stdout,
            "page": html.unescape(page.html("")),
            "report": report(journal, tmp_path),
        }
    finally:
        page.close()
    for text in views.values():
        assert sorted(expected, key=text.index) == expected
        assert "over_temperature" not in text
    for said in ("may be on", "it gave up", "no port", "in kw", "hil resume"):
        assert [views[name].lower().count(said) for name in ("ending", "status")] == [1, 1]


@pytest.mark.long
@pytest.mark.parametrize(("outside", "is_told"), [(84, True), (6, False)])
def test_a_room_outside_its_band_is_told_and_spoils_a_good_verdict(tmp_path, outside, is_told):
    room = np.sort(Journal(tmp_path / "probe", 200).room)
    band = [10.0, float(room[-outside - 1])]
    config = runs.config(
        200, sample_time=60, design={"comfort": band}, operating_point={"room": 19}
    )
    journal = Journal(tmp_path / "run", 200, config=config).write().end()
    text = report(journal, tmp_path)
    assert ("for 42% of the time" in text, 'class="card good"' in text) == (is_told, not is_told)
    assert list(alarms(journal)) == ["The room left its comfort band"] * is_told


def test_a_validation_counts_clipping_among_the_filters_commands(tmp_path):
    journal = Journal(
        tmp_path, 400, design=lambda c: validation_design(c, {"outdoor": Filter([-3.0])}, 0)
    )
    on = np.flatnonzero(journal.run.design.law.is_on(np.arange(400)))
    journal.input[on[: len(on) // 4]] = 101
    (detail,) = alarms(journal.write().end()).values()
    assert "25% of the filter's commands" in detail


def test_a_heater_that_cannot_be_reached_may_be_on_at_once_and_first(tmp_path):
    journal = Journal(tmp_path, 50).write(20)
    journal.log("trip", "The room is at 31, above 30.", rule="over_temperature")
    journal.log("fault", "heater: No reply.", device="heater")
    assert list(alarms(journal)) == ["The heater may be on"]
    assert "The room is at 31, above 30." in alarms(journal)["The heater may be on"]
    journal.log("recovered", "heater works again.", device="heater")
    assert list(alarms(journal)) == ["The room is too warm"]
    assert CliRunner().invoke(main, ["status", str(tmp_path), "--check"]).exit_code == 3
    journal.log("clear", "The room is down to 25.", rule="over_temperature")
    assert CliRunner().invoke(main, ["status", str(tmp_path), "--check"]).exit_code == 0


@pytest.mark.long
def test_the_prior_is_the_designs_and_a_foreign_plant_has_no_truth(tmp_path):
    other = runs.config(200, sample_time=60, model={"parameters": {"k1": 0.123, "k2": 0.3, "b": 0}})
    journal = Journal(
        tmp_path / "run",
        200,
        simulated=True,
        design=lambda c: replace(runs.design(c), config=other),
    )
    journal.run.header["plant"] = {"kind": "custom", "description": "a <shed>"}
    text = report(journal.write().end(), tmp_path)
    cells = re.findall(r"<td[^>]*>(.*?)</td>", re.search(r"<td>k1.*?</tr>", text, re.DOTALL)[0])
    assert cells[4:] == ["0.123"]
    assert "truth" not in re.sub(r"base64,[^\"]*", "", text) and "a <shed>" in text


def test_a_terminal_gets_whole_words_and_whole_commands(monkeypatch):
    text = "The run in /a/long-folder-name/that-is-wider-than-the-screen stopped. `hil resume x y`"
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 20, 0, 0))
    with open(theirs, "w") as terminal, open(ours, "rb", 0) as screen:
        monkeypatch.setattr(sys, "stdout", terminal)
        say(text)
        shown = b""
        while not shown.endswith(b"`\r\n"):
            shown += screen.read(1000)
    assert shown.decode().splitlines() == [
        "The run in",
        "/a/long-folder-name/that-is-wider-than-the-screen",
        "stopped.",
        "`hil resume x y`",
    ]


def test_under_feedback_the_set_point_is_drawn_and_an_unheated_room_is_no_fault(tmp_path):
    held = open_run(RELEASED / "run-2")
    journal = Journal(tmp_path, 40, config=held.config, design=lambda config: held.design)
    journal.room[:20], journal.input[:20] = 27, -5  # the sun shines
    journal.write(30)
    assert (journal.run.header["version"], alarms(journal)) == (2, {})
    journal.room[30:] = 15
    (detail,) = alarms(journal.write()).values()
    assert "for 75% of the time" in detail and "For 50% of the time it was too warm" in detail
    page = Page(held)
    try:
        assert page.html("").count('class="line setpoint"') == 1
    finally:
        page.close()
