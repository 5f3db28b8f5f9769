"""The fewest replicas that hold every bin, or the best subset of a given size."""

from typing import NamedTuple

import numpy as np

from smpdf_backends import Backend

from ...base.arrays import Floats, Ints, pad
from ...problem.goal import MARGIN, MEAN_TOLERANCES
from . import features
from .features import Cost
from .swaps import swap_replicas

_WALKS = 10  # at one size. Between them, the bins that fail gain weight
_LOOKED_AT = 100  # the cheapest subsets of a walk, whose bins are checked
_RAISED_FROM = 0.85  # of the tolerance: a bin that is further off gains weight
_GAIN = 0.5  # the weight that is shared out after a walk. All bins together start with 1
_HOPELESS = 1.6  # tolerances: a size that is still so far off after half the walks is given up
_FIRST_SIZE = 32
_SHRINK = 0.8  # the next size is no smaller than this share of one that passed
_FINEST_STEP = 0.04  # of the size
_SPARE = 0.6  # of the tolerance: what a given size aims at, before it serves the PDFs
_PDF_SIGMA_WEIGHT = 5.0  # further weight of the PDFs' sigma, which no tolerance raises


class _Choice(NamedTuple):
    replicas: Ints
    """The positions of the chosen replicas among the prior's, counted from 0."""
    worst: float
    """The largest error of a bin's mean or sigma, in units of its tolerance."""


class _Search:
    """Keeps the weight that each bin has gained, from one size to the next."""

    def __init__(
        self, bins: Floats, tolerance: float, cost: Cost, seed: int, backend: Backend
    ) -> None:
        self._z = bins
        self._tolerance = tolerance
        self._cost = cost
        self._random = np.random.default_rng(seed)
        self._backend = backend

    def _errors(self, subsets: Ints) -> Floats:
        """[subsets, (mean, sigma), bins] in units of their tolerances, for [subsets, size]."""
        size = subsets.shape[1]
        used, places = np.unique(subsets, return_inverse=True)
        shares = np.zeros((len(subsets), len(used)))
        np.put_along_axis(shares, places, 1 / size, axis=1)
        z = self._z[:, used].T
        mean = shares @ z
        variance = (shares @ z**2 - mean**2) * size / (size - 1)
        of_sigma = np.abs(1 - np.sqrt(variance.clip(min=0)))
        return np.stack([np.abs(mean) / MEAN_TOLERANCES, of_sigma], axis=1) / self._tolerance

    def _raise_weights(self, errors: Floats) -> None:
        """Share a fixed gain among the bins, by how far each is beyond the limit in these subsets."""
        beyond = (errors - _RAISED_FROM).clip(0, 2).mean(axis=0)
        # Each bin that gains costs a term of the Gram matrix, so the slightest gains are dropped.
        beyond[beyond < 0.02 * beyond.max()] = 0
        gains = _GAIN * beyond / beyond.sum()
        for gain, cost_of in zip(gains, (features.of_means, features.of_sigmas), strict=True):
            rows = np.flatnonzero(gain)
            if len(rows):
                self._cost += cost_of(self._z[rows], gain[rows])

    def _walk(self, replicas: Ints) -> Ints:
        """The cheapest subsets [subsets, size] on a walk from this one, in order."""
        size = len(replicas)
        count = len(self._cost.gram)
        room = max(_FIRST_SIZE, 2 ** (size - 1).bit_length())  # each room costs a compilation
        pull = self._cost.pull * (1 - size / count)
        arguments = self._backend.put((self._cost.gram, pull, pad(replicas, room), np.int64(size)))
        path = self._backend.get(self._backend.jit(swap_replicas)(*arguments))
        return path.subsets[np.argsort(path.costs, kind="stable")[:_LOOKED_AT], :size]

    def at_size(self, size: int, give_up: bool) -> _Choice:
        """The first subset of this size that passes, or else the best one.

        Each walk starts afresh. No single swap gets an outlying replica into a subset or out of it,
        so the start decides that.
        """
        count = len(self._cost.gram)
        if size == count:
            return _Choice(np.arange(count), 0.0)
        best = _Choice(np.arange(size), np.inf)
        for number in range(_WALKS):
            subsets = self._walk(self._random.permutation(count)[:size])
            errors = self._errors(subsets)
            worst = errors.max(axis=(1, 2), initial=0)
            passing = np.flatnonzero(worst < MARGIN)
            if len(passing):
                # The cheapest of them follows the distributions best.
                return _Choice(np.sort(subsets[passing[0]]), float(worst[passing[0]]))
            if worst.min() < best.worst:
                best = _Choice(np.sort(subsets[worst.argmin()]), float(worst.min()))
            if give_up and number >= _WALKS // 2 and best.worst > _HOPELESS:
                break
            self._raise_weights(errors)
        return best


def _cost_of_rows(z: Floats) -> Cost:
    """The cost of the rows' means, sigmas and quantiles. Each kind has a total weight of 1."""
    weights = np.full(len(z), 1 / max(1, len(z)))
    return (
        features.of_means(z, weights)
        + features.of_sigmas(z, weights)
        + features.of_quantiles(z, weights)
    )


def fewest(bins: Floats, tolerance: float, seed: int, backend: Backend) -> Ints:
    """The smallest subset that is found to hold the standardised `bins` [rows, replicas].

    The size is doubled until one passes, and then narrowed down. All replicas together always pass.
    """
    count = bins.shape[1]
    search = _Search(bins, tolerance, _cost_of_rows(bins), seed, backend)
    best = search.at_size(min(_FIRST_SIZE, count), give_up=True)
    too_few = 1
    while best.worst >= MARGIN:
        too_few = len(best.replicas)
        best = search.at_size(min(2 * too_few, count), give_up=True)

    while len(best.replicas) - too_few > max(1, _FINEST_STEP * too_few):
        size = max((len(best.replicas) + too_few) // 2, int(_SHRINK * len(best.replicas)))
        smaller = search.at_size(size, give_up=True)
        if smaller.worst < MARGIN:
            best = smaller
        else:
            too_few = size
    return best.replicas


def best_of_size(
    bins: Floats, pdfs: Floats, size: int, tolerance: float, seed: int, backend: Backend
) -> Ints:
    """Choose `size` replicas that hold the `bins` well within the tolerance, and then the `pdfs`.

    Both are standardised, [rows, replicas], and there may be no bins.
    """
    cost = _cost_of_rows(bins) + _cost_of_rows(pdfs)
    cost += features.of_sigmas(pdfs, np.full(len(pdfs), _PDF_SIGMA_WEIGHT / len(pdfs)))
    cost += features.of_covariances(pdfs)
    search = _Search(bins, _SPARE * tolerance, cost, seed, backend)
    return search.at_size(size, give_up=False).replicas
