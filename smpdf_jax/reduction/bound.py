"""A proof that no smaller set exists, under linear error propagation.

Bin i needs ‖Pᵀuᵢ‖² ≥ needᵢ. For weights w ≥ 0, Σ wᵢ ‖Pᵀuᵢ‖² is at most the sum of the k largest
eigenvalues of Σ wᵢ uᵢuᵢᵀ. If that is less than Σ wᵢ needᵢ, no k orthonormal vectors will do.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from smpdf_backends import Array, Backend

from ..arrays import Floats

_STEPS = 150
_RATE = 3.0
_ROUNDING = 1e-10


@dataclass(frozen=True, eq=False)
class Certificate:
    """Weights that rule out every size below `bound`. One `eigvalsh` checks it."""

    bound: int
    weights: Floats
    rows: Floats
    """The uᵢ [bins, directions], less their part in any eigenvectors that were fixed beforehand."""
    need: Floats
    """(1 − T)² of each bin, less what those eigenvectors give."""


def search_weights(
    backend: Backend, rows: Array, need: Array, chosen: Array, start: Array
) -> Array:
    """Kernel: mirror descent from `start` to the weights that come closest to ruling out a size.

    `rows` is [bins, dimensions]; `chosen` [dimensions] ends with a 1 for each of the k vectors.
    """
    xp = backend.xp
    scale = 1 - need.min()

    def descend(state: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        weights, best, lowest, step = state
        vectors = xp.linalg.eigh((rows.T * weights) @ rows)[1]
        surplus = (rows @ vectors) ** 2 @ chosen - need
        better = weights @ surplus < lowest
        best, lowest = xp.where(better, weights, best), xp.minimum(weights @ surplus, lowest)
        moved = weights * xp.exp(-_RATE / xp.sqrt(step + 4.0) * xp.clip(surplus / scale, -2, 2))
        return moved / moved.sum(), best, lowest, step + 1

    first = start, start, xp.ones(()), xp.zeros((), int)
    return backend.while_loop(lambda state: state[3] < _STEPS, descend, first)[1]


def least_size(rows: Floats, need: Floats, weights: Floats) -> int:
    """The least k that `weights` do not rule out."""
    sizes = np.linalg.svd(rows * np.sqrt(weights)[:, None], compute_uv=False)
    reach = np.concatenate([[0], np.cumsum(sizes**2)])
    return int((reach < weights @ need - _ROUNDING).sum())


def certify(
    backend: Backend, rows: Floats, basis: Floats, need: Floats
) -> tuple[Certificate, Floats]:
    """The best certificate found, and the weights that failed to rule out its bound.

    The search runs in the columns of `basis`, which nearly span the rows; the proof uses all.
    """
    uniform = np.full(len(rows), 1 / len(rows))
    # Bins that are served already get no weight to start with.
    weights = (need > 0) / (need > 0).sum() if (need > 0).any() else uniform
    proof = Certificate(least_size(rows, need, weights), weights, rows, need)
    data: tuple[Any, Any] = backend.put((rows @ basis, need))
    while proof.bound:
        chosen = (np.arange(basis.shape[1])[::-1] < proof.bound).astype(float)
        start = backend.put((chosen, 0.9 * weights + 0.1 * uniform))
        weights = np.array(backend.get(backend.jit(search_weights)(*data, *start)))
        if (bound := least_size(rows, need, weights)) <= proof.bound:
            break
        proof = Certificate(bound, weights, rows, need)
    return proof, weights
