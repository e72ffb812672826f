"""The URL of an outside service that raises its own alarm when the calls stop."""

from base64 import b64encode
from urllib.parse import unquote, urlsplit

_TIMEOUT = 10.0  # seconds


class Heartbeat:
    def __init__(self, url: str, name: str) -> None:
        self.name, self._url = name, url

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
            urlopen(request, timeout=_TIMEOUT).close()
        except HTTPError as error:
            error.close()
            return f"{self.name} did not take the call: the server answered {error.code}."
        except (OSError, HTTPException, ValueError):
            return f"{self.name} did not take the call: the server cannot be reached."
        return None
