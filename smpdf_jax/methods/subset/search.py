"""The fewest replicas that keep every bin, or the best subset of a given size."""

import math
from typing import NamedTuple

import numpy as np

from smpdf_backends import Backend

from ...base import Floats, Ints, pad
from ...pdf.uncertainty import INTERVAL_ENDS
from ...problem.goal import MARGIN, MEAN_TOLERANCES, SHAPE_TOLERANCES
from .features import KINDS, Cost, Distributions, Tolerances, cost_of_covariances
from .swaps import swap_replicas

# Fewer replicas leave too few beyond each end of the interval to keep the shape.
LEAST_WITH_SHAPE = 20
# Of a larger prior, only some random replicas are candidates, so that the Gram matrix stays small.
_CANDIDATES = 2048
# A walk goes on from the one before. Now and then one starts afresh, to leave a local minimum.
_WALKS = 10
_FRESH_EVERY = 5
# A size that the user has given gets more walks, since no other can stand in for it.
_WALKS_OF_GIVEN_SIZE = 30
# The cost is only a guide, so the bins are checked for several of a walk's cheapest subsets.
_LOOKED_AT = 30
# After a walk, more weight goes to the features that are near or beyond their tolerance.
_GAIN = 0.1
_RAISED_FROM = 0.9
# A size is given up if it is so many tolerances off after half of its walks.
_HOPELESS = 1.6
# The search starts near the size that real priors need.
_FIRST_SIZE = 32
# Sizes shrink slowly, because one that fails takes longer than one that passes.
_SHRINK = 0.8
# The sizes depend on the seed, so it is no use to tell closer ones apart.
_FINEST_STEP = 0.04
# A given size aims at this share of the tolerance of sigma, and serves the PDFs with what is left.
_SPARE = 0.6
# The PDFs' sigma outweighs their other features, since no tolerance raises its weight.
_PDF_SIGMA_WEIGHT = 6.0
# If only the shape must be kept, the tolerance of sigma is loosened by these factors in turn.
_LOOSENINGS = 1, 2, 4, 8, 16


class Needed(NamedTuple):
    """Which tolerances a subset of a given size must meet. It only aims at the others."""

    sigma: bool
    shape: bool


class _Choice(NamedTuple):
    replicas: Ints
    """The positions of the chosen replicas among the prior's, counted from 0."""
    worst: float
    """The largest error of any bin, in units of its tolerance."""

    @property
    def passed(self) -> bool:
        return self.worst < MARGIN


def _even_weights(rows: int) -> Floats:
    """Weights [kinds, rows] that add up to 1 for each kind of feature."""
    return np.full((len(KINDS), rows), 1 / max(1, rows))


def _ends(ordered: Floats) -> list[Floats]:
    """Both ends of the 68% interval, as `np.quantile` gives them, of values sorted along the last axis."""
    ends = []
    for quantile in INTERVAL_ENDS:
        below, fraction = divmod(quantile * (ordered.shape[-1] - 1), 1)
        lower = ordered[..., int(below)]
        upper = ordered[..., int(below) + 1]
        ends.append(lower + fraction * (upper - lower))
    return ends


class _Search:
    """Keeps the weight that each feature has gained, from one size to the next."""

    def __init__(
        self, bins: Floats, pdfs: Floats | None, tolerances: Tolerances, seed: int, backend: Backend
    ) -> None:
        self._tolerances = tolerances
        # Ends that need not be kept still draw the subset a little.
        self._usual = Tolerances(tolerances.sigma, SHAPE_TOLERANCES * tolerances.sigma)
        scaling = self._usual if math.isinf(tolerances.shape) else tolerances
        self._bins = Distributions(bins, scaling)
        self._pdfs = pdfs
        self._weights = _even_weights(len(bins))
        self._random = np.random.default_rng(seed)
        self._backend = backend
        self._n_replicas = bins.shape[1]
        self._candidates: Ints = np.zeros(0, int)
        self._cost: Cost

    def _draw_candidates(self, size: int) -> None:
        """Have enough candidates for a subset of this size, and their cost."""
        count = min(self._n_replicas, max(_CANDIDATES, size + _CANDIDATES // 2))
        if count <= len(self._candidates):
            return
        self._candidates = np.sort(self._random.permutation(self._n_replicas)[:count])
        self._cost = self._bins.cost(self._weights, self._candidates)
        if self._pdfs is not None:
            weights = _even_weights(len(self._pdfs))
            weights[KINDS.index("sigma")] *= _PDF_SIGMA_WEIGHT
            self._cost += Distributions(self._pdfs, self._usual).cost(weights, self._candidates)
            self._cost += cost_of_covariances(self._pdfs, self._candidates)

    def _errors(self, subset: Ints) -> Floats:
        """The errors [kinds, bins] of a subset of the candidates, in units of their tolerances."""
        z = np.sort(self._bins.z.take(self._candidates[subset], axis=1), axis=1)
        of_mean = z.mean(axis=1) / (MEAN_TOLERANCES * self._tolerances.sigma)
        of_sigma = (z.std(axis=1, ddof=1) - 1) / self._tolerances.sigma
        of_ends = (_ends(z) - self._bins.ends) / self._tolerances.shape
        return np.abs([of_mean, of_sigma, *of_ends])

    def _raise_weights(self, errors: Floats) -> None:
        """Share a gain among the features, by their `errors` [subsets, kinds, bins]."""
        beyond = (errors - _RAISED_FROM).clip(0, 2).mean(axis=0)
        # Each feature that gains costs a term of the Gram matrix, so the slightest gains are dropped.
        beyond[beyond < 0.02 * beyond.max()] = 0
        gains = _GAIN * self._weights.sum() * beyond / beyond.sum()
        self._weights += gains
        self._cost += self._bins.cost(gains, self._candidates)

    def _walk(self, start: Ints) -> Ints:
        """The cheapest subsets [subsets, size] of the candidates on a walk from `start`, in order."""
        size = len(start)
        room = max(_FIRST_SIZE, 2 ** (size - 1).bit_length())  # Each room costs a compilation.
        pull = self._cost.pull * (1 - size / self._n_replicas)
        arguments = self._backend.put((self._cost.gram, pull, pad(start, room), np.int64(size)))
        path = self._backend.get(self._backend.jit(swap_replicas)(*arguments))
        return path.subsets[np.argsort(path.costs, kind="stable")[:_LOOKED_AT], :size]

    def at_size(self, size: int, give_up: bool) -> _Choice:
        """The first subset of this size that passes, or else the best one.

        No single swap gets an outlying replica into a subset or out of it. The start decides that,
        which is why some walks start afresh.
        """
        if size == self._n_replicas:
            return _Choice(np.arange(size), 0.0)
        self._draw_candidates(size)
        best = _Choice(np.arange(size), np.inf)
        for number in range(_WALKS if give_up else _WALKS_OF_GIVEN_SIZE):
            if number % _FRESH_EVERY == 0:
                start = self._random.permutation(len(self._candidates))[:size]
            subsets = self._walk(start)
            errors = np.array([self._errors(subset) for subset in subsets])
            worst = errors.max(axis=(1, 2), initial=0)
            passing = np.flatnonzero(worst < MARGIN)
            if len(passing):  # The first is the cheapest, and follows the distributions best.
                position = passing[0]
            else:
                position = worst.argmin()
            start = subsets[position]
            if worst[position] < best.worst:
                best = _Choice(np.sort(self._candidates[start]), float(worst[position]))
            if best.passed or (give_up and number >= _WALKS // 2 and best.worst > _HOPELESS):
                break
            self._raise_weights(errors)
        return best


def _narrowed(search: _Search, best: _Choice, too_few: int) -> _Choice:
    """Bisect between a choice that has passed and a size that is taken to fail."""
    while len(best.replicas) - too_few > max(1, _FINEST_STEP * too_few):
        size = max((len(best.replicas) + too_few) // 2, int(_SHRINK * len(best.replicas)))
        smaller = search.at_size(size, give_up=True)
        if smaller.passed:
            best = smaller
        else:
            too_few = size
    return best


def fewest(bins: Floats, tolerances: Tolerances, seed: int, backend: Backend) -> Ints:
    """The smallest subset that is found to keep the standardised `bins` [rows, replicas].

    The size is doubled until one passes, and then narrowed down. All replicas together always pass.
    """
    count = bins.shape[1]
    search = _Search(bins, None, tolerances, seed, backend)
    least = 2 if math.isinf(tolerances.shape) else LEAST_WITH_SHAPE
    too_few = least - 1
    best = search.at_size(min(_FIRST_SIZE, count), give_up=True)
    while not best.passed:
        too_few = len(best.replicas)
        best = search.at_size(min(2 * too_few, count), give_up=True)

    best = _narrowed(search, best, too_few)

    # A size can fail by bad luck, and hide the smaller ones. So one of those gets a try.
    size = int(_SHRINK * len(best.replicas))
    if size >= least:
        smaller = search.at_size(size, give_up=True)
        if smaller.passed:
            best = _narrowed(search, smaller, least - 1)
    return best.replicas


def best_of_size(
    bins: Floats,
    pdfs: Floats,
    size: int,
    tolerances: Tolerances,
    needed: Needed,
    seed: int,
    backend: Backend,
) -> Ints:
    """Choose `size` replicas that keep the `bins` well within the tolerances, and then the `pdfs`.

    Both are standardised, [rows, replicas], and there may be no bins. If so few replicas cannot do
    that, they give up first what is not `needed`.
    """
    with_room = tolerances._replace(sigma=_SPARE * tolerances.sigma)
    if math.isinf(tolerances.shape):
        lesser = []
    elif not needed.shape:
        lesser = [with_room._replace(shape=math.inf)]
    elif needed.sigma:
        lesser = [tolerances]
    else:
        lesser = [tolerances._replace(sigma=factor * tolerances.sigma) for factor in _LOOSENINGS]
    for aim in (with_room, *lesser):
        choice = _Search(bins, pdfs, aim, seed, backend).at_size(size, give_up=False)
        if choice.passed:
            break
    return choice.replicas
