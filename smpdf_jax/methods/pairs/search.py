"""From a method's vectors to the fewest pairs that are found to meet the goal."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...base import Floats
from ...problem.goal import MARGIN
from ...problem.spectrum import orthonormal, spectrum
from .fit import PairModel, Pairs, Shifts, fit_pairs

# Each round costs a fit and a convolution.
_ROUNDS = 6
# Rows that are near their tolerance help to choose the next vector, as they would fail next.
_NEAR_EDGE = 0.9

Respond = Callable[[Pairs], Shifts]
"""Gives the true shifts of pairs."""


class Attempt(NamedTuple):
    pairs: Pairs
    shifts: Shifts
    worst: float
    """The largest error, in units of its tolerance."""


def _at_size(
    model: PairModel, first: Pairs, respond: Respond, n_fixed: int = 0, give_up: bool = False
) -> Attempt:
    """Fit the pairs, correct the model by their true shifts, and repeat until they pass.

    With `give_up`, pairs that fail in the model are not convolved.
    """
    pairs = first
    shifts = model.shifts(first)
    attempts: list[Attempt] = []
    for _ in range(_ROUNDS):
        pairs, expected = fit_pairs(model, pairs, shifts, n_fixed)
        if give_up and expected >= MARGIN:
            attempts.append(Attempt(pairs, model.shifts(pairs), expected))
            break
        shifts = respond(pairs)
        attempts.append(Attempt(pairs, shifts, model.worst(shifts)))
        if not MARGIN <= attempts[-1].worst < np.inf:
            break
    return min(attempts, key=lambda attempt: attempt.worst)


def _further_vectors(model: PairModel, failed: Attempt, count: int) -> Floats:
    """The directions that the worst rows lack most, in their odd and in their even parts."""
    vectors = failed.pairs.vectors
    misses = np.nan_to_num(model.misses(failed.shifts), nan=1.0, posinf=1.0)
    weights = (misses - _NEAR_EDGE * min(1.0, misses.max())).clip(min=0)[:, None] ** 0.5
    # The faint identity supplies further directions once the rows have none left.
    faint = 1e-4 * np.eye(len(vectors))
    wanted = np.vstack([weights * model.prior.odd, weights * model.prior.even, faint])
    lacking = spectrum(wanted - wanted @ vectors @ vectors.T).axes
    return orthonormal(lacking[:, :count], vectors)


def best_of_size(model: PairModel, vectors: Floats, size: int, respond: Respond) -> Attempt:
    """Fewer vectors than `size` may span every bin, but further pairs still serve up and down."""
    pairs = Pairs.start(vectors)
    lacking = min(size, len(vectors)) - pairs.size
    if lacking > 0:
        shifts = model.shifts(pairs)
        attempt = Attempt(pairs, shifts, model.worst(shifts))
        pairs = pairs.followed_by(_further_vectors(model, attempt, lacking))
    return _at_size(model, pairs, respond)


def fewest_pairs(model: PairModel, fixed: Pairs, vectors: Floats, respond: Respond) -> Attempt:
    """Start with the `fixed` pairs and further `vectors`, and add vectors until the pairs pass.

    Without fixed pairs that always ends well, at worst with the prior's own.
    """
    directions = len(vectors)
    added = 0
    while fixed.size + vectors.shape[1] < directions or fixed.size:
        attempt = _at_size(model, fixed.followed_by(vectors), respond, fixed.size, give_up=True)
        room = directions - attempt.pairs.size
        if attempt.worst < MARGIN or not room:
            return attempt
        count = min(room, 1 + added // 3)
        vectors = np.hstack([vectors, _further_vectors(model, attempt, count)])
        added += count
    of_prior = Pairs.start(np.eye(directions))
    shifts = respond(of_prior)
    return Attempt(of_prior, shifts, model.worst(shifts))
