"""The covariance method: the fewest vectors that keep every linear combination of the bins."""

import numpy as np

from ..base import Floats
from ..problem.goal import MARGIN, Goal
from ..problem.linear import Linear, shortfall
from ..problem.spectrum import orthonormal, spectrum
from .minimal import method as minimal
from .solution import Solution


def solve(problem: Linear, goal: Goal, fixed: Floats) -> Solution:
    """Every axis without which some combination would fail, then the fewest that each bin needs.

    Leaving out an axis with variance λ, in units of the measurement, leaves a combination with
    1/(1 + λ) of its variance. Any set with fewer members leaves out a mixture of such axes.
    """
    assert goal.combined is not None
    shares = problem.combinations.shares
    axes = problem.combinations.axes
    allowed = 1 - (1 - goal.combined) ** 2
    if fixed.size and axes.size:
        lacking = (axes - fixed @ (fixed.T @ axes)) * np.sqrt(shares)
        shares, axes = spectrum(lacking.T, allowed / 2)
    vectors = np.hstack([fixed, orthonormal(axes[:, shares >= allowed], fixed)])
    bound = vectors.shape[1]
    if (shortfall(problem.unit @ vectors) >= MARGIN * goal.tolerance).any():
        vectors = minimal.solve(problem, goal, vectors).vectors
    return Solution(vectors, np.full(vectors.shape[1], -1), bound)
