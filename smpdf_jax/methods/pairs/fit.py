"""Move pairs f₀ ± d·M + e·N as little as possible, until a linear model of them meets the goal.

d and e are the odd and even parts of the prior's pairs. The start is M = P and N = P∘P, element by
element, which is what a function that is quadratic along each of the prior's directions would give.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...base import Floats
from ...pdf.uncertainty import pair_errors, side_scale
from ...problem.combinations import Combinations
from ...problem.goal import MARGIN, Goal
from ..lbfgs import minimise
from ..penalty import CAP, WALL, WALL_FROM, Reached, Stage, beyond_cap, in_stages, penalised

# The limit of ‖N − P∘P‖ is the size of one of the prior's own even parts.
EVEN_CAP = 1.0
# The model is not exact, so the stages end a little inside the tolerance.
_GOOD_ENOUGH = 0.985
# L-BFGS stops early once it gains little, since the next stage goes on from there.
_ITERATIONS = 200
_GAIN = 0.005


class Pairs(NamedTuple):
    """The matrices that make new pairs. Each is [the prior's pairs, new pairs]."""

    vectors: Floats
    """The orthonormal P."""
    odd: Floats
    """M, which mixes the odd parts of the prior's pairs."""
    even: Floats
    """N, which mixes their even parts."""

    @classmethod
    def start(cls, vectors: Floats) -> "Pairs":
        return cls(vectors, vectors, vectors**2)

    @property
    def size(self) -> int:
        return self.vectors.shape[1]

    def followed_by(self, vectors: Floats) -> "Pairs":
        """These pairs, and then the start for further `vectors`."""
        return Pairs._make(map(np.hstack, zip(self, Pairs.start(vectors), strict=True)))


class Shifts(NamedTuple):
    """What each pair does to the rows, in units of their sigma, and to the measured bins."""

    odd: Floats  # [rows, pairs]
    even: Floats  # [rows, pairs]
    measured: Floats  # [bins, pairs]: the odd part, where combinations of the bins are kept

    def plus(self, other: "Shifts", sign: int = 1) -> "Shifts":
        return Shifts._make(old + sign * added for old, added in zip(self, other, strict=True))


@dataclass(frozen=True, eq=False)
class PairModel:
    """The shifts of the `prior`'s pairs, and the goal for new ones."""

    prior: Shifts
    goal: Goal
    combinations: Combinations | None
    """The prior's combinations of bins, if the goal keeps them."""

    @cached_property
    def _wanted(self) -> Floats:
        return pair_errors(self.prior.odd, self.prior.even)

    @cached_property
    def _allowed(self) -> Floats:
        """The tolerance [(up, down, symmetric), rows], in units of sigma."""
        return self.goal.tolerance * side_scale(self._wanted)

    def shifts(self, pairs: Pairs) -> Shifts:
        """The shifts of new pairs, by linear propagation."""
        odd, even, measured = self.prior
        return Shifts(odd @ pairs.odd, even @ pairs.even, measured @ pairs.odd)

    def side_errors(self, shifts: Shifts) -> Floats:
        """How far the up and the down error [2, rows] fall short, relative to the prior's."""
        found = pair_errors(shifts.odd, shifts.even)
        return ((self._wanted - found) / side_scale(self._wanted))[:2]

    def misses(self, shifts: Shifts) -> Floats:
        """Each row's largest error of up, down and the symmetric one, in units of its tolerance."""
        found = pair_errors(shifts.odd, shifts.even)
        return (np.abs(found - self._wanted) / self._allowed).max(axis=0)

    def worst(self, shifts: Shifts) -> float:
        """The largest error of any row or kept combination, in units of its tolerance."""
        worst = float(self.misses(shifts).max())
        if not np.isfinite(worst):
            return np.inf
        if self.combinations and self.goal.combined:
            return max(worst, self.combinations.error(shifts.measured) / self.goal.combined)
        return worst

    def excess(self, shifts: Shifts, share: float) -> tuple[float, Floats, Floats]:
        """Half the summed squares of the errors beyond a `share` of the tolerance.

        Its gradients in M and in N follow.
        """
        found = pair_errors(shifts.odd, shifts.even)
        miss = (found - self._wanted) / self._allowed
        beyond = miss - miss.clip(-share, share)
        value = float((beyond**2).sum() / 2)

        pull_up, pull_down, pull_symmetric = (beyond / (self._allowed * (found + 1e-30)))[..., None]
        size = np.abs(shifts.odd)
        in_up = pull_up * (size + shifts.even).clip(min=0)
        in_down = pull_down * (size - shifts.even).clip(min=0)
        in_odd = np.sign(shifts.odd) * (in_up + in_down) + pull_symmetric * shifts.odd
        in_m = self.prior.odd.T @ in_odd
        in_n = self.prior.even.T @ (in_up - in_down)

        if self.combinations and self.goal.combined:
            more, in_measured = self.combinations.excess(shifts.measured, self.goal.combined, share)
            value += more
            in_m += self.prior.measured.T @ in_measured
        return value, in_m, in_n


@dataclass(frozen=True, eq=False)
class _Fit:
    """A fit of the moves [(M − P, N − P∘P), directions, pairs] of all but the fixed pairs."""

    model: PairModel
    first: Pairs
    offset: Shifts
    n_fixed: int
    holds_odd: bool
    """Whether M stays as it is, so that only N moves."""

    def moves_of(self, pairs: Pairs) -> Floats:
        moves = np.stack([pairs.odd - pairs.vectors, pairs.even - pairs.vectors**2])
        return moves[:, :, self.n_fixed :]

    def pairs_at(self, moves: Floats) -> Pairs:
        new = self.first.vectors[:, self.n_fixed :]
        odd = np.hstack([self.first.odd[:, : self.n_fixed], new + moves[0]])
        even = np.hstack([self.first.even[:, : self.n_fixed], new**2 + moves[1]])
        return Pairs(self.first.vectors, odd, even)

    def shifts_at(self, moves: Floats) -> Shifts:
        return self.model.shifts(self.pairs_at(moves)).plus(self.offset)

    def run_stage(self, start: Floats, stage: Stage) -> Reached:
        def cost(moves: Floats) -> tuple[float, Floats]:
            excess, in_m, in_n = self.model.excess(self.shifts_at(moves), stage.share)
            value, gradient = penalised(excess, moves, _beyond_caps(moves, WALL_FROM), stage, WALL)
            gradient += np.stack([in_m, in_n])[:, :, self.n_fixed :]
            if self.holds_odd:
                gradient[0] = 0
            return value, gradient

        moves = minimise(cost, start, _ITERATIONS, _GAIN)
        capped = moves - _beyond_caps(moves, MARGIN)
        return Reached(moves, self.model.worst(self.shifts_at(capped)))


def _beyond_caps(moves: Floats, share: float) -> Floats:
    return np.stack([beyond_cap(moves[0], share * CAP), beyond_cap(moves[1], share * EVEN_CAP)])


def fit_pairs(model: PairModel, first: Pairs, shifts: Shifts, n_fixed: int) -> tuple[Pairs, float]:
    """The nearest pairs that pass in the model, or else the best; and their `worst` error there.

    The model is corrected to give these `shifts` for the `first` pairs. The first `n_fixed` stay.
    """
    worst_at_first = model.worst(shifts)
    if worst_at_first < _GOOD_ENOUGH or first.size == n_fixed:
        return first, worst_at_first
    offset = shifts.plus(model.shifts(first), sign=-1)
    # Moving M changes the symmetric error of every other observable too, so N is tried alone first.
    for holds_odd in (True, False):
        fit = _Fit(model, first, offset, n_fixed, holds_odd)
        stages = in_stages(fit.run_stage, fit.moves_of(first), _GOOD_ENOUGH)
        moves, worst, _ = min(stages, key=lambda reached: reached.worst)
        if worst < _GOOD_ENOUGH:
            break
    if worst >= worst_at_first:
        return first, worst_at_first
    return fit.pairs_at(moves - _beyond_caps(moves, MARGIN)), worst
