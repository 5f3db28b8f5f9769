"""The minimal method: the fewest eigenvectors that meet the tolerance, and a bound on that number."""

from dataclasses import replace

import numpy as np

from ...base.arrays import Floats, round_up
from ...base.errors import InputError, ToleranceError
from ...problem.goal import LEAST_TOLERANCE, MARGIN, Goal
from ...problem.problem import Problem
from ..paper import method as paper
from ..protocol import Certificate, Solution
from .search import CORRECTIONS, Search, signed

TAKES_SIZE = True
_LEFT_OUT = 0.01  # of a bin's tolerance: the most that the subspace of the search may cost
_MOST_IDLE_SIZES = 4  # in a row that bring no gain: what is missing is then no vector
_FINE = 0.02  # the tolerance that the subspace is chosen for when none is given
_SPARE = 0.97  # of a protected bin's tolerance is aimed at, when the others get what is left


def _search(
    problem: Problem, tolerance: Floats, fixed: Floats, exact: bool, least: int = 0
) -> Search:
    """A search among the principal components of what the bins still lack."""
    rows = problem.unit - problem.unit @ fixed @ fixed.T
    _, sizes, axes = np.linalg.svd(rows / np.sqrt(tolerance)[:, None], full_matrices=False)
    axes = axes[: max(1, (sizes > 1e-7).sum())]
    parts = rows @ axes.T
    lost = np.cumsum(parts[:, ::-1] ** 2, axis=1)[:, ::-1]
    count = max(1, least, (lost > 2 * _LEFT_OUT * tolerance[:, None]).any(axis=0).sum())
    basis = signed(axes.T, rows)
    return Search(problem, basis[:, : round_up(count, 8)], tolerance, fixed, exact)


def solve_minimal(
    problem: Problem, tolerance: Floats, fixed: Floats, exact: bool
) -> tuple[Solution | None, Certificate]:
    """The first size from the bound upwards that meets the tolerance, unless the search stalls."""
    search = _search(problem, tolerance, fixed, exact)
    proof, weights = search.certify(tolerance)
    least, idle = np.inf, 0
    for size in range(proof.bound, search.most + 1):
        solution, worst = search.attempt(size, weights, tolerance)
        if solution:
            return solution, proof
        idle, least = (0 if worst < 0.995 * least else idle + 1), min(least, worst)
        if idle == _MOST_IDLE_SIZES:
            break
    return None, proof


def solve_for_size(problem: Problem, goal: Goal, fixed: Floats, n_eig: int) -> Solution:
    """The set of `n_eig` vectors with the least error in the free rows. The others keep their tolerance."""
    tolerance, free, exact = goal.tolerance, goal.free, goal.settings.recheck
    if (size := n_eig - fixed.shape[1]) < 1 or not free.any():
        raise InputError(
            f"{n_eig} eigenvectors leave nothing to choose. Ask for more than {fixed.shape[1]}, "
            "for observables that have an uncertainty."
        )
    search = _search(problem, np.full(len(tolerance), _FINE), fixed, exact, least=size)
    size = min(size, search.most)
    p, offset = search.start(size, np.full(len(free), 1 / len(free))), np.zeros((len(free), size))
    best, least, errors = None, np.inf, np.abs(search.check(p)[0].errors)
    for correction in range(CORRECTIONS):
        # Scaled to what is reached so far, the free rows weigh as much as the others.
        reached = float(np.clip(errors[free].max(), LEAST_TOLERANCE, 1))
        aim = np.where(free, reached, tolerance * _SPARE)
        p, _ = search.descend(p, aim, offset, first=not correction)
        solution, offset = search.check(p)
        errors = np.abs(solution.errors)
        others_hold = (errors < tolerance * MARGIN)[~free].all()
        if others_hold and errors[free].max() < least:
            best, least = solution, float(errors[free].max())
    # Rounded up to four digits, so that the set passes at the tolerance that is reported.
    least = max(float(f"{least * (1 + 6e-4):.4g}"), LEAST_TOLERANCE)
    if best is None or least >= 1:
        row = int((errors / np.where(free, 1, tolerance)).argmax())
        prediction, position = problem.labels[row]
        bin = prediction.observable.bins[position]
        raise ToleranceError(
            f"{n_eig} eigenvectors leave {prediction.name} bin {bin} off by {errors[row]:.1%}. "
            "Allow more, or loosen the tolerance of the protected observables.",
            prediction.name,
            bin,
            float(errors[row]),
        )
    # Through its nonlinear response a set can beat the bound, which then holds at its size too.
    proof = search.certify(np.where(free, least, tolerance))[0]
    return replace(best, certificate=replace(proof, bound=min(proof.bound, size)), reached=least)


def solve(problem: Problem, goal: Goal, fixed: Floats) -> Solution:
    """Never larger than the paper's method, whose set cannot be smaller than the bound."""
    if goal.settings.n_eig is not None:
        return solve_for_size(problem, goal, fixed, goal.settings.n_eig)
    found, proof = solve_minimal(problem, goal.tolerance, fixed, goal.settings.recheck)
    if found is None or found.vectors.shape[1] > fixed.shape[1] + proof.bound:
        try:
            greedy = paper.solve(problem, goal, fixed)
            found = min(found or greedy, greedy, key=lambda each: each.vectors.shape[1])
        except ToleranceError:
            if found is None:
                raise
    return replace(found, certificate=proof)
