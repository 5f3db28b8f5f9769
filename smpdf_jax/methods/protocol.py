"""What a method is asked, and what it gives."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeAlias

from ..base.arrays import Floats, Ints
from ..problem.goal import Goal
from ..problem.problem import Problem
from ..problem.sampling import Sampler

Rehearsal: TypeAlias = Callable[[Sampler, Floats], None]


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
    """The orthonormal matrix P [directions, k]"""
    origin: Ints
    """The row of the problem for which each vector was added, or -1."""
    bound: int | None = None
    """The least size that the method's proof leaves possible."""
    certificate: Certificate | None = None


class Method(Protocol):
    TAKES_SIZE: bool
    """Whether it can find the best tolerance for `Settings.n_eig` vectors."""
    HOLDS_COMBINATIONS: bool
    """Whether the tolerance is to hold for every linear combination of the bins too."""
    SAMPLES_PDFS: bool
    """Whether it uses the correlation threshold and the sampling."""
    REHEARSE: Rehearsal | None
    """What it can do from the bins' scales alone, while the prior is being convolved."""

    def solve(self, problem: Problem, goal: Goal, fixed: Floats) -> Solution:
        """Vectors that start with the `fixed` ones [directions, k] and meet the goal linearly."""
