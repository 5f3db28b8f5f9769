"""The backend that needs no compiler: kernels run as plain NumPy on the CPU."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .protocol import Array, BackendError, Limits, T

_ROWS_AT_ONCE = 16  # enough to hide the cost of a call, few enough to stay in the cache


class NumpyBackend:
    """Implements `Backend` with NumPy and Python's own control flow."""

    name = "numpy"
    device = "cpu"
    xp: Any = np

    def __init__(self, device: str | None = None, memory: int | None = None) -> None:
        if device not in (None, "cpu"):
            raise BackendError(
                f"the {self.name} backend has no device {device!r}. Use the jax backend for a GPU."
            )
        # BLAS brings its own threads.
        self.limits = replace(Limits.for_cpu(memory), threads=1)

    def jit(self, kernel: Callable[..., T]) -> Callable[..., T]:
        return partial(kernel, self)

    def put(self, arrays: T, *, split_members: bool = False) -> T:
        return arrays

    def get(self, arrays: T) -> T:
        return arrays

    def while_loop(self, go_on: Callable[[T], Array], step: Callable[[T], T], state: T) -> T:
        while go_on(state):
            state = step(state)
        return state

    def cond(self, condition: Array, then: Callable[[], T], otherwise: Callable[[], T]) -> T:
        return then() if condition else otherwise()

    def map_rows(self, function: Callable[..., Array], *arrays: Array) -> Array:
        starts = range(0, len(arrays[0]), _ROWS_AT_ONCE)
        return np.concatenate(
            [function(*(array[i : i + _ROWS_AT_ONCE] for array in arrays)) for i in starts]
        )

    def add_rows(self, array: Array, index: Array, rows: Array) -> Array:
        array = array.copy()
        np.add.at(array, index, rows)
        return array

    def set_rows(self, array: Array, index: Array, rows: Array) -> Array:
        array = array.copy()
        array[index] = rows
        return array
