"""From a goal to members that meet it exactly, by any method."""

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

# In the attempts with spread vectors, P meets these shares of the tolerance linearly.
_SHARES = 1.0, 0.8, 0.5, 0.2
# Where a size is given, a smaller error is not worth moving the members for.
_FINEST = 1e-3
# More vectors are no cure for a calibrated set that is so many tolerances off.
_REACH = 2.5
_COMBINED_REACH = 1.2


def _spread(problem: Problem, goal: Goal, solution: Solution) -> Trial:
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
    return better(*trials)


def goal_at_size(problem: Problem, goal: Goal, solution: Solution) -> Goal:
    """What to aim at where the size is given: about the error that P reaches linearly."""
    linear = shortfall(problem.unit @ solution.vectors)[goal.free].max()
    return goal.with_tolerance(max(1.02 * linear, _FINEST))


def goal_reached(goal: Goal, errors: Floats) -> Goal:
    """The goal that rows with these `errors` just meet."""
    return goal.with_tolerance(tolerance_for(np.abs(errors[goal.free]).max()))


def _at_its_size(problem: Problem, goal: Goal, solution: Solution) -> Trial:
    """Calibrate as far as P allows, and take what is reached as the tolerance."""
    trial = check(problem, goal_at_size(problem, goal, solution), solution)
    if goal.settings.recheck:
        trial = calibrate(problem, trial)
    return replace(trial, goal=goal_reached(goal, trial.errors))


def solve_and_calibrate(problem: Problem, goal: Goal) -> Trial:
    """Choose the vectors, check their members exactly, and calibrate them if need be."""
    first = method_of(goal.settings).solve(problem, goal, problem.earlier.vectors)
    if goal.settings.n_eig is not None:
        return _at_its_size(problem, goal, first)
    return calibrate_or_spread(problem, goal, first)


def calibrate_or_spread(problem: Problem, goal: Goal, first: Solution) -> Trial:
    """The first trial that passes, or else the best one. Later ones have spread vectors, and more."""
    method = method_of(goal.settings)
    fixed = problem.earlier.vectors
    if goal.combined:
        best = _spread(problem, goal, first)
    else:
        best = check(problem, goal, first)
    if not goal.settings.recheck:
        return best
    best = calibrate(problem, best, may_turn=bool(goal.combined))

    problem = replace(problem, is_thorough=False)
    spread_sizes = [first.vectors.shape[1]] if goal.combined else []
    reach = _COMBINED_REACH if goal.combined else _REACH
    for share in _SHARES:
        if best.passed or (spread_sizes and best.worst > reach):
            break
        solution = first if share == 1 else method.solve(problem, goal.tightened(share), fixed)
        if solution.vectors.shape[1] not in spread_sizes:
            spread_sizes.append(solution.vectors.shape[1])
            trial = _spread(problem, goal, replace(first, vectors=solution.vectors))
            trial = calibrate(problem, trial, may_turn=True)
            best = better(best, trial)
    return best
