"""How far members are from where calibration wants them, as a smooth function of their shifts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...base import Floats
from ...problem.combinations import Combinations
from ...problem.goal import Goal
from ...problem.linear import shortfall
from ...problem.problem import Problem
from ..penalty import STAGES
from .trial import Trial

# Even a bin that P itself leaves near its edge is aimed a little inside the tolerance.
_NEAR_EDGE = 0.98
# An axis of the prior with less variance, in tolerances, cannot make a combination fail.
_FAINT = 0.02


@dataclass(frozen=True, eq=False)
class Aim:
    """The goal of a set with the `vectors` P."""

    problem: Problem
    goal: Goal
    vectors: Floats

    @cached_property
    def _linear_errors(self) -> Floats:
        return shortfall(self.problem.unit @ self.vectors)

    @cached_property
    def _combinations(self) -> Combinations:
        return self.problem.combinations.above(_FAINT * self.goal.settings.tolerance)

    def limits(self, share: float) -> tuple[Floats, Floats]:
        """The range of each row's uncertainty, over the prior's, that a `share` of the tolerance allows."""
        tolerance = self.goal.tolerance
        # No bin is aimed above what P keeps of it, or stretching would replace missing vectors.
        below = self._linear_errors.clip(share * tolerance, _NEAR_EDGE * tolerance)
        return 1 - below, 1 + share * tolerance

    def miss(self, trial: Trial) -> float:
        """The trial's excess beyond the first stage's aim. A step that lessens it has helped."""
        return self.excess(trial.shifts, STAGES[0].share)[0] if trial.worst < np.inf else np.inf

    def excess(self, shifts: Floats, share: float) -> tuple[float, Floats]:
        """Half the summed squares of the errors beyond a `share` of the tolerance, and its gradient.

        The errors are in units of the tolerance.
        """
        tolerance = self.goal.tolerance
        ratio = np.sqrt((shifts**2).sum(axis=1) + 1e-30)
        beyond = (ratio - ratio.clip(*self.limits(share))) / tolerance
        value = float(beyond @ beyond / 2)
        gradient = (beyond / (tolerance * ratio))[:, None] * shifts
        if self.goal.combined:
            in_bins = self.problem.rows.in_all_bins(shifts)
            more, in_deviations = self._combinations.excess(in_bins, self.goal.combined, share)
            value += more
            gradient += self.problem.rows.sigma[:, None] * in_deviations[self.problem.rows.counted]
        return value, gradient
