"""What stays on the device from one kernel call to the next."""

import threading
from collections.abc import Callable
from typing import Any

from smpdf_backends import Backend


def _bytes(arrays: Any) -> int:
    return sum(map(_bytes, arrays)) if isinstance(arrays, tuple) else arrays.nbytes


class Residence:
    """Keeps arrays until the room is used up. The rest are made or uploaded each time."""

    def __init__(self, backend: Backend, room: int) -> None:
        self._backend, self._room, self._lock = backend, room, threading.Lock()
        self._kept: dict[object, Any] = {}

    def keep(self, key: object, size: int, make: Callable[[], Any]) -> Any:
        """The `size` bytes that `make` puts on the device."""
        if (found := self._kept.get(key)) is None:
            found = make()
            with self._lock:
                if key not in self._kept and size <= self._room:
                    self._kept[key] = found
                    self._room -= size
        return found

    def upload(self, key: object, arrays: Any, split_members: bool = False) -> Any:
        return self.keep(
            key, _bytes(arrays), lambda: self._backend.put(arrays, split_members=split_members)
        )
