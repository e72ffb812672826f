"""The addresses, against a server on loopback."""

import logging
import sys
import time
from base64 import b64encode
from functools import partial
from logging.handlers import BufferingHandler

import pytest
from click.testing import CliRunner

from hil.alarms import courier, settings
from hil.alarms.courier import Courier, Notice, Pulse, compose
from hil.alarms.settings import Heartbeat, Message, Recipient
from hil.cli import main
from hil.errors import InputError
from tests import runs
from tests.inboxes import SECRET, serving

COMPOSE = partial(compose, name="lab", origin="This is a run.", simulated=False)


def notice(subject, detail="", tone="failure"):
    return Notice(subject, 0.0, tone, f"Alarm: {subject}", detail)


@pytest.fixture
def inbox(monkeypatch):
    monkeypatch.setattr(courier, "_FIRST_RETRY", 0.01)
    monkeypatch.setattr(courier, "_GAP", 0.01)
    with serving() as inbox:
        yield inbox


def test_a_failure_names_its_cause_and_no_secret(inbox, caplog, monkeypatch):
    caplog.set_level(logging.DEBUG)
    # A program's own handler. pytest's also listens to loggers that do not propagate.
    log = BufferingHandler(10_000)
    monkeypatch.setattr(logging.root, "handlers", [log])
    inbox.refusals = 2
    channel, heartbeat = Recipient(inbox.url, "URL 1"), Heartbeat(inbox.heartbeat, "it")
    troubles = [channel.send(Message("info", "a", "b")), heartbeat.call()]
    assert all(trouble.endswith("the server answered 500.") for trouble in troubles)
    assert heartbeat.call() is None
    login = b64encode(f"user:{SECRET}".encode()).decode()
    assert inbox.requests == [(f"/{SECRET}", f"Basic {login}")] * 3
    inbox.shutdown()
    inbox.server_close()
    troubles += [channel.send(Message("info", "a", "b")), heartbeat.call()]
    assert all(trouble.endswith("cannot be reached.") for trouble in troubles[2:])
    assert SECRET not in " ".join(troubles)
    logging.getLogger("a.library").debug("The handler hears this.")
    assert log.buffer[-1].name == "a.library"
    assert not [record for record in log.buffer if record.name.startswith("apprise")]


def test_a_message_is_retried_and_arrives_once(inbox):
    inbox.refusals, reports = 4, []
    sender = Courier(Recipient(inbox.url, "URL 1"), COMPOSE, lambda *told: reports.append(told))
    sender.post([notice("cold")])
    runs.until(lambda: not sender.waiting)
    assert len(inbox.requests) == 5
    assert [(each["type"], each["title"]) for each in inbox.messages] == [
        ("failure", "Alarm: cold (lab)")
    ]
    assert [trouble is None for _, trouble in reports] == [False, True]


@pytest.mark.parametrize("options", ["", "?retry=1"])
def test_a_target_that_is_refused_costs_the_others_nothing(inbox, options):
    def heard(topic):
        texts = (each["message"] for each in inbox.messages if each["topic"] == topic)
        return [[line.split(".")[0] for line in text.splitlines()[:-1]] for text in texts]

    inbox.forbidden, reports = {"bob"}, []
    url = f"ntfy://127.0.0.1:{inbox.server_port}/ann/bob/cy{options}"
    sender = Courier(Recipient(url, "URL 1"), COMPOSE, lambda _, trouble: reports.append(trouble))
    sender.post([notice("cold")])
    runs.until(lambda: reports)
    assert "for all of its targets" in reports[0] and "bob" not in reports[0]
    sender.post([notice("wet")])
    runs.until(lambda: not sender.waiting)
    inbox.forbidden = set()
    runs.until(lambda: reports[-1] is None)
    sender.post([notice("dark")])
    runs.until(lambda: not sender.waiting)
    assert heard("ann") == heard("cy") == [["Alarm: cold"], ["Alarm: wet"], ["Alarm: dark"]]
    assert heard("bob") == [["Alarm: cold", "Alarm: wet"], ["Alarm: dark"]]


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (b"OK", None),
        (b'{"ok":true}', None),
        (b"OK (not found)", "no such check"),
        (b"OK (rate limited)", "too often"),
    ],
)
def test_a_call_that_is_ignored_with_the_status_200_is_a_fault(inbox, answer, cause):
    inbox.answer = answer
    trouble = Heartbeat(inbox.heartbeat, "it").call()
    assert cause in trouble if cause else trouble is None


def test_a_service_that_is_called_too_often_is_left_alone(inbox):
    inbox.answer = b"OK (rate limited)"
    pulse = Pulse(Heartbeat(inbox.heartbeat, "it"), 0.001, print)
    runs.until(lambda: pulse.all_is_well() or inbox.calls)
    for _ in range(10):
        pulse.all_is_well()
        time.sleep(0.02)
    assert len(inbox.calls) == 1


def test_what_waits_shares_a_message_and_holds_up_no_other_address(inbox):
    with serving() as slow:
        slow.is_open.clear()
        both = [Courier(Recipient(each.url, "URL"), COMPOSE, print) for each in (slow, inbox)]
        for sender in both:
            sender.post([notice("first")])
        inbox.hears("first")
        runs.until(lambda: slow.requests)
        for number in range(500):
            both[0].post([notice("flap", f"number {number}", "warning"), notice("worst")])
        slow.is_open.set()
        runs.until(lambda: not both[0].waiting)
    assert [each["title"] for each in slow.messages][1:] == ["Alarm: worst, and 1 more (lab)"]
    assert slow.text.count("number") == 2 and "number 499" in slow.text


def test_a_name_or_a_reply_cannot_add_lines():
    message = compose([notice("x", "a\r\nBcc: b\x1b[2J")], "n\nSubject: m", "Here.", False)
    assert message.title.isprintable() and message.body.count("\n") == 1


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("HIL_ALERT", f"nosuch://{SECRET}"),
        ("HIL_ALERT", SECRET),
        ("HIL_ALERT", f"tgram://{SECRET}"),
        ("HIL_HEARTBEAT", f"127.0.0.1/{SECRET}"),
        ("HIL_HEARTBEAT", f"file:///{SECRET}"),
        ("HIL_HEARTBEAT", f"http://127.0.0.1:{SECRET}"),
        ("HIL_HEARTBEAT", f"http://127.0.0.1/a http://127.0.0.1/{SECRET}"),
    ],
)
def test_a_bad_address_is_refused_without_being_shown(monkeypatch, capfd, name, value):
    monkeypatch.setenv(name, value)
    with pytest.raises(InputError, match=name) as error:
        settings.require_alerts()
    assert SECRET not in str(error.value) + "".join(capfd.readouterr())


def test_without_apprise_nothing_starts_unless_only_the_heartbeat_is_set(
    tmp_path, monkeypatch, inbox
):
    monkeypatch.setitem(sys.modules, "apprise", None)
    monkeypatch.setenv("HIL_HEARTBEAT", inbox.heartbeat)
    monkeypatch.setenv("HIL_ALERT", " ")
    assert settings.flaws() == []
    monkeypatch.setenv("HIL_ALERT", inbox.url)
    with pytest.raises(InputError, match=r"Apprise is not installed.*\[alerts\]"):
        runs.dry_run(runs.config(), tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.long
def test_hil_check_tries_each_address(tmp_path, monkeypatch, inbox):
    with serving() as broken, runs.bench(tmp_path, runs.config(sample_time=60)) as bench:
        broken.refusals = 1
        monkeypatch.setenv("HIL_ALERT", f"{inbox.url}\n {broken.url}")
        monkeypatch.setenv("HIL_HEARTBEAT", inbox.heartbeat)
        result = CliRunner().invoke(main, ["check", str(bench.file)])
    assert result.exit_code == 3 and SECRET not in result.output
    assert [line.split()[:2] for line in result.output.splitlines()[-3:]] == [
        ["ok", "alerts"],
        ["problem", "alerts"],
        ["ok", "heartbeat"],
    ]
    assert "URL 2 of HIL_ALERT did not take" in result.output
    assert ([each["title"] for each in inbox.messages], len(inbox.calls)) == (
        ["Test message from hil"],
        1,
    )
