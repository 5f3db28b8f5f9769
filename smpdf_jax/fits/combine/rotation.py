"""Rotate parameters among themselves, so that Combine loses none of their normalisations.

Combine drops a shape parameter's effect on a yield if it is small. A rotation keeps every covariance, and
can gather the small effects in a few parameters, where they are large enough to stay.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base import Floats
from .morphing import DROPPED_BELOW, is_kept

# A normalisation at the very limit could fall on either side of it when the templates are rounded.
_SAFE = 1.01 * DROPPED_BELOW
_ANGLES = np.radians(np.arange(-45, 45))
_STARTS = 8
_SWEEPS = 12
# With many parameters the search gives up early, since each sweep turns every pair of them.
_MOST_TURNS = 20_000


class Shape(NamedTuple):
    """A process in a channel, which gets Up and Down templates."""

    nominal: Floats  # [bin]
    deviations: Floats  # [bin, direction]

    @property
    def sigma(self) -> Floats:
        return np.linalg.norm(self.deviations, axis=1)

    @property
    def norms(self) -> Floats:
        """The relative change of the yield along each direction."""
        return self.deviations.sum(axis=0) / self.nominal.sum()

    @property
    def weight(self) -> float:
        """What a lost normalisation costs: more where the bins have a small relative uncertainty."""
        return float(self.nominal @ self.nominal / (self.sigma @ self.sigma))

    def survives(self, vectors: Floats, tolerance: float) -> bool:
        """Whether every bin keeps its uncertainty in what Combine builds from these parameters."""
        norms = self.norms @ vectors
        lost = np.where(np.abs(norms) < DROPPED_BELOW, norms, 0)
        shifts = self.deviations @ vectors - np.outer(self.nominal, lost)
        return is_kept(np.linalg.norm(shifts, axis=1), self.sigma, self.nominal, tolerance)


def _lost(norms: Floats) -> Floats:
    return np.where(np.abs(norms) < _SAFE, norms**2, 0)


def _least_loss(vectors: Floats, norms: Floats, weights: Floats) -> Floats:
    """Turn one pair of `vectors` after another by the angle that loses the least of the `norms`."""
    vectors = vectors.copy()
    for _ in range(_SWEEPS):
        before = weights @ _lost(norms @ vectors).sum(axis=1)
        for pair in map(list, itertools.combinations(range(vectors.shape[1]), 2)):
            first, second = (norms @ vectors[:, pair]).T
            # Beside the even steps, try each angle that puts a normalisation wholly into one of the two.
            gathering = (np.arctan2(second, first) + np.pi / 4) % (np.pi / 2) - np.pi / 4
            angles = np.concatenate([[0], _ANGLES, gathering[: len(_ANGLES)]])
            cos = np.cos(angles)
            sin = np.sin(angles)
            loss = _lost(np.outer(first, cos) + np.outer(second, sin))
            loss += _lost(np.outer(second, cos) - np.outer(first, sin))
            best = (weights @ loss).argmin()
            vectors[:, pair] = vectors[:, pair] @ [[cos[best], -sin[best]], [sin[best], cos[best]]]
        if weights @ _lost(norms @ vectors).sum(axis=1) >= 0.99 * before:
            break
    return vectors


def rotated(vectors: Floats, n_fixed: int, shapes: Sequence[Shape], tolerance: float) -> Floats:
    """The `vectors` [direction, parameter], turned if only that keeps the tolerance in Combine.

    The first `n_fixed` stay as they are. If no rotation is found that is enough, all do.
    """

    def all_survive(candidate: Floats) -> bool:
        return all(shape.survives(candidate, tolerance) for shape in shapes)

    fixed, free = np.hsplit(vectors, [n_fixed])
    size = free.shape[1]
    if size < 2 or all_survive(vectors):
        return vectors
    norms = np.array([shape.norms for shape in shapes])
    weights = np.array([shape.weight for shape in shapes])
    random = np.random.default_rng(0)
    start = free
    for _ in range(np.clip(_MOST_TURNS // (_SWEEPS * size**2 // 2), 1, _STARTS)):
        candidate = np.hstack([fixed, _least_loss(start, norms, weights)])
        if all_survive(candidate):
            return candidate
        start = free @ np.linalg.qr(random.normal(size=(size, size)))[0]
    return vectors
