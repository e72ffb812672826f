"""What the devices of one rig share."""

import math
import time
from collections.abc import Callable, Hashable
from contextlib import ExitStack
from typing import Any, NamedTuple, Protocol, TypeVar

from drivers.protocols import Heater


class _Closable(Protocol):
    def close(self) -> None: ...


_C = TypeVar("_C", bound=_Closable)


class Pace(NamedTuple):
    """The loop's time, for a driver that dates readings or divides a step."""

    sample_time: float = math.inf
    now: Callable[[], float] = time.monotonic
    is_virtual: bool = False  # the clock stands still while a driver works


NO_LOOP = Pace()


class Connections:
    def __init__(self, lock: bool = True, pace: Pace = NO_LOOP) -> None:
        self.pace = pace
        self.lock = lock  # False for the guardian, which must get past a hung runner's locks
        self.heater: Heater | None = None  # made first, for sensors that speak through it
        self._shared: dict[Hashable, Any] = {}

    def shared(self, key: Hashable, make: Callable[[], _C]) -> _C:
        """The one connection, such as a bus or a broker's client, of all who give this key."""
        if key not in self._shared:
            self._shared[key] = make()
        return self._shared[key]

    def close(self) -> None:
        with ExitStack() as stack:
            for each in filter(None, [*self._shared.values(), self.heater]):
                stack.callback(each.close)
