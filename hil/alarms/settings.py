"""The addresses that the environment gives for alarms and the heartbeat, and one call to each.

An address is a secret. Nothing here prints or stores one, nor any text of a library that has seen
it. Each is named by its place, as "URL 2 of HIL_ALERT".
"""

import logging
import os
import re
from base64 import b64encode
from collections.abc import Collection
from contextlib import suppress
from typing import Any, Literal, NamedTuple
from urllib.parse import unquote, urlsplit

from hil.errors import InputError

Tone = Literal["failure", "warning", "success", "info"]  # Apprise's types, the worst first
_NOT_INSTALLED = (
    "HIL_ALERT is set, but Apprise is not installed, so no alarm could be sent. Install hil with "
    "its extra, as in `pip install '.[alerts]'`, or unset HIL_ALERT."
)
_TIMEOUT = 60.0  # seconds for one try, however a service divides its waiting

_CALL_TIMEOUT = 10.0  # seconds
# What healthchecks.io says, with the status 200, of a call that it has ignored.
_TOO_OFTEN = b"OK (rate limited)"
_IGNORED = {
    b"OK (not found)": "the service knows no such check, so copy its URL again",
    _TOO_OFTEN: "the service is called too often",
}


class Message(NamedTuple):
    tone: Tone
    title: str
    body: str


class Delivery(NamedTuple):
    trouble: str | None
    taken: frozenset[str] = frozenset()  # the targets that have the message. They are secrets too
    missed: frozenset[str] = frozenset()


class Recipient:
    """One Apprise URL. It may name several targets, such as topics or phone numbers."""

    def __init__(self, url: str, name: str) -> None:
        self.name, self._url = name, url
        self._service: Any = None

    def flaw(self) -> str | None:
        """Why nothing can be sent, if that shows without trying."""
        logging.getLogger("apprise").propagate = False  # its lines may quote the URL
        try:
            import apprise
        except ImportError:
            return _NOT_INSTALLED
        if self._service is None:
            with suppress(Exception):  # a plugin's error may quote the URL
                self._service = apprise.Apprise.instantiate(self._url)
        if self._service is None:
            return (
                f"{self.name} is not one that Apprise can use. Write it as Apprise's list of "
                "services does, such as ntfys://HOST/TOPIC, with spaces between the URLs. A web "
                "hook begins with json:// or jsons://."
            )
        return None

    def send(self, message: Message) -> str | None:
        """Try once, and return why that failed."""
        return self.deliver(message).trouble

    def deliver(self, message: Message, skip: Collection[str] = ()) -> Delivery:
        """Apprise's plugins ask whether each target has the message, and say which took it."""
        if flaw := self.flaw():
            return Delivery(flaw)
        import apprise

        service, plugin, log = self._service, type(self._service), ""
        tried, taken = set[str](), set[str]()

        def is_delivered(key: object, per_message: bool = False) -> bool:
            if repr(key) in skip:
                return True
            tried.update(_target(key))
            return plugin.is_delivered(service, key, per_message)

        def mark_delivered(key: object, per_message: bool = False) -> None:
            taken.update(_target(key))
            plugin.mark_delivered(service, key, per_message)

        service.is_delivered, service.mark_delivered = is_delivered, mark_delivered
        with suppress(Exception):
            sender = apprise.Apprise()
            sender.add(service)
            kind, text = apprise.NotifyType(message.tone), apprise.NotifyFormat.TEXT
            if result := sender.notify(message.body, message.title, kind, text, timeout=_TIMEOUT):
                return Delivery(None, frozenset(tried))
            log = " ".join(entry.message for entry in result.logs())
        trouble = f"{self.name} did not take the message"
        trouble += f"{' for all of its targets' if taken or skip else ''}{_cause(log)}."
        return Delivery(trouble, frozenset(taken), frozenset(tried - taken))


def _target(key: object) -> list[str]:
    """A bare object is Apprise's own mark for the whole message."""
    return [] if type(key) is object else [repr(key)]


def _cause(log: str) -> str:
    """Only what is known to hold no secret is taken from Apprise's log."""
    if status := re.search(r"\berror=([1-5]\d\d)\b", log):
        return f": the server answered {status[1]}"
    return ": the server cannot be reached" if "connection error" in log.lower() else ""


class Heartbeat:
    """The URL of an outside service that raises its own alarm when the calls stop."""

    def __init__(self, url: str, name: str) -> None:
        self.name, self._url = name, url
        self.is_rate_limited = False  # the service has said so at some time

    def flaw(self) -> str | None:
        """Why it cannot be called, if that shows without trying."""
        try:
            parts = urlsplit(self._url)
            is_sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            is_sound = False
        if is_sound and all("!" <= letter <= "~" for letter in self._url):
            return None
        return f"{self.name} must be one URL that begins with http:// or https://, with no spaces."

    def call(self) -> str | None:
        """GET it once, and return why that failed."""
        from http.client import HTTPException
        from urllib.error import HTTPError
        from urllib.request import Request, urlopen

        if flaw := self.flaw():
            return flaw
        parts = urlsplit(self._url)
        login, _, host = parts.netloc.rpartition("@")
        request = Request(parts._replace(netloc=host).geturl(), headers={"User-Agent": "hil"})
        if login:
            secret = b64encode(unquote(login).encode()).decode()
            request.add_unredirected_header("Authorization", f"Basic {secret}")
        try:
            with urlopen(request, timeout=_CALL_TIMEOUT) as reply:
                answer = reply.read(64).strip()
        except HTTPError as error:
            error.close()
            self.is_rate_limited |= error.code == 429
            return f"{self.name} did not take the call: the server answered {error.code}."
        except (OSError, HTTPException, ValueError):
            return f"{self.name} did not take the call: the server cannot be reached."
        self.is_rate_limited |= answer == _TOO_OFTEN
        why = _IGNORED.get(answer)
        return why and f"{self.name} did not take the call: {why}."


def channels() -> list[Recipient]:
    urls = os.environ.get("HIL_ALERT", "").split()
    return [Recipient(url, f"URL {number} of HIL_ALERT") for number, url in enumerate(urls, 1)]


def heartbeat() -> Heartbeat | None:
    url = os.environ.get("HIL_HEARTBEAT", "").strip()
    return Heartbeat(url, "HIL_HEARTBEAT") if url else None


def flaws(is_live: bool = True) -> list[str]:
    """What is wrong with the addresses, as far as that shows without calling them."""
    places = [*channels(), heartbeat() if is_live else None]
    return list(dict.fromkeys(flaw for place in places if place and (flaw := place.flaw())))


def require_alerts(is_live: bool = True) -> None:
    """A run that could tell nobody, though it was asked to, does not start."""
    if found := flaws(is_live):
        raise InputError(f"{' '.join(found)} Nothing was started.")
