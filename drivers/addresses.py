"""A server's address in the experiment file."""

from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import urlsplit


class Address(NamedTuple):
    scheme: str
    host: str
    port: int

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


def parse_address(url: str, ports: Mapping[str, int], variables: str) -> Address:
    """`ports` has each scheme's usual one. No ValueError quotes `url`, which may hold a secret."""
    if "@" in url or "?" in url:
        raise ValueError(
            f"credentials do not belong in the file, which every run stores. Set {variables} in "
            "the environment"
        )
    with suppress(ValueError):
        parts = urlsplit(url := url.strip())
        is_plain = url.isprintable() and " " not in url and not parts.fragment
        host = (parts.hostname or "").encode("idna").decode()
        if is_plain and host and parts.scheme in ports and parts.path in ("", "/"):
            port = ports[parts.scheme] if parts.port is None else parts.port
            if port:
                return Address(parts.scheme, host, port)
    forms = " or ".join(f'"{scheme}://HOST"' for scheme in ports)
    raise ValueError(f"write the address as {forms}, with :PORT if it is not the usual one")
