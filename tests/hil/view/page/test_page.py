"""The live page, in a real browser."""

import pytest

from hil.journal import Status
from tests import runs
from tests.browser import DESKTOP, PHONE, chromium
from tests.journals import HOSTILE, Journal, watching


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


def test_it_follows_the_run_and_asks_no_other_host(tmp_path, browser):
    journal = Journal(tmp_path, 600)
    journal.gap(300, 320)
    journal.flags[400] = Status.OVER_TEMPERATURE
    journal.room[499] = 23.5
    with watching(journal.write(200).run) as server:
        browser.open(server.url)
        assert "200 of 600 samples (33%)" in browser.text("#progress")
        assert (browser.count("figure"), browser.count("path.mark")) == (3, 0)
        journal.write(500)
        runs.until(lambda: "500 of 600" in browser.text("#progress"))
        assert "23.5 °C" in browser.text("[data-signal=room] figcaption")
        assert browser.count("path.mark.gap") == browser.count("path.mark.safety") == 3
        assert browser.count("[data-signal=input] line.limit") == 2
        runs.until(lambda: "k1" in browser.text("#estimates"), 240)
        assert "over 99.9%" in browser.text("#progress")
        asked = browser.requests()
        assert len(asked) > 3
        assert all(url.startswith(server.url) for url in asked)
        assert browser.errors() == []


@pytest.mark.long
def test_it_is_loud_when_a_real_runner_is_killed(tmp_path, browser):
    config = runs.config(20_000, sample_time=0.5)  # or loading the page would cost it samples
    with runs.bench(tmp_path, config) as bench:
        process, run = bench.start()
        with watching(run) as server:
            browser.open(server.url, PHONE)
            runs.until(lambda: browser.text("#state") == "running")
            process.kill()
            runs.until(lambda: "has made the heater safe" in browser.text("#alarms"))
            assert browser.text("#alarms h2") == "The runner has gone silent"
            assert browser.driver.title.startswith("⚠ silent")
            box = browser.value("document.querySelector('#alarms').getBoundingClientRect()")
            assert box["height"] > 60
            assert box["bottom"] < 800  # in view without scrolling


@pytest.mark.long
def test_it_is_loud_while_it_has_lost_the_server(tmp_path, browser):
    run = Journal(tmp_path, 50).write(20).run
    with watching(run) as server:
        browser.open(server.url)
        assert browser.text("#lost") == ""
    runs.until(lambda: "lost contact" in browser.text("#lost"))
    assert "No contact" in browser.driver.title
    with watching(run, server.server_address[1]):
        runs.until(lambda: browser.text("#lost") == "")
        assert browser.driver.title == "running · experiment"


def test_names_and_replies_stay_text_and_nothing_is_wider_than_a_phone(tmp_path, browser):
    name = HOSTILE + "W" * 100
    journal = Journal(tmp_path, 600, name=name, units={"room": '"><b id=hacked>'}).write(300)
    with watching(journal.run) as server:
        browser.open(server.url, PHONE)
        journal.log("fault", f"heater: {name}", device="heater")  # this one comes by the script
        runs.until(lambda: name in browser.text("#alarms"))
        runs.until(lambda: "k1" in browser.text("#estimates"), 240)
        assert browser.text("h1") == name
        assert name in browser.text("#events")
        assert browser.count("body img, body script, #hacked") == 0
        assert browser.value("window.hacked") is None
        assert browser.page_width() == PHONE
        table = "document.querySelector('.scroll')"
        assert browser.value(f"{table}.scrollWidth == {table}.clientWidth")


def test_it_is_light_or_dark_as_the_reader_prefers(tmp_path, browser):
    def brightness(scheme, part):
        browser.open(server.url, DESKTOP, scheme)
        return int(browser.value(f"getComputedStyle(document.body).{part}")[4:].split(",")[0])

    with watching(Journal(tmp_path, 50).write().run) as server:
        assert brightness("dark", "backgroundColor") < 50 < 200 < brightness("dark", "color")
        assert brightness("light", "color") < 50 < 200 < brightness("light", "backgroundColor")
