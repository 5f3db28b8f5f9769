"""The minimal method: the fewest orthonormal vectors that meet the tolerance, with a bound."""

from dataclasses import replace

import numpy as np

from ...base import Floats, InputError
from ...base.arrays import round_up
from ...problem.goal import LEAST_TOLERANCE, MARGIN, Goal
from ...problem.linear import Linear, shortfall
from ...problem.spectrum import orthonormal, spectrum
from ..solution import Certificate, Solution
from .bound import certify
from .descent import minimise_errors

# The search runs in a subspace that costs no bin more than this share of its tolerance.
_LEFT_OUT = 0.01
_DIMENSIONS = 16
# A smaller weighted variance is what rounding leaves of the fixed vectors.
_SPANNED = 1e-12
# The first descent at a size explores, and the others only polish. The steps are in radians.
_FIRST_RATE = 0.1
_POLISH_RATE = 0.02
# Polishing gains little, so a size that is far off in units of the tolerance gets none.
_POLISHES = 4
_WITHIN_REACH = 1.05
# A given size has no tolerance, so this one chooses its subspace. Protected bins keep some room.
_FINE = 0.02
_SPARE = 0.97


class _Search:
    """Looks for vectors to follow the `fixed` ones, among the leading axes of what bins lack."""

    def __init__(self, problem: Linear, fixed: Floats, tolerance: Floats, least: int = 0) -> None:
        self._fixed = fixed
        self._given = ((problem.unit @ fixed) ** 2).sum(axis=1)
        self._rows = problem.unit - problem.unit @ fixed @ fixed.T
        axes = spectrum(self._rows / np.sqrt(tolerance)[:, None], _SPANNED).axes
        lost = np.cumsum((self._rows @ axes)[:, ::-1] ** 2, axis=1)[:, ::-1]
        count = max(1, least, (lost > 2 * _LEFT_OUT * tolerance[:, None]).any(axis=0).sum())
        self._basis = orthonormal(axes[:, : round_up(count, _DIMENSIONS)], fixed)
        self._slope = self._rows @ self._basis
        self.most = self._basis.shape[1]

    def certify(self, tolerance: Floats) -> tuple[Certificate, Floats]:
        need = (1 - tolerance) ** 2 - self._given
        return certify(self._rows, self._basis, need)

    def start(self, size: int, weights: Floats) -> Floats:
        """The principal axes of the bins under these weights."""
        rows = np.vstack([self._slope * np.sqrt(weights)[:, None], 1e-6 * np.eye(self.most)])
        return spectrum(rows).axes[:, :size] if size else np.zeros((self.most, 0))

    def descend(self, p: Floats, tolerance: Floats, first: bool) -> Floats:
        if not 0 < p.shape[1] < self.most:
            return p
        rate = _FIRST_RATE if first else _POLISH_RATE
        return orthonormal(minimise_errors(self._slope, self._given, tolerance, p, rate))

    def errors(self, p: Floats) -> Floats:
        return shortfall(np.column_stack([np.sqrt(self._given), self._slope @ p]))

    def solution(self, p: Floats, proof: Certificate) -> Solution:
        vectors = np.hstack([self._fixed, self._basis @ p])
        bound = self._fixed.shape[1] + proof.bound
        return Solution(vectors, np.full(vectors.shape[1], -1), bound, proof)


def _fewest(problem: Linear, tolerance: Floats, fixed: Floats) -> Solution:
    """The first size from the bound upwards that meets the tolerance. The whole subspace does."""
    search = _Search(problem, fixed, tolerance)
    proof, weights = search.certify(tolerance)
    for size in range(min(proof.bound, search.most), search.most + 1):
        p = search.start(size, weights)
        for polish in range(_POLISHES):
            p = search.descend(p, tolerance, first=not polish)
            worst = (search.errors(p) / tolerance).max()
            if worst < MARGIN or worst >= _WITHIN_REACH:
                break
        if worst < MARGIN:
            break
    return search.solution(p, proof)


def _best_of_size(problem: Linear, goal: Goal, fixed: Floats, n_eig: int) -> Solution:
    """The `n_eig` vectors with the least error in the free rows. The others keep their tolerance."""
    free = goal.free
    size = n_eig - fixed.shape[1]
    if size < 1 or not free.any():
        raise InputError(
            f"{n_eig} eigenvectors leave nothing to choose. Ask for more than {fixed.shape[1]}, "
            "for observables that have an uncertainty."
        )
    search = _Search(problem, fixed, np.minimum(_FINE, goal.tolerance), least=size)
    p = search.start(min(size, search.most), np.full(len(free), 1 / len(free)))

    def reached(p: Floats) -> float:
        return float(np.clip(search.errors(p)[free].max(), LEAST_TOLERANCE, 1))

    for polish in range(1 + _POLISHES):
        # Scaled to what is reached so far, the free rows weigh as much as the others.
        p = search.descend(p, np.where(free, reached(p), _SPARE * goal.tolerance), first=not polish)
    proof = search.certify(np.where(free, reached(p), goal.tolerance))[0]
    return search.solution(p, replace(proof, bound=min(proof.bound, p.shape[1])))


def solve(problem: Linear, goal: Goal, fixed: Floats) -> Solution:
    if goal.settings.n_eig is None:
        return _fewest(problem, goal.tolerance, fixed)
    return _best_of_size(problem, goal, fixed, goal.settings.n_eig)
