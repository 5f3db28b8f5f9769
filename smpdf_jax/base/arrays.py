"""Names for host arrays, and padding to the few shapes that kernels are compiled for."""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]


def divided_up(size: int, step: int) -> int:
    """The number of steps that cover `size`."""
    return (size + step - 1) // step


def round_up(size: int, step: int) -> int:
    return divided_up(size, step) * step


def in_a_row(sizes: Sequence[int]) -> list[slice]:
    """Where parts of these sizes lie, if they follow each other."""
    return [slice(end - size, end) for size, end in zip(sizes, accumulate(sizes), strict=True)]


def pad(array: NDArray[Any], rows: int, fill: float = 0) -> NDArray[Any]:
    """`array` with rows of `fill` appended until it has `rows` of them."""
    if len(array) == rows:
        return array
    padded = np.empty((rows, *array.shape[1:]), array.dtype)
    padded[: len(array)] = array
    padded[len(array) :] = fill
    return padded


def bucket(size: int) -> int:
    """A size that wastes at most a quarter, so that a few bins more or less compile nothing anew."""
    return round_up(size, max(32, 2 ** (size.bit_length() - 3)))


def aligned_zeros(*shape: int) -> Floats:
    """Zeros that start on a cache line, which a CPU device then uses without a copy."""
    room = np.zeros(math.prod(shape) + 8)
    start = -room.ctypes.data % 64 // 8
    return room[start : start + math.prod(shape)].reshape(shape)


def padded_columns(array: Floats, start: int, width: int) -> Floats:
    """`width` columns from `start`, with zeros beyond the array's last."""
    block = aligned_zeros(len(array), width)
    some = array[:, start : start + width]
    block[:, : some.shape[1]] = some
    return block


def renumber(keys: Ints, bound: int) -> tuple[Ints, Ints]:
    """The distinct keys, all below `bound`, and each key's place among them, with no sorting."""
    present = np.zeros(bound, bool)
    present[keys] = True
    return np.flatnonzero(present), (np.cumsum(present, dtype=np.int32) - 1).take(keys)


def rank_among_equals(keys: Ints) -> Ints:
    """The number of equal keys that come before each of the sorted `keys`."""
    return np.arange(len(keys)) - keys.searchsorted(keys)


def sum_rows(index: Ints, rows: Floats, factors: Floats | None = None) -> Floats:
    """Row i of the result is the sum of the `rows` whose `index` is i, each times its factor.

    It takes all first rows of their sums at once, then all second ones, and so on. `np.add.at` and
    `np.add.reduceat` walk across the rows, and are several times slower.
    """
    order = np.argsort(index, kind="stable")
    rank = rank_among_equals(index[order])
    by_rank = np.split(order[np.argsort(rank, kind="stable")], np.cumsum(np.bincount(rank))[:-1])
    sums = np.zeros((index.max(initial=-1) + 1, *rows.shape[1:]))
    for chosen in by_rank:
        terms = rows[chosen]
        if factors is not None:
            terms *= factors[chosen].reshape(-1, *[1] * (rows.ndim - 1))
        sums[index[chosen]] += terms
    return sums


def bytes_of(arrays: Any) -> int:
    """The size of an array, or of nested tuples of them."""
    return sum(map(bytes_of, arrays)) if isinstance(arrays, tuple) else arrays.nbytes
