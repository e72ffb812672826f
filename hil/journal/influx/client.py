"""One InfluxDB bucket, on a server of any version. Credentials come from the environment."""

import base64
import json
import os
from collections.abc import Sequence
from typing import Any, Literal, Self

from influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError

from hil.errors import RigError

TIMEOUT = 10.0  # seconds, for one request
_SECRETS = ("INFLUX_TOKEN", "INFLUX_PASSWORD")


class InfluxError(RigError):
    """`kind` is "outage" if a retry may help, "rejected" for bad points, and else "refused"."""

    def __init__(
        self,
        kind: Literal["outage", "rejected", "refused"],
        message: str,
        http_status: int | None = None,
        retry_after: float = 0.0,
    ) -> None:
        super().__init__(message)
        self.kind, self.http_status, self.retry_after = kind, http_status, retry_after


class Bucket:
    """Every call is synchronous and raises InfluxError: the client's batching mode loses data."""

    def __init__(self, url: str, bucket: str, org: str | None = None) -> None:
        self.url, self.name, self._org = url.rstrip("/"), bucket, org
        self.created = False  # whether `write` had to make the database
        self._client = InfluxDBClient(self.url, timeout=int(TIMEOUT * 1000))
        self._has_v2 = True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._client.close()

    def write(self, lines: Sequence[str]) -> None:
        """Store line protocol with times in microseconds. A missing 1.x database is made."""
        body = "\n".join(lines)
        try:
            self._write(body)
        except InfluxError as error:
            if error.http_status != 404 or "database not found" not in str(error):
                raise
            name = self.name.replace("\\", "\\\\").replace('"', '\\"')
            self.query(f'CREATE DATABASE "{name}"', "POST")
            self.created = True
            self._write(body)

    def query(self, statement: str, method: str = "GET") -> list[dict[str, Any]]:
        """The series that one InfluxQL statement gives, with times in microseconds."""
        answer = self._call(method, "/query", {"db": self.name, "q": statement, "epoch": "u"})
        try:
            document = json.loads(answer)
            result = document if "error" in document else document["results"][0]
        except (ValueError, LookupError, TypeError):
            raise InfluxError(
                "refused", f"{self.url} does not answer like InfluxDB. Check the URL."
            ) from None
        if "error" in result:  # it arrives inside HTTP 200
            raise InfluxError("refused", f"InfluxDB at {self.url} says: {_quote(result['error'])}")
        return result.get("series", [])

    def _write(self, body: str) -> None:
        if self._has_v2:
            where = {"bucket": self.name, "precision": "us", "org": self._org or "-"}
            try:
                self._call("POST", "/api/v2/write", where, body)
                return
            except InfluxError as error:
                if error.http_status != 404 or "page not found" not in str(error):
                    raise
        self._call("POST", "/write", {"db": self.name, "precision": "u"}, body)
        self._has_v2 = False

    def _call(self, method: str, path: str, query: dict[str, str], body: str = "") -> bytes:
        headers = {"Content-Type": "text/plain; charset=utf-8", **_authorization()}
        try:
            response = self._client.api_client.call_api(
                path,
                method,
                query_params=list(query.items()),
                header_params=headers,
                body=body if method == "POST" else None,
                _preload_content=False,
                _return_http_data_only=True,
            )
            answer = response.data
        except ApiException as error:
            raise self._explain(error) from None
        except (HTTPError, OSError) as error:
            cause = _quote(error.__cause__ or error)
            message = f"InfluxDB at {self.url} does not answer ({cause}). Is it running?"
            raise InfluxError("outage", message) from None
        if path != "/query" and answer.lstrip().startswith(b"<"):  # a proxy's or another's page
            raise InfluxError("outage", f"{self.url} answers with a web page. Check the URL.")
        return answer

    def _explain(self, error: Any) -> InfluxError:
        status = error.status or 0
        said = f"InfluxDB at {self.url} answers {status}: {_quote(error.body or error.reason)}."
        if status in (400, 422) and "organization" not in said:
            return InfluxError("rejected", said, status)
        if status in (0, 408, 429) or status >= 500:
            wait = str((error.headers or {}).get("Retry-After", ""))
            return InfluxError("outage", said, status, float(wait) if wait.isdecimal() else 0.0)
        cure = "Check the url, bucket and org of [influxdb]."
        if status in (401, 403):
            cure = "Set INFLUX_TOKEN, or INFLUX_USERNAME and INFLUX_PASSWORD for version 1."
        return InfluxError("refused", f"{said} {cure}", status)


def _authorization() -> dict[str, str]:
    if token := os.environ.get("INFLUX_TOKEN", "").strip():
        if not (token.isascii() and token.isprintable()):
            raise InfluxError("refused", "INFLUX_TOKEN holds characters that no token has.")
        return {"Authorization": f"Token {token}"}
    if user := os.environ.get("INFLUX_USERNAME"):
        pair = f"{user}:{os.environ.get('INFLUX_PASSWORD', '')}"
        return {"Authorization": f"Basic {base64.b64encode(pair.encode()).decode()}"}
    return {}


def _quote(said: object) -> str:
    """A server's words as one short line, without a credential that it may echo."""
    text = said.decode(errors="replace") if isinstance(said, bytes) else str(said)
    secrets = [os.environ.get(name, "").strip() for name in _SECRETS]
    for secret in filter(None, [*_authorization().values(), *secrets]):
        text = text.replace(secret, "***")
    return "".join(c if c.isprintable() else " " for c in text.strip()[:300])
