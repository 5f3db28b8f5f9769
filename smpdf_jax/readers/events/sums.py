"""Sums of events' weights on nodes in x₁, x₂ and the scale. They can be added in any order."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...base import Floats, InputError, Ints
from ...observables.events import Collisions
from .nodes import X_POINTS, along_scale, along_x, scale_nodes, x_nodes

_MOST_VALUES = 2**28
_WORTH_MARKING = 4  # With fewer possible rows for each given one, a table of them beats sorting.


def _distinct_rows(columns: Ints) -> tuple[Ints, Ints]:
    """The distinct rows of these columns, and which of them each row is. It is faster than NumPy's own."""
    least = columns.min(axis=1, keepdims=True)
    shape = columns.max(axis=1) - least[:, 0] + 1
    numbers = np.ravel_multi_index(columns - least, shape)
    if shape.prod() < _WORTH_MARKING * len(numbers):
        is_present = np.bincount(numbers) > 0
        distinct, which = np.flatnonzero(is_present), is_present.cumsum()[numbers] - 1
    else:
        distinct, which = np.unique(numbers, return_inverse=True)
    return (np.unravel_index(distinct, shape) + least).T, which


def _at_each_scale_node(firsts: Ints, count: int) -> tuple[Ints, Ints]:
    """The distinct terms at `count` nodes from each of these on, and which of them [firsts, count] are."""
    distinct, which = _distinct_rows(firsts.T)
    steps = np.outer(range(count), [0, 0, 0, 0, 1])
    terms, term = _distinct_rows((distinct[:, None] + steps).reshape(-1, 5).T)
    return terms, term.reshape(-1, count)[which]


def _check_size(n_terms: int, n_x: int) -> None:
    if n_terms * n_x**2 > _MOST_VALUES:
        raise InputError(
            f"a grid of these events would be beyond the limit of {_MOST_VALUES:,} weights. Choose "
            "fewer bins."
        )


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
    """[terms, (bin, power, pid1, pid2, node in the scale)], sorted."""
    values: Floats
    """[terms, x₁, x₂]"""
    q: Floats
    """The nodes in the scale."""

    @classmethod
    def none(cls) -> "Sums":
        return cls(np.zeros((0, 5), int), np.zeros((0, 0, 0)), np.zeros(0))

    @classmethod
    def of(cls, events: Collisions, event: Ints, bin: Ints) -> "Sums":
        """The sums of `events`, whose weights are divided already. Each `event` goes into its `bin`."""
        from scipy.sparse import csr_array  # It is slow to import.

        if not len(event):
            return cls.none()
        events = _with_ordered_partons(events)
        q = scale_nodes(events.q[event].min(), events.q[event].max())
        first_q, along_q = along_scale(q, events.q)
        first_x1, along_x1 = along_x(events.x1)
        first_x2, along_x2 = along_x(events.x2)
        spread = np.einsum("eq,ei,ej->eqij", along_q * events.weight[:, None], along_x1, along_x2)

        # A cell has the events of one bin that share their partons and nodes. Those are added first.
        places = np.array([events.power, events.pid1, events.pid2, first_q, first_x1, first_x2])
        places, place = _distinct_rows(places)
        cells, cell = _distinct_rows(np.array([bin, place[event]]))
        cells = np.column_stack([cells[:, 0], places[cells[:, 1]]])
        adding = csr_array((np.ones(len(event)), (cell, event)), shape=(len(cells), len(spread)))
        of_cells = (adding @ spread.reshape(len(spread), -1)).reshape(-1, *spread.shape[1:])

        terms, term = _at_each_scale_node(cells[:, :5], along_q.shape[1])
        n_x = cells[:, 5:].max() + X_POINTS
        _check_size(len(terms), n_x)
        own = np.arange(X_POINTS)
        corners = (term * n_x + cells[:, 5:6]) * n_x + cells[:, 6:]
        index = corners[:, :, None, None] + n_x * own[:, None] + own
        values = np.bincount(index.ravel(), of_cells.ravel(), len(terms) * n_x**2)
        return cls(terms, values.reshape(-1, n_x, n_x).astype(float, copy=False), q)

    @property
    def x(self) -> Floats:
        return x_nodes(self.values.shape[-1])

    def _moved_to(self, q: Floats) -> tuple[Ints, Ints, Floats]:
        """The terms on the nodes of a wider range, and for each the old term and its share of that."""
        first, weights = along_scale(q, self.q[self.terms[:, 4]])
        old, step = np.nonzero(weights)
        terms = np.column_stack([self.terms[old, :4], first[old] + step])
        return terms, old, weights[old, step]

    def __add__(self, other: "Sums") -> "Sums":
        if not len(other.terms):
            return self
        if not len(self.terms):
            return other
        q = scale_nodes(min(self.q[0], other.q[0]), max(self.q[-1], other.q[-1]))
        moved = [part._moved_to(q) for part in (self, other)]
        terms, term = _distinct_rows(np.concatenate([moved[0][0], moved[1][0]]).T)
        n_x = max(self.values.shape[-1], other.values.shape[-1])
        _check_size(len(terms), n_x)
        values = np.zeros((len(terms), n_x, n_x))
        rows = iter(term)
        for part, (_, olds, shares) in zip((self, other), moved, strict=True):
            size = part.values.shape[-1]
            for old, share in zip(olds, shares, strict=True):
                values[next(rows), :size, :size] += share * part.values[old]
        return Sums(terms, values, q)

    def subgrids(self) -> Iterator[tuple[int, int, int, int, Floats, Floats]]:
        """A bin, a power, two partons, their scales, and their weights [scales, x₁, x₂].

        As in any grid, these weights multiply f and not x·f.
        """
        x = self.x
        keys = self.terms[:, :4].tolist()
        for (bin, power, pid1, pid2), own in itertools.groupby(range(len(keys)), keys.__getitem__):
            rows = list(own)
            q = self.q[self.terms[rows, 4]]
            yield bin, power, pid1, pid2, q, self.values[rows] * np.outer(x, x)
