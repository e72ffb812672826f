"""One InfluxDB bucket, on a server of any version. Credentials come from the environment."""

import json
import os
from collections.abc import Sequence
from typing import Any, Self

from influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError

from hil.journal.influx.replies import InfluxError as InfluxError
from hil.journal.influx.replies import answered, authorization, quote, unanswered

TIMEOUT = 10.0  # seconds, for one request


class Bucket:
    """Every call is synchronous and raises InfluxError: the client's batching mode loses data."""

    def __init__(self, url: str, bucket: str, org: str | None = None) -> None:
        self.url, self.name, self._org = url.rstrip("/"), bucket, org
        self.created = False  # whether `write` had to make the database
        trusted = os.environ.get("SSL_CERT_FILE") or None
        self._client = InfluxDBClient(self.url, timeout=int(TIMEOUT * 1000), ssl_ca_cert=trusted)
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
            error, series = result.get("error"), list(result.get("series", []))
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            raise self.stranger() from None
        if error:  # it arrives inside HTTP 200
            raise InfluxError("refused", f"InfluxDB at {self.url} says: {quote(error)}")
        return series

    def _write(self, body: str) -> None:
        if self._has_v2:
            where = {"bucket": self.name, "precision": "us", "org": self._org or "-"}
            try:
                self._call("POST", "/api/v2/write", where, body)
                return
            except InfluxError as error:
                if error.http_status != 404 or "page not found" not in str(error):
                    raise
        self._has_v2 = True  # the 404 may have been a proxy's, so a failure here forgets it
        self._call("POST", "/write", {"db": self.name, "precision": "u"}, body)
        self._has_v2 = False

    def _call(self, method: str, path: str, query: dict[str, str], body: str = "") -> bytes:
        headers = {"Content-Type": "text/plain; charset=utf-8", **authorization()}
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
            if not error.status:
                raise unanswered(self.url, error.reason) from None
            said = error.body or error.reason or ""
            raise answered(self.url, error.status, said, error.headers or {}) from None
        except (HTTPError, OSError) as error:
            raise unanswered(self.url, error.__cause__ or error) from None
        if path != "/query" and answer.strip():  # InfluxDB takes points without a word
            raise InfluxError("outage", f"{self.url} answers with a web page. Check the URL.")
        return answer

    def stranger(self) -> InfluxError:
        """The error for an answer to a query that no InfluxDB would give."""
        return InfluxError(
            "refused",
            f"{self.url} does not answer a query as InfluxDB does. Check the URL. A server such as "
            "VictoriaMetrics takes a run's points but cannot give them back; use the run's folder.",
        )
