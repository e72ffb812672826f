import time

import pytest

from hil.journal import Event
from hil.run.clock import RealClock, mark


def reads(clock):
    return clock.epoch + clock.now()


def move_the_date(monkeypatch, seconds):
    real = time.time
    monkeypatch.setattr(time, "time", lambda: real() + seconds)


def test_a_resume_without_a_reboot_ignores_the_date(monkeypatch):
    clock = RealClock()
    events = [Event(0, "start", "", {"clock": mark(clock)})]
    move_the_date(monkeypatch, 3600)
    assert clock.wall_step() == pytest.approx(3600, abs=0.1)
    assert RealClock.continuing(events).epoch == clock.epoch


def test_a_resume_after_a_reboot_allows_for_the_steps_that_the_run_has_seen(monkeypatch):
    clock = RealClock()
    move_the_date(monkeypatch, 3600)
    events = [Event(0, "clock", "", {"clock": mark(clock) | {"boot": "another", "epoch": 5.0}})]
    assert reads(RealClock.continuing(events)) == pytest.approx(reads(clock), abs=5)
