"""What a kernel may ask of a backend."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias, TypeVar

Array: TypeAlias = Any
"""An array of the backend's own kind, on its device."""

T = TypeVar("T")

CPU_MEMORY = 2**32
"""Bytes that the arrays of a CPU backend may take, unless it is told otherwise."""


class BackendError(Exception):
    """A backend or device is not available; the message says what to do."""


def usable_cores() -> int:
    """The cores this process may run on, which under a batch system is fewer than the node has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@dataclass(frozen=True)
class Limits:
    """How the convolution is cut into kernel calls."""

    members: int
    """Members in one call."""
    batch_bytes: int
    """Working memory of one call."""
    memory: int
    """Bytes that all arrays on the device may take; what does not fit streams through."""
    threads: int
    """Calls in flight at once."""
    rows_at_once: bool = False
    """Whether `map_rows` holds the temporary arrays of all its rows at once, as on a GPU."""
    available: int | None = None
    """The most bytes that the device can give, if that is known."""

    @property
    def share(self) -> int:
        """The bytes for each of: the grids, the prior, the calls in flight, and the paper's loop."""
        return self.memory // 4

    @classmethod
    def for_cpu(cls, memory: int | None, devices: int = 1) -> "Limits":
        """Calls small enough to stay in the cache, one per core."""
        memory = memory or CPU_MEMORY
        threads = min(usable_cores(), 16) if devices == 1 else 1
        return cls(64 * devices, min(24 * 2**20, memory // (8 * threads)), memory, threads)


class Backend(Protocol):
    """An array namespace, a compiler, loop primitives and device placement.

    A kernel is a pure function ``kernel(backend, *arguments)``. Its arguments and results are
    float64, integer or boolean arrays, or (named) tuples of them.
    """

    name: str
    device: str
    xp: Any
    """A namespace with NumPy's functions."""
    limits: Limits

    def jit(self, kernel: Callable[..., T]) -> Callable[..., T]:
        """The kernel with this backend bound, ready to run in float64 on arrays from `put`."""

    def put(self, arrays: T, *, split_members: bool = False) -> T:
        """Copy to the device. With `split_members`, several devices may share the last axis."""

    def get(self, arrays: T) -> T:
        """Copy from the device into NumPy arrays."""

    def while_loop(self, go_on: Callable[[T], Array], step: Callable[[T], T], state: T) -> T:
        """Apply `step` to `state` as long as `go_on(state)` holds. Shapes never change."""

    def cond(self, condition: Array, then: Callable[[], T], otherwise: Callable[[], T]) -> T:
        """Run one of two branches, whose results have the same shapes."""

    def map_rows(self, function: Callable[..., Array], *arrays: Array) -> Array:
        """`function(*arrays)`, for a function that also takes one row or a run of rows of each."""

    def add_rows(self, array: Array, index: Array, rows: Array) -> Array:
        """A copy of `array` with each `rows[i]` added to its row `index[i]`. `index` is sorted.

        It is there for users' kernels. Ours avoid it, as a GPU adds in an order that changes.
        """

    def set_rows(self, array: Array, index: Array, rows: Array) -> Array:
        """A copy of `array` with `array[index]` replaced."""
