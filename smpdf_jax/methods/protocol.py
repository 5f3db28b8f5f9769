"""What a method is asked, and what it gives."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from ..base.arrays import Floats, Ints
from ..problem.goal import Goal
from ..problem.problem import Problem
from ..problem.sampling import PDFSampler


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


class Method(NamedTuple):
    """A way to choose vectors."""

    solve: Callable[[Problem, Goal, Floats], Solution]
    """Finds vectors that start with the given ones [directions, k], and meet the goal linearly."""
    takes_size: bool = False
    """Whether it can find the best tolerance for `Settings.n_eig` vectors."""
    holds_combinations: bool = False
    """Whether the tolerance is to hold for every linear combination of the bins too."""
    samples_pdfs: bool = False
    """Whether it uses the correlation threshold and the sampling."""
    prepare: Callable[[PDFSampler, Floats], None] | None = None
    """Compiles its kernels from the bins' scales alone, while the prior is being convolved."""
