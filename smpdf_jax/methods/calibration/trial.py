"""Candidate members, and how they fare in an exact convolution."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...base import Bools, Floats
from ...problem.goal import MARGIN, Goal
from ...problem.linear import shortfall
from ...problem.problem import Problem, Written
from ..solution import Solution


@dataclass(frozen=True, eq=False)
class Trial:
    """Members for a solution, and how they fare."""

    solution: Solution
    goal: Goal
    coefficients: Floats
    """The matrix M [directions, k] that makes the members."""
    shifts: Floats
    """Each member's exact shift [rows, k], in units of the prior's uncertainty."""
    combination_error: float
    """It is 0 if the goal does not keep combinations."""
    even_coefficients: Floats | None = None
    """The matrix N of pairs. Their `coefficients` and `shifts` are those of their odd parts."""
    side_errors: Floats | None = None
    """For pairs, how far the up and the down error [2, rows] fall short, relative to the prior's."""
    written: Written | None = None

    @property
    def errors(self) -> Floats:
        """How far each row's uncertainty falls short. For pairs, it is the worst of their three errors."""
        symmetric = shortfall(self.shifts)
        if self.side_errors is None:
            return symmetric
        all_three = np.vstack([symmetric, self.side_errors])
        return np.choose(np.abs(all_three).argmax(axis=0), all_three)

    @property
    def failing(self) -> Bools:
        """The rows that are out of tolerance."""
        return ~(np.abs(self.errors) < MARGIN * self.goal.tolerance)

    @cached_property
    def worst(self) -> float:
        """The largest error, in units of its tolerance."""
        in_bins = np.abs(self.errors) / self.goal.tolerance
        if not np.isfinite(in_bins).all():
            return np.inf
        return max(float(in_bins.max()), self.combination_error / (self.goal.combined or 1))

    @property
    def passed(self) -> bool:
        return self.worst < MARGIN

    @property
    def failed(self) -> bool:
        """Whether the run has failed. Without the recheck, missing the tolerance is no failure."""
        return not self.passed and (self.goal.settings.recheck or not np.isfinite(self.worst))


def better(first: Trial, second: Trial) -> Trial:
    return second if second.worst < first.worst else first


def check(
    problem: Problem,
    goal: Goal,
    solution: Solution,
    members: Floats | None = None,
    is_last: bool = False,
) -> Trial:
    """Convolve the `members` that follow those of an earlier set. By default they are P's own.

    Members that are likely to be the last are convolved as they would be written, which saves a pass.
    """
    if members is None:
        members = solution.vectors[:, problem.n_fixed :]
    coefficients = np.hstack([problem.earlier.coefficients, members])
    written = problem.as_written(coefficients) if is_last and problem.will_be_written else None
    if written:
        shifts = problem.shifts_in(written.values)[:, : coefficients.shape[1]]
    else:
        shifts = np.hstack([problem.fixed_responses, problem.responses(members)])
    error = problem.combination_error(shifts, goal)
    return Trial(solution, goal, coefficients, shifts, error, written=written)
