"""x·f at very many points that share no scale, as a sparse matrix times the table of knots.

Each row of the matrix has the weights of one point's 4 × 4 knots. The points of a grid share their
scales, and for those the stencils of `interpolation.py` do less work.
"""

from typing import Any

import numpy as np

from ..base import Floats, get_backend
from .interpolation import FLOORS, Points, Scheme, above_last_knot, extrapolate, into_range
from .knots import Knots


def _matrix(knots: Knots, scheme: Scheme, points: Points) -> Any:
    """The weights [points, knots] of points that lie within the knots."""
    from scipy.sparse import csr_array  # It is slow to import.

    q_index, q_weight, two_knots = scheme.weights(knots.q2, points.q2)
    x = points.x.clip(max=knots.x[-1])
    # A subgrid of two Q knots is interpolated linearly in x too.
    x_index, x_weight, _ = scheme.weights(np.array(knots.x), x, two_knots)
    x_weight[above_last_knot(knots, scheme, points.x)] = 0

    nx, nq, nf = knots.shape
    along_x = (x_index * (nq * nf) + points.column[:, None]).astype(np.int32)
    along_q = (q_index * nf).astype(np.int32)
    index = along_x.repeat(4, axis=1) + np.tile(along_q, 4)
    weight = x_weight.repeat(4, axis=1) * np.tile(q_weight, 4)
    starts = np.arange(0, index.size + 1, 16, dtype=np.int32)
    return csr_array((weight.ravel(), index.ravel(), starts), shape=(len(x), nx * nq * nf))


def evaluate_scattered(
    knots: Knots, scheme: Scheme, table: Floats, points: Points, name: str
) -> Floats:
    """x·f [points, members] of the set `name`, from its `table` [knots, members].

    A point whose column is -1 has a flavour that the set lacks, and gets 0.
    """
    known = points.column >= 0
    inside, beyond = into_range(knots, scheme, Points._make(array[known] for array in points), name)
    values = extrapolate(get_backend("numpy"), _matrix(knots, scheme, inside) @ table, beyond)
    values = values[: np.count_nonzero(known)]
    if scheme.force_positive:
        np.maximum(values, FLOORS[scheme.force_positive], out=values)
    if known.all():
        return values
    xf = np.zeros((len(known), table.shape[1]))
    xf[known] = values
    return xf
