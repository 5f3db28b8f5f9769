"""A reduced set, with its errors and its provenance."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..base.arrays import Floats
from ..base.errors import InputError
from ..methods.protocol import Certificate
from ..problem.goal import Settings
from .comparison import Compared
from .projection import Projection


@dataclass(frozen=True, eq=False, repr=False)
class ReducedSet(Compared):
    """A Hessian set `pdf`, with exactly the numbers of its files, and what ties it to its prior."""

    vectors: Floats
    """The orthonormal matrix P [the prior's directions, eigenvectors]."""
    settings: Settings
    sizes: tuple[tuple[int, ...], ...]
    """For each observable and bin, the number of eigenvectors that it and all before it need."""
    origins: tuple[tuple[int, int] | None, ...] = ()
    """For each eigenvector of the paper's loop, the positions of the observable and bin behind it."""
    certificate: Certificate | None = None
    """The minimal method's proof, for the vectors that it added."""
    lower_bound: int | None = None
    """With the minimal method: no smaller set meets the tolerance under linear error propagation.
    For an extended set, none that keeps the old eigenvectors."""

    @property
    def n_eig(self) -> int:
        return self.vectors.shape[1]

    @property
    def projection(self) -> Projection:
        return Projection(self.source, self.vectors, self.settings.central)

    @property
    def bound_in_words(self) -> str:
        kept = self.certificate and self.certificate.bound != self.lower_bound
        return (
            f"Under linear error propagation, no set {'that keeps the old eigenvectors ' * bool(kept)}"
            f"meets the tolerance with fewer than {self.lower_bound}."
        )


def check_same_prior(sets: Sequence[ReducedSet]) -> None:
    first = sets[0]
    for other in sets[1:]:
        if other.source.hash != first.source.hash:
            raise InputError(
                f"{first.pdf.name} and {other.pdf.name} come from different priors "
                f"({first.source.name} and {other.source.name}, by their content), so they cannot "
                "be combined. Reduce both from one prior."
            )
