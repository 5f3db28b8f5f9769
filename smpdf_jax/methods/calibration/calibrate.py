"""Move members from P to M until their exact response meets the goal. See docs/method.md."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...base.arrays import Floats, round_up
from ...base.runtime import brief, get_backend
from ...problem.combinations import Frame
from ...problem.goal import MARGIN, Goal
from ...problem.problem import Problem, shortfall
from ..protocol import Solution
from .asking import Asking
from .nudge import Band, Model, excess, least_change

CAP = 0.6
"""The largest ‖M − P‖. Beyond it a set matches by construction, and no longer stands for the prior."""
_RADIUS = 0.15  # the longest step of one member: further off, the model misleads
_AIM = 0.9  # of the tolerance, so that the model may err a little
_NEAR_EDGE = 0.98  # of the tolerance: the aim for a bin that P itself leaves near its edge
_COMBINED_AIM = 0.95  # of the tolerance: combinations are dear to move
_FAINT = 0.02  # of the tolerance: axes with less variance are left out of the model
_MOST_STEPS = 16  # each costs a convolution, and few runs need more than four
_SOFTER = 3.0  # the pull towards P weakens by this with each step, until the band is reached
_MOST_IDLE, _PROGRESS = 3, 0.9  # steps in a row that leave this share of the cost: a dead end
_SMALL = 10_000  # shifts, up to which a step takes milliseconds
_COLUMNS = 32  # shapes are padded to a multiple of this, so that most sizes share a kernel


@dataclass(frozen=True, eq=False)
class Trial:
    """Members for a solution, and how they fare."""

    solution: Solution
    goal: Goal
    coefficients: Floats
    """M [directions, k]"""
    shifts: Floats
    """[rows, k], exact, in units of the prior's uncertainty."""
    combination_error: float
    """0 if the goal does not hold combinations."""

    @property
    def errors(self) -> Floats:
        return shortfall(self.shifts)

    @cached_property
    def worst(self) -> float:
        """The largest error, in units of its tolerance."""
        in_bins = np.nan_to_num(
            np.abs(self.errors) / self.goal.tolerance, nan=np.inf, posinf=np.inf
        ).max()
        return max(float(in_bins), self.combination_error / (self.goal.combined or 1))

    @property
    def passed(self) -> bool:
        return self.worst < MARGIN

    @property
    def failed(self) -> bool:
        """Without the recheck, a set may miss its tolerance."""
        return not self.passed and (self.goal.settings.recheck or not np.isfinite(self.worst))


def _band(problem: Problem, trial: Trial) -> Band:
    """No bin is aimed above what P holds of it, lest stretching stand in for missing vectors."""
    tolerance, linear = trial.goal.tolerance, shortfall(problem.unit @ trial.solution.vectors)
    below = linear.clip(_AIM * tolerance, _NEAR_EDGE * tolerance)
    frame, combined = Frame(np.zeros((0, len(tolerance))), np.zeros((0, 0))), trial.goal.combined
    if combined:
        rank = round_up(int((problem.combinations.variances > _FAINT * combined).sum()), 16)
        lens, base = problem.combinations.frame(problem.in_all_bins(trial.shifts), rank)
        frame = Frame(lens[:, problem.counted] * problem.sigma, base)
    unit = np.float64(combined or 1)
    return Band(1 - below, 1 + _AIM * tolerance, tolerance, frame, _COMBINED_AIM * unit, unit)


def _within_cap(x: Floats) -> Floats:
    """The nearest matrix whose spectral norm is below the cap."""
    squares, axes = np.linalg.eigh(x.T @ x)
    return x @ (axes * np.minimum(1, MARGIN * CAP / np.sqrt(squares.clip(min=1e-30)))) @ axes.T


def check(
    problem: Problem, goal: Goal, solution: Solution, moved: Floats | float = 0.0
) -> Asking[Trial]:
    """Convolve the members of P + `moved`, after those of an earlier set."""
    new = (solution.vectors + moved)[:, problem.n_fixed :]
    shifts = np.hstack([problem.fixed_responses, (yield new)])
    combined = problem.combinations.error(problem.in_all_bins(shifts)) if goal.combined else 0.0
    return Trial(solution, goal, np.hstack([problem.earlier.coefficients, new]), shifts, combined)


def calibrate(problem: Problem, first: Trial) -> Asking[Trial]:
    """The first trial that passes, or else the best one within the cap."""
    backend, fixed, size = problem.backend, problem.n_fixed, first.shifts.shape[1]
    if first.passed or size == fixed or not np.isfinite(first.worst):
        return first
    columns = round_up(size, _COLUMNS)
    basis = problem.axes(columns + _COLUMNS)
    slope, movable = problem.unit @ basis, 1.0 * np.isin(range(columns), range(fixed, size))
    kernel = (
        brief(least_change)
        if first.shifts.size < _SMALL and not first.goal.combined
        else least_change
    )

    def proposal(now: Trial, x: Floats, stiffness: float) -> Floats:
        shifts = np.pad(now.shifts, ((0, 0), (0, columns - size))) - slope @ x
        inputs = Model(shifts, slope, movable), _band(problem, now), x, np.float64(stiffness)
        step = backend.get(backend.jit(kernel)(*backend.put(inputs))) - x
        return step * _RADIUS / max(_RADIUS, np.linalg.norm(step, axis=0).max())

    def cost(trial: Trial, x: Floats, stiffness: float) -> float:
        if not np.isfinite(trial.worst):
            return np.inf
        value = excess(get_backend("numpy"), _band(problem, trial), trial.shifts)[0]
        return value + stiffness * (x * x).sum() / 2

    best = now = first
    x, stiffness, share, idle = np.zeros((basis.shape[1], columns)), 1.0, 1.0, 0
    for count in range(_MOST_STEPS):
        # The prior's own differences serve as the slope for one step, and not for combinations.
        if count == (0 if first.goal.combined else 1):
            slope, share, idle = problem.slope(basis.shape[1]), 1.0, 0
        target = _within_cap(x + share * proposal(now, x, stiffness))
        trial = yield from check(problem, first.goal, first.solution, basis @ target[:, :size])
        best = min(best, trial, key=lambda each: each.worst)
        if best.passed:
            break
        before, after = cost(now, x, stiffness), cost(trial, target, stiffness)
        if after < before:
            now, x, stiffness, share = trial, target, stiffness / _SOFTER, min(1.0, 2 * share)
        else:
            share /= 2
        if (idle := 0 if after < _PROGRESS * before else idle + 1) == _MOST_IDLE:
            break
    return best
