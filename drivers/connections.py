"""What the devices of one rig share."""

from collections.abc import Callable, Hashable
from contextlib import ExitStack
from typing import Any, Protocol, TypeVar

from drivers.protocols import Heater


class _Closable(Protocol):
    def close(self) -> None: ...


_C = TypeVar("_C", bound=_Closable)


class Connections:
    def __init__(self, lock: bool = True) -> None:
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
