"""Principal axes, from one `eigh` of the smaller Gram matrix."""

from typing import NamedTuple

import numpy as np

from ..base import Floats

# Below this share of its largest eigenvalue, a Gram matrix holds nothing but rounding.
_RESOLVED = 1e-13


class Spectrum(NamedTuple):
    """The squared singular values of a matrix, the largest first, and its right singular vectors."""

    values: Floats  # [rank]
    axes: Floats  # V [columns, rank]


def spectrum(rows: Floats, least: float = 0.0) -> Spectrum:
    """The part of the spectrum that is above `least` and above rounding.

    Each axis points the way that the rows do. A decomposition's own signs differ between machines,
    and signs change the quadratic response.
    """
    wide = rows.shape[0] < rows.shape[1]
    values, vectors = np.linalg.eigh(rows @ rows.T if wide else rows.T @ rows)
    kept = np.flatnonzero(values > max(least, _RESOLVED * values[-1]))[::-1]
    axes = vectors[:, kept]
    if wide:
        axes = rows.T @ axes
        axes /= np.linalg.norm(axes, axis=0)
    return Spectrum(values[kept], axes * np.where(rows.sum(axis=0) @ axes < 0, -1.0, 1.0))


def orthonormal(vectors: Floats, fixed: Floats | None = None) -> Floats:
    """Nearly orthonormal columns made exactly so, and orthogonal to the `fixed` ones."""
    if fixed is not None:
        vectors = vectors - fixed @ (fixed.T @ vectors)
    turned, triangle = np.linalg.qr(vectors)
    return turned * np.where(triangle.diagonal() < 0, -1, 1)
