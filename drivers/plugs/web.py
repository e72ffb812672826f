"""Requests to a plug's web server. No error quotes a request, which may hold the password."""

import hashlib
import json
import math
import os
import re
import time
from typing import Any
from urllib.parse import quote, urlencode

from drivers.addresses import Address
from drivers.protocols import DeviceError, Unreachable

PASSWORD = "HIL_PLUG_PASSWORD"
USER = "admin"  # both makers fix it
_LONGEST = 65_536  # bytes of a reply
_THROTTLE = 2.1  # seconds; a Shelly whose table of nonces is full frees a place after 2


class Web:
    """Each request has a connection of its own, so no reply can be taken for another's."""

    def __init__(self, address: Address, timeout: float, if_mute: str = "") -> None:
        """`if_mute` is advice for a plug that takes the connection, and has never answered."""
        self.address, self._timeout, self._if_mute = address, timeout, if_mute
        self._deadline, self._throttled_until = math.inf, -math.inf
        self._challenge: dict[str, str] = {}
        self._uses = 0  # of the challenge's nonce

    def allow(self, seconds: float) -> None:
        """The requests from now on must be done within this time, all together."""
        self._deadline = time.monotonic() + seconds

    def get(self, path: str, **query: object) -> dict[str, Any]:
        """The JSON reply. Wi-Fi loses a request now and then, so it is sent once more."""
        target = f"{path}?{urlencode(query, quote_via=quote)}" if query else path
        try:
            status, body = self._authorised(target)
        except DeviceError:
            if time.monotonic() >= self._deadline:
                raise
            status, body = self._authorised(target)
        if status in (401, 403) or b"Need user=" in body:
            raise DeviceError(
                "rejected",
                f"the plug {self.address} wants its password; check {PASSWORD} in the environment",
            )
        try:
            reply = json.loads(body)
        except (ValueError, RecursionError):
            reply = None
        if not isinstance(reply, dict):
            raise DeviceError(
                "crc",
                f"{self.address} answers {path} with HTTP {status} and no JSON; check url and "
                "protocol",
            )
        return reply

    def _authorised(self, target: str) -> tuple[int, bytes]:
        """Shelly 2.0.0 may answer a dead nonce with 429 for ever, and frees a place for a new one
        only when it is asked without any (home-assistant/core, issue 178327).
        """
        self._await_throttle()
        status, body, challenge = self._request(target)
        if status == 429 and self._challenge:
            self._challenge = {}
            status, body, challenge = self._request(target)
        if status == 401 and challenge.startswith("Digest") and os.environ.get(PASSWORD):
            self._challenge, self._uses = dict(re.findall(r'(\w+)="?([^",]*)', challenge)), 0
            status, body, _ = self._request(target)
        if status == 429:
            self._challenge, self._throttled_until = {}, time.monotonic() + _THROTTLE
            raise self._throttled()
        return status, body

    def _await_throttle(self) -> None:
        if (left := self._throttled_until - time.monotonic()) > 0:
            if self._throttled_until >= self._deadline:
                raise self._throttled()
            time.sleep(left)

    def _throttled(self) -> DeviceError:
        return DeviceError(
            "timeout",
            f"the plug {self.address} takes no login just now (HTTP 429); if that lasts, check "
            f"{PASSWORD}, and look for another program that has a wrong password",
        )

    def _request(self, target: str) -> tuple[int, bytes, str]:
        from http.client import HTTPConnection, HTTPException

        wait = max(0.001, min(self._timeout, self._deadline - time.monotonic()))
        connection = HTTPConnection(self.address.host, self.address.port, wait)
        advice = ""
        try:
            connection.connect()
            advice = f", and {self._if_mute}" if self._if_mute else ""
            connection.request(
                "GET", target, headers={"Connection": "close"} | self._digest(target)
            )
            with connection.getresponse() as reply:
                self._if_mute = ""
                return reply.status, reply.read(_LONGEST), reply.getheader("WWW-Authenticate", "")
        except TimeoutError:
            raise Unreachable(
                "timeout",
                f"the plug {self.address} did not answer within {self._timeout:g} s; check its "
                f"power and its Wi-Fi{advice}",
            ) from None
        except OSError as error:
            raise Unreachable(
                "unplugged",
                f"no connection to the plug {self.address} ({error.strerror or 'it hung up'}); "
                f"check url, its power and its Wi-Fi{advice}",
            ) from None
        except (HTTPException, ValueError):
            raise DeviceError("crc", f"{self.address} does not speak HTTP; check url") from None
        finally:
            connection.close()

    def _digest(self, target: str) -> dict[str, str]:
        """RFC 7616 with SHA-256, which Python's own client has only from 3.14 on."""
        if not self._challenge:
            return {}
        self._uses += 1
        realm, nonce = self._challenge.get("realm"), self._challenge.get("nonce")
        count, ours = f"{self._uses:08x}", os.urandom(8).hex()
        secret = _hash(USER, realm, os.environ.get(PASSWORD))
        response = _hash(secret, nonce, count, ours, "auth", _hash("GET", target))
        return {
            "Authorization": f'Digest username="{USER}", realm="{realm}", nonce="{nonce}", '
            f'uri="{target}", algorithm=SHA-256, qop=auth, nc={count}, cnonce="{ours}", '
            f'response="{response}"'
        }


def _hash(*parts: object) -> str:
    return hashlib.sha256(os.fsencode(":".join(map(str, parts)))).hexdigest()
