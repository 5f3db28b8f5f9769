"""Principal axes, from one `eigh` of the smaller Gram matrix."""

from typing import Annotated, NamedTuple

import numpy as np

from smpdf_backends import Array, Backend

from ..base.arrays import Floats

_RESOLVED = 1e-13  # of the largest eigenvalue: a Gram matrix holds nothing but rounding below


class Spectrum(NamedTuple):
    """Of a matrix A = U diag(√values) Vᵀ, the largest first."""

    values: Array  # [rank]
    axes: Array  # V [columns, rank]


def decompose(backend: Backend, rows: Annotated[Array, "rows columns"]) -> Spectrum:
    """Kernel: the spectrum, each axis pointing the way that the rows do.

    A decomposition's own signs differ between machines, and signs change the quadratic response.
    """
    xp, wide = backend.xp, rows.shape[0] < rows.shape[1]
    values, vectors = xp.linalg.eigh(rows @ rows.T if wide else rows.T @ rows)
    values, axes = values[::-1], vectors[:, ::-1]
    if wide:
        axes = rows.T @ axes
        axes = axes / xp.sqrt(xp.maximum((axes**2).sum(axis=0), 1e-300))
    return Spectrum(values, axes * xp.where(rows.sum(axis=0) @ axes < 0, -1.0, 1.0))


def spectrum(backend: Backend, rows: Floats, least: float = 0.0) -> Spectrum:
    """The part of the spectrum that is above `least` and above rounding."""
    values, axes = backend.get(backend.jit(decompose)(backend.put(rows)))
    rank = (values > max(least, _RESOLVED * values[0])).sum()
    return Spectrum(np.array(values[:rank]), np.array(axes[:, :rank]))


def orthonormal(vectors: Floats, fixed: Floats | None = None) -> Floats:
    """Nearly orthonormal columns made exactly so, and orthogonal to the `fixed` ones."""
    if fixed is not None:
        vectors = vectors - fixed @ (fixed.T @ vectors)
    turned, triangle = np.linalg.qr(vectors)
    return turned * np.where(triangle.diagonal() < 0, -1, 1)
