"""From a goal to members that meet it exactly, by any method."""

from dataclasses import replace

import numpy as np

from ...problem.goal import LEAST_TOLERANCE, Goal, Settings
from ...problem.problem import Problem, shortfall
from ..protocol import Solution
from ..registry import method_of
from .asking import Asking, answer
from .calibrate import Trial, calibrate, check

_SHARES = 1.0, 0.8, 0.5
"""Of the tolerance, that P is to meet linearly in the attempts with spread vectors."""
_FINEST = 1e-3  # where a size is given: a smaller error is not worth moving the members for
_HOPELESS = 2.0  # tolerances: if more vectors leave a calibrated set this far off, they are no cure


def _spread(problem: Problem, goal: Goal, solution: Solution) -> Asking[Trial]:
    """The same span, turned by a cosine transform so that all members share each direction.

    A member's quadratic term grows with the square of its share, so their squares add up to less.
    Signs change how those terms meet the linear ones, so both overall signs are tried.
    """
    fixed, new = np.hsplit(solution.vectors, [problem.n_fixed])
    size, middles = max(1, new.shape[1]), np.arange(new.shape[1]) + 0.5
    turn = (2 / size) ** 0.5 * np.cos(np.pi * np.outer(middles[::-1], middles) / size)
    origin = np.full(solution.vectors.shape[1], -1)
    both = (
        replace(solution, vectors=np.hstack([fixed, sign * new @ turn]), origin=origin)
        for sign in (1, -1)
    )
    trials = (
        (yield from check(problem, goal, next(both))),
        (yield from check(problem, goal, next(both))),
    )
    return min(trials, key=lambda trial: trial.worst)


def _with_tolerance(goal: Goal, tolerance: float) -> Goal:
    """The goal with another tolerance for its free rows."""
    tolerance = float(np.clip(tolerance, LEAST_TOLERANCE, 1 - LEAST_TOLERANCE))
    settings = replace(goal.settings, tolerance=tolerance)
    return replace(
        goal, settings=settings, tolerance=np.where(goal.free, tolerance, goal.tolerance)
    )


def _at_its_size(problem: Problem, goal: Goal, solution: Solution) -> Asking[Trial]:
    """Calibrate towards the error that P reaches linearly, and take what is reached as tolerance."""
    linear = shortfall(problem.unit @ solution.vectors)[goal.free].max()
    trial = yield from check(problem, _with_tolerance(goal, max(1.02 * linear, _FINEST)), solution)
    trial = (yield from calibrate(problem, trial)) if goal.settings.recheck else trial
    # Rounded up to four digits, so that the set passes at the tolerance that is reported.
    reached = float(f"{np.abs(trial.errors[goal.free]).max() * (1 + 7e-4):.4g}")
    return replace(trial, goal=_with_tolerance(goal, reached))


def meeting(problem: Problem, settings: Settings) -> Asking[Trial]:
    """Solve, check exactly, and calibrate if need be. If nothing passes, the best trial."""
    method, fixed = method_of(settings), problem.earlier.vectors
    goal = problem.goal(settings, method.HOLDS_COMBINATIONS)
    first = method.solve(problem, goal, fixed)
    if goal.settings.n_eig is not None:
        return (yield from _at_its_size(problem, goal, first))
    best = yield from (_spread if goal.combined else check)(problem, goal, first)
    if not settings.recheck:
        return best
    best = yield from calibrate(problem, best)
    tried = [first.vectors.shape[1]] * bool(goal.combined)
    for share in _SHARES:
        if best.passed or (len(tried) > 1 and best.worst > _HOPELESS):
            break
        vectors = (
            first if share == 1 else method.solve(problem, goal.tightened(share), fixed)
        ).vectors
        if vectors.shape[1] not in tried:
            tried.append(vectors.shape[1])
            trial = yield from _spread(problem, goal, replace(first, vectors=vectors))
            trial = yield from calibrate(problem, trial)
            best = min(best, trial, key=lambda each: each.worst)
    return best


def meet(problem: Problem, settings: Settings) -> Trial:
    """`meeting`, on its own."""
    return answer(problem, meeting(problem, settings))
