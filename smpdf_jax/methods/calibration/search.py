"""The slow search, for what the least move cannot finish: the cap, combinations and quadratic terms."""

from dataclasses import replace

import numpy as np

from ...base import Floats
from ...problem.problem import Problem
from ..penalty import STAGES
from .aim import Aim
from .anchor import Anchor
from .response import Response, measure_curvature
from .step import Step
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


class _Search:
    """The members so far, as coordinates on a few axes, and the best trial that was met."""

    def __init__(self, problem: Problem, first: Trial, axes: Floats) -> None:
        self._problem = problem
        self._aim = Aim(problem, first.goal, first.solution.vectors)
        self._axes = axes
        self._members = np.eye(axes.shape[1], first.shifts.shape[1] - problem.n_fixed)
        self._now = self.best = first

    def _check(self, anchor: Anchor) -> Trial:
        vectors = np.hstack([self._problem.earlier.vectors, self._axes @ anchor.vectors])
        solution = replace(self._now.solution, vectors=vectors)
        return check(self._problem, self._now.goal, solution, self._axes @ anchor.within_cap())

    def _excess(self, trial: Trial) -> float:
        if not np.isfinite(trial.worst):
            return np.inf
        return self._aim.excess(trial.shifts, STAGES[0].share)[0]

    def follow(self, response: Response, turning: bool) -> None:
        """Step where the model proposes, convolve, and keep the step if it helped; and repeat."""
        if not (np.isfinite(response.slope).all() and np.isfinite(response.curvature).all()):
            return
        radius = _CURVED_RADIUS if turning else _LINEAR_RADIUS
        stage = idle = 0
        for _ in range(_MOST_STEPS):
            step = Step(self._aim, response, self._now, self._members, radius, turning)
            anchor, expected, stage, length = step.propose(first_stage=max(0, stage - 1))
            trial = self._check(anchor)
            self.best = better(self.best, trial)
            if self.best.passed:
                return
            before = self._excess(self._now)
            after = self._excess(trial)
            if after < before:
                self._now = trial
                self._members = anchor.within_cap()
            if after < _PROGRESS * before:
                idle = 0
            elif length < radius and expected > _OUT_OF_REACH:
                return
            else:
                idle += 1
                radius = min(radius, length) / 2
            if idle == _MOST_IDLE or not radius:
                return


def _curvature_may_pay(problem: Problem, best: Trial, n_axes: int) -> bool:
    if best.passed or n_axes > _MOST_CURVED_AXES:
        return False
    if not best.goal.combined:
        return True
    if len(best.shifts) * n_axes**2 > _LARGE:
        return problem.is_thorough and best.worst < _REACH_IF_LARGE
    return best.worst < _REACH


def search_widely(
    problem: Problem, first: Trial, axes: Floats, slope: Floats, may_turn: bool
) -> Trial:
    """Follow the linear model, and then the quadratic one if P `may_turn`, which is where that gains."""
    search = _Search(problem, first, axes)
    search.follow(Response.linear(slope), turning=False)
    if may_turn and _curvature_may_pay(problem, search.best, axes.shape[1]):
        search.follow(measure_curvature(problem, axes), turning=True)
    return search.best
