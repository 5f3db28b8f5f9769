"""What a method is asked, and what it gives."""

from dataclasses import dataclass
from typing import Protocol

from ..base.arrays import Floats, Ints
from ..problem.goal import Goal
from ..problem.problem import Problem


@dataclass(frozen=True, eq=False)
class Certificate:
    """Weights that rule out every size below `bound`. One `eigvalsh` checks it."""

    bound: int
    weights: Floats
    rows: Floats
    """The uᵢ [bins, directions], less their part in any eigenvectors that were fixed beforehand."""
    need: Floats
    """(1 − T)² of each bin, less what those eigenvectors give."""


@dataclass(frozen=True, eq=False)
class Solution:
    vectors: Floats
    """P [directions, k]"""
    origin: Ints
    """The row of the problem for which each vector was added, or -1."""
    errors: Floats
    """Each row's exact, signed error."""
    certificate: Certificate | None = None
    reached: float | None = None
    """The tolerance, where the goal gave a size in its place."""


class Method(Protocol):
    TAKES_SIZE: bool
    """Whether it can find the best tolerance for `Settings.n_eig` vectors."""

    def solve(self, problem: Problem, goal: Goal, fixed: Floats) -> Solution:
        """Vectors that start with the `fixed` ones [directions, k] and meet the goal."""
