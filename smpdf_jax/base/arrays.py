"""Names for host arrays, and padding to the few shapes that kernels are compiled for."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]


def round_up(size: int, step: int) -> int:
    return -(-size // step) * step


def pad(array: NDArray[Any], rows: int, fill: float = 0) -> NDArray[Any]:
    """`array` with rows of `fill` appended until it has `rows` of them."""
    if len(array) == rows:
        return array
    padded = np.full((rows, *array.shape[1:]), fill, dtype=array.dtype)
    padded[: len(array)] = array
    return padded
