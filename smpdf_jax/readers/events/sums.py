"""Sums of events' weights on nodes in x₁, x₂ and the scale.

The nodes in x are the same for all events, and a cubic through the nearest four interpolates. The nodes
in the scale span only the events' own range, so that no PDF is needed beyond it. One polynomial goes
through all of them. Sums can therefore be moved to a wider range exactly, and be added in any order.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...base import Floats, InputError, Ints
from ...observables.events import Collisions

# The nodes in x are evenly spaced in ln(1/x) + 5(1 − x), which puts more of them at large x.
_STRETCH = 5
_X_STEP = 0.3
_X_POINTS = 4
_SCALE_POINTS = 6
# PDFs evolve almost linearly in ln ln(Q/Λ). This Λ, in GeV, lies below any scale that is allowed.
_LAMBDA = 0.25
_SAME_SCALE = 1e-9
_MOST_VALUES = 2**28


def _position(x: Floats) -> Floats:
    """Where x lies among the nodes. Node 0 is at x = 1."""
    return (-np.log(x) + _STRETCH * (1 - x)) / _X_STEP


def x_nodes(count: int) -> Floats:
    from scipy.special import lambertw  # It is slow to import.

    x = lambertw(_STRETCH * np.exp(_STRETCH - _X_STEP * np.arange(count))).real / _STRETCH
    return x.clip(max=1)


def _fall(x: Floats) -> Floats:
    """Roughly how PDFs fall at large x. They are interpolated without this factor."""
    return (1 - 0.99 * x) ** 3


def _lagrange(nodes: Floats, points: Floats) -> Floats:
    """The weights [points, nodes] of the polynomial through these nodes."""
    distances = points - nodes[:, None]
    weights = np.ones((len(nodes), len(points)))
    for i, j in np.argwhere(~np.eye(len(nodes), dtype=bool)):
        weights[i] *= distances[j] / (nodes[i] - nodes[j])
    return weights.T


def _along_x(x: Floats) -> tuple[Ints, Floats]:
    """The first of each x's nodes, and their weights [x, nodes]."""
    position = _position(x)
    first = (position.astype(int) - 1).clip(min=0)
    own = np.arange(_X_POINTS)
    at_nodes = _fall(x_nodes(first.max() + _X_POINTS))[first[:, None] + own]
    return first, _lagrange(own.astype(float), position - first) * _fall(x)[:, None] / at_nodes


def _evolution_time(q: Floats) -> Floats:
    return np.log(np.log(q / _LAMBDA))


def _scale_nodes(lowest: float, highest: float) -> Floats:
    """Chebyshev's points from the lowest scale to the highest, or one node for a fixed scale."""
    if highest <= lowest * (1 + _SAME_SCALE):
        return np.array([lowest])
    start, end = _evolution_time(np.array([lowest, highest]))
    shares = (1 - np.cos(np.linspace(0, np.pi, _SCALE_POINTS))) / 2
    q = _LAMBDA * np.exp(np.exp(start + shares * (end - start)))
    return np.array([lowest, *q[1:-1], highest])


def _along_scale(nodes: Floats, q: Floats) -> Floats:
    return _lagrange(_evolution_time(nodes), _evolution_time(q))


def _distinct_rows(columns: Ints) -> tuple[Ints, Ints]:
    """The distinct rows of these columns, and which of them each row is. It is faster than NumPy's own."""
    least = columns.min(axis=1, keepdims=True)
    shape = columns.max(axis=1) - least[:, 0] + 1
    numbers, which = np.unique(np.ravel_multi_index(columns - least, shape), return_inverse=True)
    return (np.unravel_index(numbers, shape) + least).T, which


def _zeros(n_terms: int, n_scales: int, n_x: int) -> Floats:
    if n_terms * n_scales * n_x**2 > _MOST_VALUES:
        raise InputError(
            f"a grid of these events would be beyond the limit of {_MOST_VALUES:,} weights. Choose "
            "fewer bins."
        )
    return np.zeros((n_terms, n_scales, n_x, n_x))


def _with_ordered_partons(events: Collisions) -> Collisions:
    """The beams have the same PDFs, so a channel and its mirror image can be one term."""
    swap = events.pid1 > events.pid2
    return events._replace(
        pid1=np.where(swap, events.pid2, events.pid1),
        pid2=np.where(swap, events.pid1, events.pid2),
        x1=np.where(swap, events.x2, events.x1),
        x2=np.where(swap, events.x1, events.x2),
    )


@dataclass(frozen=True, eq=False)
class Sums:
    """Each term adds αs(q)^power · Σ values · x·f(pid1, x₁, q) · x·f(pid2, x₂, q) to its bin."""

    terms: Ints
    """[terms, (bin, power, pid1, pid2)]"""
    values: Floats
    """[terms, q, x₁, x₂]"""
    q: Floats

    @classmethod
    def none(cls) -> "Sums":
        return cls(np.zeros((0, 4), int), np.zeros((0, 0, 0, 0)), np.zeros(0))

    @classmethod
    def of(cls, events: Collisions, event: Ints, bin: Ints) -> "Sums":
        """The sums of `events`, whose weights are divided already. Each `event` goes into its `bin`."""
        from scipy.sparse import csr_array  # It is slow to import.

        if not len(event):
            return cls.none()
        events = _with_ordered_partons(events)
        q = _scale_nodes(events.q[event].min(), events.q[event].max())
        first1, along_x1 = _along_x(events.x1)
        first2, along_x2 = _along_x(events.x2)
        along_q = _along_scale(q, events.q) * events.weight[:, None]
        in_plane = (along_x1[:, :, None] * along_x2[:, None, :]).reshape(len(along_q), -1)
        spread = (in_plane[:, :, None] * along_q[:, None, :]).reshape(len(along_q), -1)

        # Events that share a term and their nodes are added first, as one product of matrices.
        channels, channel = _distinct_rows(np.array([events.power, events.pid1, events.pid2]))
        cells, cell = _distinct_rows(np.array([bin, channel[event], first1[event], first2[event]]))
        adding = csr_array((np.ones(len(event)), (cell, event)), shape=(len(cells), len(spread)))
        of_cells = (adding @ spread).reshape(len(cells), _X_POINTS, _X_POINTS, len(q))

        terms, term = _distinct_rows(cells[:, :2].T)
        values = _zeros(len(terms), len(q), cells[:, 2:].max() + _X_POINTS)
        for i, j in np.ndindex(_X_POINTS, _X_POINTS):
            values[term, :, cells[:, 2] + i, cells[:, 3] + j] += of_cells[:, i, j]
        return cls(np.column_stack([terms[:, 0], channels[terms[:, 1]]]), values, q)

    @property
    def x(self) -> Floats:
        return x_nodes(self.values.shape[-1])

    def _at_scales(self, q: Floats) -> Floats:
        """The values on other nodes, whose range includes that of these."""
        if np.array_equal(q, self.q):
            return self.values
        n_terms, n_scales, n_x, _ = self.values.shape
        moved = _along_scale(q, self.q).T @ self.values.reshape(n_terms, n_scales, -1)
        return moved.reshape(n_terms, len(q), n_x, n_x)

    def __add__(self, other: "Sums") -> "Sums":
        if not len(other.terms):
            return self
        if not len(self.terms):
            return other
        q = _scale_nodes(min(self.q[0], other.q[0]), max(self.q[-1], other.q[-1]))
        terms, term = _distinct_rows(np.concatenate([self.terms, other.terms]).T)
        values = _zeros(len(terms), len(q), max(self.values.shape[-1], other.values.shape[-1]))
        for part, rows in zip((self, other), np.split(term, [len(self.terms)]), strict=True):
            n_x = part.values.shape[-1]
            for row, own in zip(rows, part._at_scales(q), strict=True):
                values[row, :, :n_x, :n_x] += own
        return Sums(terms, values, q)

    def subgrids(self) -> Iterator[tuple[int, int, int, int, Floats]]:
        """Each term's bin, power, partons and weights. As in any grid, these multiply f and not x·f."""
        x = self.x
        for (bin, power, pid1, pid2), values in zip(self.terms.tolist(), self.values, strict=True):
            yield bin, power, pid1, pid2, values * np.outer(x, x)
