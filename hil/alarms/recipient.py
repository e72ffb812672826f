"""One Apprise URL."""

import logging
import re
from contextlib import suppress
from typing import Any, Literal, NamedTuple

Tone = Literal["failure", "warning", "success", "info"]  # Apprise's types, the worst first
_NOT_INSTALLED = (
    "HIL_ALERT is set, but Apprise is not installed, so no alarm could be sent. Install hil with "
    "its extra, as in `pip install '.[alerts]'`, or unset HIL_ALERT."
)
_TIMEOUT = 60.0  # seconds for one try, however a service divides its waiting


class Message(NamedTuple):
    tone: Tone
    title: str
    body: str


class Recipient:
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
        if flaw := self.flaw():
            return flaw
        import apprise

        log = ""
        with suppress(Exception):
            sender = apprise.Apprise()
            sender.add(self._service)
            kind, text = apprise.NotifyType(message.tone), apprise.NotifyFormat.TEXT
            if result := sender.notify(message.body, message.title, kind, text, timeout=_TIMEOUT):
                return None
            log = " ".join(entry.message for entry in result.logs())
        return f"{self.name} did not take the message{_cause(log)}."


def _cause(log: str) -> str:
    """Only what is known to hold no secret is taken from Apprise's log."""
    if status := re.search(r"\berror=([1-5]\d\d)\b", log):
        return f": the server answered {status[1]}"
    return ": the server cannot be reached" if "connection error" in log.lower() else ""
