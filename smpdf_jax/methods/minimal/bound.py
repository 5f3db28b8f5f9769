"""A proof that no fewer orthonormal vectors will do, under linear error propagation.

Bin i needs ‖Pᵀuᵢ‖² ≥ needᵢ. For weights w ≥ 0, Σ wᵢ ‖Pᵀuᵢ‖² is at most the sum of the k largest
eigenvalues of Σ wᵢ uᵢuᵢᵀ. If that is less than Σ wᵢ needᵢ, no k orthonormal vectors will do.
Longer vectors could match each uncertainty with fewer, but would keep no more of the prior.
"""

import numpy as np

from ...base import Floats
from ..solution import Certificate

# Each step costs an `eigh`. Fewer can weaken the bound, but never falsify it.
_STEPS = 150
# The surpluses are clipped, so that no single step can put all the weight on one bin.
_RATE = 3.0
# Rounding alone must never rule out a size.
_ROUNDING = 1e-10


def _search_weights(rows: Floats, need: Floats, size: int, weights: Floats) -> Floats:
    """Mirror descent from `weights` to those that come closest to ruling out `size` vectors."""
    scale = 1 - need.min()
    best = weights
    lowest = 1.0
    for step in range(_STEPS):
        leading = np.linalg.eigh((rows.T * weights) @ rows)[1][:, -size:]
        surplus = ((rows @ leading) ** 2).sum(axis=1) - need
        if weights @ surplus < lowest:
            best = weights
            lowest = weights @ surplus
        weights = weights * np.exp(-_RATE / np.sqrt(step + 4) * np.clip(surplus / scale, -2, 2))
        weights /= weights.sum()
    return best


def least_size(rows: Floats, need: Floats, weights: Floats) -> int:
    """The least k that `weights` do not rule out."""
    weighted = rows * np.sqrt(weights)[:, None]
    if len(weighted) < weighted.shape[1]:  # The smaller Gram matrix has the same eigenvalues.
        weighted = weighted.T
    largest_first = np.linalg.eigvalsh(weighted.T @ weighted)[::-1]
    reach = np.concatenate([[0], np.cumsum(largest_first)])
    return int((reach < weights @ need - _ROUNDING).sum())


def certify(rows: Floats, basis: Floats, need: Floats) -> tuple[Certificate, Floats]:
    """The best certificate found, and the weights that failed to rule out its bound.

    The search runs in the columns of `basis`, which nearly span the rows; the proof uses all.
    """
    uniform = np.full(len(rows), 1 / len(rows))
    # Bins that are served already get no weight to start with.
    weights = (need > 0) / (need > 0).sum() if (need > 0).any() else uniform
    proof = Certificate(least_size(rows, need, weights), weights, rows, need)
    in_basis = rows @ basis
    while 0 < proof.bound < basis.shape[1]:
        weights = _search_weights(in_basis, need, proof.bound, 0.9 * weights + 0.1 * uniform)
        bound = least_size(rows, need, weights)
        if bound <= proof.bound:
            break
        proof = Certificate(bound, weights, rows, need)
    return proof, weights
