"""Where alarms and the heartbeat go, by the environment."""

import os

from hil.alarms.heartbeat import Heartbeat
from hil.alarms.recipient import Recipient
from hil.errors import InputError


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
