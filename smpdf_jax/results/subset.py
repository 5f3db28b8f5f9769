"""A subset of a prior's replicas, with its errors and its provenance."""

from dataclasses import dataclass
from typing import NamedTuple

from ..pdf.making.mixture import Mixture
from ..problem.sampling import Sampling
from .comparison import Compared
from .projection import Projection


@dataclass(frozen=True)
class SubsetSettings:
    """The choices that determine a subset."""

    tolerance: float
    """The tolerance of each bin's sigma. If only a size was asked for, it is the one that was reached."""
    replicas: int | None
    """The size that was asked for."""
    seed: int
    sampling: Sampling
    q_min: float | None
    precision: float
    shape_tolerance: float | None = None
    """How far an end of a bin's 68% interval may move, in sigmas. It is None if the ends are left free."""


class PDFErrors(NamedTuple):
    """The relative errors of the PDFs' own sigma, over the sampled flavours, x and scales."""

    median: float
    worst: float


@dataclass(frozen=True, eq=False, repr=False)
class Subset(Compared):
    """A set `pdf` of real replicas, after their mean."""

    members: tuple[int, ...]
    """The prior's number of each replica."""
    settings: SubsetSettings
    pdf_errors: PDFErrors

    @property
    def n_replicas(self) -> int:
        """The number of replicas."""
        return len(self.members)

    @property
    def mean_error(self) -> float:
        """The largest shift of any bin's mean, in the prior's sigma."""
        return max(
            (float(comparison.mean_error.max()) for comparison in self.observables), default=0.0
        )

    @property
    def making(self) -> dict[str, str]:
        """What there is to say of how the set was made, by topic."""
        median, worst = self.pdf_errors
        return {
            "The PDFs": f"Their own uncertainty changes by {median:.1%} in the median over x and "
            f"flavours, and by {worst:.0%} at worst."
        }

    @property
    def projection(self) -> Projection:
        return Projection(self.source, "subset", Mixture.subset(self.source.errors, self.members))
