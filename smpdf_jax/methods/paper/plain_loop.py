"""The SM-PDF loop of section 2.2 of arXiv:1602.00005, step by step in plain NumPy.

`reduce` runs `compiled_loop.py` instead, and tests check that both give the same vectors.
Here and throughout the code, equations have the paper's numbers.
"""

from collections.abc import Callable

import numpy as np
from numpy.linalg import norm, svd

from ...base import Floats


def smpdf_loop(
    deviations: Floats, pdfs_for_bin: Callable[[int], Floats], tolerance: float, threshold: float
) -> Floats:
    """Find the orthonormal matrix P [replicas, eigenvectors] that keeps every bin's uncertainty.

    Each row d of `deviations` [bins, replicas] says how far each replica's prediction of a bin lies
    from their mean (eq. (8)). The bin's uncertainty is proportional to ‖d‖, and P keeps ‖d P‖.
    `pdfs_for_bin(i)` gives X [points, replicas], which is the same for the PDFs at the scale of
    bin i (eq. (1)). A point is one flavour at one x.
    """
    n_replicas = deviations.shape[1]
    p = np.zeros((n_replicas, 0))
    r = np.eye(n_replicas)  # The columns of R span all that P does not.
    for i, d in enumerate(deviations):
        # Eq. (15): the bin needs vectors until |1 − ‖d P‖/‖d‖| is below the tolerance.
        while abs(1 - norm(d @ p) / norm(d)) >= tolerance:
            # Eqs. (22) and (23): take what P has left of the bin and of the PDFs, which is d R and X R.
            d_left = d @ r
            x_left = pdfs_for_bin(i) @ r
            # Eq. (16): ρ is the correlation between the bin and each point.
            lengths = norm(x_left, axis=1) * norm(d_left)
            rho = np.abs(x_left @ d_left) / np.where(lengths > 0, lengths, np.inf)
            # Eq. (18): the region Ξ has the points with ρ ≥ t ρ_max.
            region = rho >= threshold * rho.max()
            # Eq. (19): in that region X = U S Vᵀ, and the first column of V leads.
            v = svd(x_left[region])[2].T
            # Eqs. (26) and (27): that column joins P, and the others make the new R.
            p = np.hstack([p, r @ v[:, :1]])
            r = r @ v[:, 1:]
    return p
