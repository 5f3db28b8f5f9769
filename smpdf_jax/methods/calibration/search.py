"""The slow search, for what the least move cannot finish: the cap, combinations and quadratic terms."""

from dataclasses import replace

import numpy as np

from ...base import Floats
from ...problem.problem import Problem
from .aim import Aim
from .anchor import Anchor
from .response import Response, measure_curvature
from .step import propose
from .trial import Trial, better, check

_MOST_STEPS = 8  # for each model
# This is how far a member may move in one step. A linear model misleads further off, while a curved one
# has no limit until a step has disappointed.
_LINEAR_RADIUS = 0.3
_CURVED_RADIUS = 2.0
# A model is given up after some steps that leave most of the excess, or after one if it cannot get near.
_MOST_IDLE = 3
_PROGRESS = 0.8
_OUT_OF_REACH = 1.1
# The curvature Q costs a member for each pair of axes.
_MOST_CURVED_AXES = 96
# For combinations it pays only from so few tolerances off, and fewer if Q has very many numbers.
_REACH = 6.0
_REACH_IF_LARGE = 3.0
_LARGE = 2e6


def _follow(
    aim: Aim, axes: Floats, response: Response, now: Trial, turning: bool
) -> tuple[Trial, Trial]:
    """Step where the model proposes, convolve, and keep the step if it helped; and repeat.

    Returns the trial that was kept last, and the best one that was met.
    """
    best = now
    if not (np.isfinite(response.slope).all() and np.isfinite(response.curvature).all()):
        return now, best
    problem = aim.problem
    radius = _CURVED_RADIUS if turning else _LINEAR_RADIUS
    stage = idle = 0
    for _ in range(_MOST_STEPS):
        start = Anchor(axes.T @ now.coefficients[:, problem.n_fixed :], turning)
        anchor, expected, stage, length = propose(
            aim, response, now, start, radius, max(0, stage - 1)
        )
        vectors = np.hstack([problem.earlier.vectors, axes @ anchor.vectors])
        solution = replace(now.solution, vectors=vectors)
        trial = check(problem, aim.goal, solution, axes @ anchor.within_cap())
        best = better(best, trial)
        before, after = aim.miss(now), aim.miss(trial)
        if after < before:
            now = trial
        if after < _PROGRESS * before:
            idle = 0
        elif length < radius and expected > _OUT_OF_REACH:
            break
        else:
            idle += 1
            radius = min(radius, length) / 2
        if best.passed or idle == _MOST_IDLE or not radius:
            break
    return now, best


def _curvature_may_pay(problem: Problem, best: Trial, n_axes: int) -> bool:
    if best.passed or n_axes > _MOST_CURVED_AXES:
        return False
    if not best.goal.combined:
        return True
    if len(best.shifts) * n_axes**2 > _LARGE:
        return problem.is_thorough and best.worst < _REACH_IF_LARGE
    return best.worst < _REACH


def search_widely(aim: Aim, first: Trial, axes: Floats, slope: Floats, may_turn: bool) -> Trial:
    """Follow the linear model, and then the quadratic one if P `may_turn`, which is where that gains."""
    n_axes = axes.shape[1]
    linear = Response(slope, curved=np.zeros(0, int), curvature=np.zeros((0, n_axes, n_axes)))
    now, best = _follow(aim, axes, linear, first, turning=False)
    if not (may_turn and _curvature_may_pay(aim.problem, best, n_axes)):
        return best
    _, curved = _follow(aim, axes, measure_curvature(aim.problem, axes), now, turning=True)
    return better(best, curved)
