"""A proof that no fewer orthonormal vectors will do, under linear error propagation.

Bin i needs ‖Pᵀuᵢ‖² ≥ needᵢ. For weights w ≥ 0, Σ wᵢ ‖Pᵀuᵢ‖² is at most the sum of the k largest
eigenvalues of Σ wᵢ uᵢuᵢᵀ. If that is less than Σ wᵢ needᵢ, no k orthonormal vectors will do.
Longer vectors could match each uncertainty with fewer, but would keep no more of the prior.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np

from smpdf_backends import Array, Backend

from ...base.arrays import Floats
from ..protocol import Certificate

_STEPS = 150  # each is an `eigh`; stopping early can weaken the bound but never falsify it
_RATE = 3.0  # with surpluses clipped to ±2, the first step changes a weight at most twentyfold
_ROUNDING = 1e-10  # a size is ruled out only by more than this


class _Descent(NamedTuple):
    weights: Array
    best: Array
    lowest: Array  # the surplus under the best weights
    step: Array


def search_weights(
    backend: Backend,
    rows: Annotated[Array, "bins dimensions"],
    need: Annotated[Array, "bins"],
    chosen: Annotated[Array, "dimensions"],
    start: Annotated[Array, "bins"],
) -> Annotated[Array, "bins"]:
    """Kernel: mirror descent from `start` to the weights that come closest to ruling out a size.

    `chosen` ends with a 1 for each of the k vectors.
    """
    xp = backend.xp
    scale = 1 - need.min()

    def descend(state: _Descent) -> _Descent:
        weights, best, lowest, step = state
        vectors = xp.linalg.eigh((rows.T * weights) @ rows)[1]
        surplus = (rows @ vectors) ** 2 @ chosen - need
        better = weights @ surplus < lowest
        best, lowest = xp.where(better, weights, best), xp.minimum(weights @ surplus, lowest)
        moved = weights * xp.exp(-_RATE / xp.sqrt(step + 4.0) * xp.clip(surplus / scale, -2, 2))
        return _Descent(moved / moved.sum(), best, lowest, step + 1)

    first = _Descent(start, start, xp.ones(()), xp.zeros((), int))
    return backend.while_loop(lambda state: state.step < _STEPS, descend, first).best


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
    while 0 < proof.bound < basis.shape[1]:
        chosen = (np.arange(basis.shape[1])[::-1] < proof.bound).astype(float)
        start = backend.put((chosen, 0.9 * weights + 0.1 * uniform))
        weights = np.array(backend.get(backend.jit(search_weights)(*data, *start)))
        if (bound := least_size(rows, need, weights)) <= proof.bound:
            break
        proof = Certificate(bound, weights, rows, need)
    return proof, weights
