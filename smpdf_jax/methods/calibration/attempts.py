"""From a goal to members that meet it exactly, by any method."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...base import Floats
from ...problem.goal import Goal, tolerance_for
from ...problem.linear import shortfall
from ...problem.problem import Problem
from ..registry import method_of
from ..solution import Solution
from .calibrate import calibrate
from .trial import Trial, better, check

# In the attempts with more vectors, P meets these shares of the aim linearly.
_SHARES = 0.8, 0.5, 0.2, 0.05
# Where a size is given, a smaller error is not worth moving the members for.
_FINEST = 1e-3
# More vectors are no cure for a calibrated set that is so many tolerances off.
_REACH = 2.5
_COMBINED_REACH = 1.2


def _spread_and_calibrate(problem: Problem, goal: Goal, solution: Solution) -> Trial:
    """Turn the vectors within their span by a cosine transform, so that all members share each direction.

    A member's quadratic term grows with the square of its share, so their squares add up to less.
    Signs change how those terms meet the linear ones, so both overall signs are tried.
    """
    fixed, new = np.hsplit(solution.vectors, [problem.n_fixed])
    size = max(1, new.shape[1])
    middles = np.arange(new.shape[1]) + 0.5
    turn = (2 / size) ** 0.5 * np.cos(np.pi * np.outer(middles[::-1], middles) / size)
    origin = np.full(solution.vectors.shape[1], -1)
    trials = []
    for sign in (1, -1):
        turned = replace(solution, vectors=np.hstack([fixed, sign * new @ turn]), origin=origin)
        trials.append(check(problem, goal, turned))
    return calibrate(problem, better(*trials), may_turn=True)


def goal_at_size(problem: Problem, goal: Goal, solution: Solution) -> Goal:
    """What to aim at where the size is given: about the error that P reaches linearly."""
    linear = shortfall(problem.unit @ solution.vectors)[goal.free].max()
    return goal.with_tolerance(max(1.02 * linear, _FINEST))


def goal_reached(goal: Goal, errors: Floats) -> Goal:
    """The goal that rows with these `errors` just meet."""
    return goal.with_tolerance(tolerance_for(np.abs(errors[goal.free]).max()))


def _larger_sets(problem: Problem, aim: Goal, first: Solution) -> Iterator[Solution]:
    """Solutions for ever tighter aims, each with more vectors. They keep the bound of the `first`."""
    size = first.vectors.shape[1]
    solve = method_of(aim.settings).solve
    for share in _SHARES:
        vectors = solve(problem, aim.tightened(share), problem.earlier.vectors).vectors
        if vectors.shape[1] > size:
            size = vectors.shape[1]
            yield replace(first, vectors=vectors)


def for_bins(problem: Problem, trial: Trial, aim: Goal) -> Trial:
    """Calibrate a trial whose vectors were chosen for the `aim`. Then spread them, and more."""
    best = calibrate(problem, trial)
    if not best.failed:
        return best
    for solution in itertools.chain([trial.solution], _larger_sets(problem, aim, trial.solution)):
        best = better(best, _spread_and_calibrate(problem, trial.goal, solution))
        if best.passed or best.worst > _REACH:
            break
    return best


def _for_combinations(problem: Problem, goal: Goal, first: Solution) -> Trial:
    """Each attempt takes seconds. So after the first, go down from the largest set until one fails."""
    best = _spread_and_calibrate(problem, goal, first)
    if not best.failed or best.worst > _COMBINED_REACH or not problem.is_thorough:
        return best
    problem = replace(problem, is_thorough=False)
    for solution in reversed(list(_larger_sets(problem, goal, first))):
        trial = _spread_and_calibrate(problem, goal, solution)
        if not trial.passed:
            return better(best, trial)
        best = trial
    return best


def solve_and_calibrate(problem: Problem, goal: Goal) -> Trial:
    """Choose the vectors, and calibrate their members. Returns the smallest set that passes, or the best."""
    first = method_of(goal.settings).solve(problem, goal, problem.earlier.vectors)
    if goal.settings.n_eig is not None:
        # Calibrate as far as P allows, and take what is reached as the tolerance.
        trial = calibrate(problem, check(problem, goal_at_size(problem, goal, first), first))
        return replace(trial, goal=goal_reached(goal, trial.errors))
    if goal.combined:
        return _for_combinations(problem, goal, first)
    return for_bins(problem, check(problem, goal, first), goal)
