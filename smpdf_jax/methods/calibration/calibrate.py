"""Move members from P to M until their exact response meets the goal."""

from dataclasses import replace

import numpy as np

from ...base import Floats
from ...problem.goal import MARGIN
from ...problem.problem import Problem
from ..penalty import CAP, STAGES, beyond_cap
from .aim import Aim
from .anchor import Anchor
from .least_move import least_move
from .response import Response, axes_for, measure_curvature, measure_slope
from .step import Step
from .trial import Trial, better, check

# A model gets up to 8 steps. Each costs a convolution, and few runs need more than three.
_MOST_STEPS = 8
# A member moves by up to 0.3 in one step of a linear model, which misleads further off.
_LINEAR_RADIUS = 0.3
# With the curvature it may move by 2, which is no limit until a step has disappointed.
_CURVED_RADIUS = 2.0
# A model is given up after 3 steps in a row that leave 0.8 of the excess, or if its best is 1.1 tolerances.
_MOST_IDLE = 3
_PROGRESS = 0.8
_OUT_OF_REACH = 1.1
# The curvature Q is measured along at most 96 axes, which takes 4752 members.
_MOST_CURVED_AXES = 96
# For combinations it is measured only if the error is below 6 tolerances, or 3 if Q has over 2e6 numbers.
_REACH = 6.0
_REACH_IF_LARGE = 3.0
_LARGE = 2e6
_WATCH = 0.9
LOG: list[str] = []


class _Search:
    """The members so far, as coordinates on a few axes, and the best trial that was met."""

    def __init__(self, problem: Problem, first: Trial) -> None:
        self._problem = problem
        self._aim = Aim(problem, first.goal, first.solution.vectors)
        self.axes = axes_for(problem, first)
        self._members = np.eye(self.axes.shape[1], first.shifts.shape[1] - problem.n_fixed)
        self._now = self.best = first

    def _check(self, anchor: Anchor) -> Trial:
        vectors = np.hstack([self._problem.earlier.vectors, self.axes @ anchor.vectors])
        solution = replace(self._now.solution, vectors=vectors)
        members = anchor.within_cap()
        return check(self._problem, self._now.goal, solution, self.axes @ members)

    def _excess(self, trial: Trial) -> float:
        if not np.isfinite(trial.worst):
            return np.inf
        return self._aim.excess(trial.shifts, STAGES[0].share)[0]

    def follow(self, response: Response, steps: int, turning: bool = False) -> None:
        """Step where the model proposes, convolve, and keep the step if it helped; and repeat."""
        if not (np.isfinite(response.slope).all() and np.isfinite(response.curvature).all()):
            return
        radius = _CURVED_RADIUS if turning else _LINEAR_RADIUS
        stage = idle = 0
        for _ in range(steps):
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
            if length < radius and expected > _OUT_OF_REACH:
                return
            if after < _PROGRESS * before:
                idle = 0
            else:
                idle += 1
                radius = min(radius, length) / 2
            if idle == _MOST_IDLE or not radius:
                return


def _mend_failing_rows(problem: Problem, first: Trial, axes: Floats) -> Trial:
    """Take the least move for the failing rows, convolve, and repeat as long as that helps."""
    aim = Aim(problem, first.goal, first.solution.vectors)
    slope = problem.unit @ axes  # It stands in for the derivative of the rows that are not watched.
    is_measured = np.zeros(len(slope), bool)
    start = np.eye(axes.shape[1], first.shifts.shape[1] - problem.n_fixed)
    move = np.zeros_like(start)
    now = first
    for step in range(_MOST_STEPS):
        if (now.failing & ~is_measured).any():
            rows = np.flatnonzero((np.abs(now.errors) > _WATCH * now.goal.tolerance) & ~is_measured)
            slope[rows] = measure_slope(problem, axes, rows)
            is_measured[rows] = True
        proposed = least_move(aim, slope, now.shifts, move) if np.isfinite(slope).all() else None
        if proposed is None or beyond_cap(proposed, MARGIN * CAP).any():
            LOG.append("none" if proposed is None else "cap")
            break
        trial = check(problem, first.goal, first.solution, axes @ (start + proposed))
        LOG.append(f"{now.worst:.2f}>{trial.worst:.2f}")
        if trial.passed:
            return trial
        if (step and not trial.worst < now.worst) or not np.isfinite(trial.worst):
            break
        now, move = trial, proposed
    return better(first, now)


def _curvature_may_pay(search: _Search) -> bool:
    best = search.best
    count = search.axes.shape[1]
    if count > _MOST_CURVED_AXES:
        return False
    reach = _REACH_IF_LARGE if len(best.shifts) * count**2 > _LARGE else _REACH
    return not best.goal.combined or best.worst < reach


def calibrate(problem: Problem, first: Trial, may_turn: bool = False) -> Trial:
    """The first trial that passes, or else the best one within the cap.

    Each model of the response costs more than the one before, and is made only if that has failed.
    The last is tried only if P `may_turn` within its span, which is where it gains most.
    """
    if first.passed or first.shifts.shape[1] == problem.n_fixed or not np.isfinite(first.worst):
        return first
    search = _Search(problem, first)
    if not first.goal.combined:
        search.best = _mend_failing_rows(problem, first, search.axes)
        if search.best.passed:
            return search.best
    LOG.append("OLD")
    slope = Response.linear(measure_slope(problem, search.axes))
    search.follow(slope, _MOST_STEPS)
    if may_turn and not search.best.passed and _curvature_may_pay(search):
        curvature = measure_curvature(problem, search.axes)
        search.follow(curvature, _MOST_STEPS, turning=True)
    return search.best
