"""Move members from P to M until their exact response meets the goal."""

import numpy as np

from ...base import Floats
from ...problem.goal import MARGIN
from ...problem.problem import Problem
from ..penalty import CAP, beyond_cap
from .aim import Aim
from .least_move import least_move
from .response import Slope, axes_for
from .search import search_widely
from .trial import Trial, better, check

# Each step costs a convolution, and few runs need more than two.
_MOST_STEPS = 5
# Later steps only add to the move, or two of them could undo each other for ever.
_REVISABLE_STEPS = 2


def _mend_failing_rows(aim: Aim, first: Trial, axes: Floats, slope: Slope) -> Trial:
    """Take the least move for the failing rows, convolve, and repeat. A step may overshoot."""
    problem = aim.problem
    start = np.eye(axes.shape[1], first.shifts.shape[1] - problem.n_fixed)
    move = kept = np.zeros_like(start)
    best = now = first
    for step in range(_MOST_STEPS):
        if step >= _REVISABLE_STEPS:
            kept = move
        further = least_move(aim, slope.exact_for(now.failing), now.shifts, move - kept)
        if further is None or beyond_cap(kept + further, MARGIN * CAP).any():
            break
        move = kept + further
        now = check(problem, first.goal, first.solution, axes @ (start + move), is_last=True)
        best = better(best, now)
        if best.passed or not np.isfinite(now.worst):
            break
    return best


def calibrate(problem: Problem, first: Trial, may_turn: bool = False) -> Trial:
    """The first trial that passes, or else the best one within the cap. Without the recheck, the first.

    If P `may_turn` within its span, a model with the quadratic terms is the last resort.
    """
    if not first.failed or first.shifts.shape[1] == problem.n_fixed or first.worst == np.inf:
        return first
    aim = Aim(problem, first.goal, first.solution.vectors)
    axes = axes_for(problem, first)
    slope = Slope(problem, axes)
    best = first
    if not first.goal.combined:
        best = _mend_failing_rows(aim, first, axes, slope)
    if best.passed:
        return best
    every_row = np.ones(len(first.shifts), bool)
    return better(best, search_widely(aim, first, axes, slope.exact_for(every_row), may_turn))
