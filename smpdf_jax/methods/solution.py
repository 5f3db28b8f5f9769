"""What a method gives."""

from dataclasses import dataclass

from ..base import Floats, Ints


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
    """The orthonormal matrix P [directions, k]."""
    origin: Ints
    """The row of the problem for which each vector was added, or -1."""
    bound: int | None = None
    """The least size that the method's proof leaves possible."""
    certificate: Certificate | None = None
