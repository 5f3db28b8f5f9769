"""The knots of a member, and interpolation weights on one axis."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..base import Bools, Floats, Ints


@dataclass(frozen=True)
class Knots:
    x: tuple[float, ...]
    q: tuple[tuple[float, ...], ...]
    """Q in GeV, by subgrid. A threshold ends one subgrid and starts the next."""
    pids: tuple[int, ...]
    """Sorted PDG codes, the gluon as 21."""

    def __hash__(self) -> int:
        return hash((self.shape, self.x[1]))  # cheap, as each member of a set is looked up by it

    @cached_property
    def q2(self) -> Floats:
        """Q² of all subgrids in a row, so with thresholds twice."""
        return np.concatenate(self.q) ** 2

    @cached_property
    def shape(self) -> tuple[int, int, int]:
        return len(self.x), sum(map(len, self.q)), len(self.pids)

    def columns(self, pids: Ints) -> Ints:
        """The column of each flavour, or -1 for one that is absent."""
        known = np.array(self.pids)
        column = np.searchsorted(known, pids).clip(max=len(known) - 1)
        return np.where(known[column] == pids, column, -1)


def as_matrix(weights: tuple[Ints, Floats, Bools], n_knots: int) -> Floats:
    """What `spline_weights` gives, as a matrix [points, knots]."""
    index, weight, _ = weights
    matrix = np.zeros((len(index), n_knots))
    np.add.at(matrix, (np.arange(len(index))[:, None], index), weight)
    return matrix


def spline_weights(
    knots: Floats, at: Floats, *, log: bool = True, linear: Bools | bool = False
) -> tuple[Ints, Floats, Bools]:
    """Indices and weights [points, 4] of LHAPDF's cubic Hermite spline, for points in range.

    The slope at a knot averages the two neighbouring differences, and is one-sided at an end or a
    repeated knot. The third result marks points in a subgrid of only two knots.
    """
    last = len(knots) - 1
    below = (np.searchsorted(knots, at, side="right") - 1).clip(0, last - 1)
    index = (below[:, None] + np.arange(-1, 3)).clip(0, last)
    u, u_knots = (np.log(at), np.log(knots)) if log else (at, knots)
    before, width, after = np.diff(u_knots[index], axis=1).T
    t = (u - u_knots[below]) / width
    first = before == 0
    final = after == 0

    # Each slope, times the width, as a mix of the inner difference and the outer one.
    low = t * (t - 1) ** 2
    high = t * t * (t - 1)
    outer_low = np.where(first | linear, 0.0, low * width / np.where(first, 1.0, 2 * before))
    outer_high = np.where(final | linear, 0.0, high * width / np.where(final, 1.0, 2 * after))
    inner = t * t * (3 - 2 * t) + np.where(first, low, low / 2) + np.where(final, high, high / 2)
    inner = np.where(linear, t, inner)
    weights = np.stack([-outer_low, 1 - inner + outer_low, inner - outer_high, outer_high], axis=1)
    return index, weights, first & final
