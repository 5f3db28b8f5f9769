"""Models of how the bins respond to a member, along a few axes.

Where nothing is clipped or extrapolated, a member with coordinates m shifts bin i by exactly
gᵢ·m + mᵀQᵢm. Elsewhere that is an approximation. Both g and Q come from convolving a few members.
"""

from typing import NamedTuple

import numpy as np

from ...base import Bools, Floats, Ints
from ...problem.problem import Problem
from ...problem.spectrum import orthonormal, spectrum
from .trial import Trial

# Each axis beside those of P costs convolutions, so only a few are chosen, for the worst rows.
_FURTHER_AXES = 16
_WORST_ROWS = 256
# In sigmas. Longer steps show extrapolation's higher terms, and shorter ones its kinks.
_CURVATURE_STEP = 0.1
# A smaller curvature is only rounding.
_FLAT = 1e-7


class Response(NamedTuple):
    """The shifts of the bins, as a linear and a quadratic function of a member's coordinates."""

    slope: Floats
    """The derivatives g [rows, axes]."""
    curved: Ints
    """The rows that have a curvature."""
    curvature: Floats
    """The quadratic terms Q [curved rows, axes, axes]."""

    def at(self, members: Floats) -> tuple[Floats, Floats]:
        """The shifts [rows, k] of `members` [axes, k], and Q m [curved rows, axes, k] for `gradient`."""
        q_times_m = (self.curvature.reshape(-1, len(members)) @ members).reshape(-1, *members.shape)
        shifts = self.slope @ members
        shifts[self.curved] += np.einsum("iak,ak->ik", q_times_m, members)
        return shifts, q_times_m

    def gradient(self, q_times_m: Floats, in_shifts: Floats) -> Floats:
        """From a function's gradient in the shifts to its gradient in the members."""
        of_curvature = 2 * np.einsum("iak,ik->ak", q_times_m, in_shifts[self.curved])
        return self.slope.T @ in_shifts + of_curvature


def axes_for(problem: Problem, trial: Trial) -> Floats:
    """[directions, axes]: the new vectors of P, then the directions that they lack most."""
    vectors = trial.solution.vectors[:, problem.n_fixed :]
    worst = np.argsort(-np.abs(trial.errors) / trial.goal.tolerance, kind="stable")
    wanted = problem.unit[worst[:_WORST_ROWS]]
    if trial.goal.combined:
        combinations = problem.combinations
        count = trial.shifts.shape[1] + _FURTHER_AXES
        leading = combinations.axes[:, :count] * np.sqrt(combinations.shares[:count])
        wanted = np.vstack([wanted, leading.T])
    lacking = spectrum(wanted - wanted @ vectors @ vectors.T, 1e-12).axes
    return np.hstack([vectors, orthonormal(lacking[:, :_FURTHER_AXES], vectors)])


class Slope:
    """The rows' derivatives along some axes. They are measured only for the observables that need them."""

    def __init__(self, problem: Problem, axes: Floats) -> None:
        self._problem = problem
        self._axes = axes
        self._is_exact = np.full(len(problem.unit), problem.derivative is not None)
        # The prior's own differences stand in for the others.
        self._values = (problem.unit if problem.derivative is None else problem.derivative()) @ axes

    def exact_for(self, rows: Bools) -> Floats:
        """[rows, axes], exact for all rows of the observables that have one of these."""
        observable = self._problem.rows.observable
        lacking = np.isin(observable, observable[rows]) & ~self._is_exact
        if lacking.any():
            self._values[lacking] = self._problem.slopes(self._axes, lacking)
            self._is_exact |= lacking
        return self._values


def measure_curvature(problem: Problem, axes: Floats) -> Response:
    """From a step along each axis in both senses, and one along each pair of axes."""
    count = axes.shape[1]
    step = _CURVATURE_STEP
    first, second = np.triu_indices(count, 1)
    shifts = problem.responses(step * np.hstack([axes, -axes, axes[:, first] + axes[:, second]]))
    up, down, both = np.split(shifts, [count, 2 * count], axis=1)
    diagonal = (up + down) / (2 * step**2)
    curved = np.flatnonzero(np.abs(diagonal).max(axis=1) > _FLAT)
    across = (both[curved] - up[curved][:, first] - up[curved][:, second]) / (2 * step**2)
    curvature = np.zeros((len(curved), count, count))
    curvature[:, first, second] = curvature[:, second, first] = across
    curvature[:, range(count), range(count)] = diagonal[curved]
    return Response((up - down) / (2 * step), curved, curvature)
