"""What a failed request means, and what cures it. No message holds a credential."""

import base64
import json
import os
import re
from collections.abc import Mapping
from typing import Literal

from urllib3.exceptions import InvalidHeader
from urllib3.util import Retry

from hil.errors import RigError

_SECRETS = ("INFLUX_TOKEN", "INFLUX_PASSWORD")
_LONGEST_PAUSE = 3600.0  # seconds that a server may ask for


class InfluxError(RigError):
    """`kind` is "outage" if it should pass by itself, "rejected" for bad points, and "refused"
    where somebody may have to act."""

    def __init__(
        self,
        kind: Literal["outage", "rejected", "refused"],
        message: str,
        http_status: int | None = None,
        retry_after: float = 0.0,
    ) -> None:
        super().__init__(message)
        self.kind, self.http_status, self.retry_after = kind, http_status, retry_after

    @property
    def is_busy(self) -> bool:
        """Something answers, and should take the request soon. That is worth a short wait."""
        return self.kind == "outage" and self.http_status is not None


def unanswered(url: str, cause: object) -> InfluxError:
    said = quote(cause)
    if "CERTIFICATE_VERIFY_FAILED" in said:
        why = said.partition("verify failed: ")[2].partition(" (_ssl")[0].rstrip(".")
        return InfluxError(
            "refused",
            f"The certificate of {url} is not trusted ({why}). If it is self-signed or your own "
            "authority's, set SSL_CERT_FILE to that certificate's PEM file. The url must name the "
            "host as the certificate does.",
        )
    if "WRONG_VERSION_NUMBER" in said or "record layer failure" in said:
        return InfluxError("refused", f"{url} does not speak TLS. Begin the url with http://.")
    cure = "Is it running?"
    if url.startswith("http:") and re.search("reset|closed|broken pipe", said, re.IGNORECASE):
        cure += " If it uses TLS, begin the url with https://."  # such a server may just hang up
    return InfluxError("outage", f"InfluxDB at {url} does not answer ({said}). {cure}")


def answered(url: str, status: int, body: bytes | str, headers: Mapping[str, str]) -> InfluxError:
    """InfluxDB gives its reasons in JSON. Other text is a proxy's, which knows nothing of the
    points: Traefik answers 404 while the server behind it restarts."""
    text = quote(body)
    said = f"InfluxDB at {url} answers {status}: {text.rstrip('.')}."
    if status == 400 and url.startswith("http:") and "HTTPS" in text:
        return InfluxError(
            "refused", f"{url} speaks only TLS. Begin the url with https://.", status
        )
    if status in (401, 403):
        cure = "Set INFLUX_TOKEN, or INFLUX_USERNAME and INFLUX_PASSWORD for version 1."
        return InfluxError("refused", f"{said} {cure}", status)
    if status in (408, 429) or status >= 500:
        return InfluxError("outage", said, status, _pause(headers.get("Retry-After", "0")))
    if status == 413:
        return InfluxError("refused", f"{said} Raise its limit on a request's size.", status)
    is_own = _is_json(body) or "partial write" in text or "pars" in text
    if status in (400, 422) and is_own and "organization" not in text:
        return InfluxError("rejected", said, status)
    cure = "Check the url, bucket and org of [influxdb]."
    return InfluxError("refused" if is_own else "outage", f"{said} {cure}", status)


def authorization() -> dict[str, str]:
    """The header that the environment's credentials give."""
    if token := os.environ.get("INFLUX_TOKEN", "").strip():
        if not (token.isascii() and token.isprintable()):
            raise InfluxError("refused", "INFLUX_TOKEN holds characters that no token has.")
        return {"Authorization": f"Token {token}"}
    if user := os.environ.get("INFLUX_USERNAME"):
        pair = f"{user}:{os.environ.get('INFLUX_PASSWORD', '')}"
        return {"Authorization": f"Basic {base64.b64encode(pair.encode()).decode()}"}
    return {}


def quote(said: object) -> str:
    """A server's words as one short line, without a credential that it may echo."""
    text = said.decode(errors="replace") if isinstance(said, bytes) else str(said)
    secrets = [os.environ.get(name, "").strip() for name in _SECRETS]
    for secret in filter(None, [*authorization().values(), *secrets]):
        text = text.replace(secret, "***")
    return "".join(c if c.isprintable() else " " for c in text.strip()[:300])


def _pause(header: str) -> float:
    """Retry-After is a number of seconds, or a date."""
    try:
        return min(Retry().parse_retry_after(header), _LONGEST_PAUSE)
    except (InvalidHeader, ValueError, OverflowError):
        return 0.0


def _is_json(body: bytes | str) -> bool:
    try:
        return isinstance(json.loads(body), dict | list)
    except (ValueError, RecursionError):
        return False
