"""Compare a reduced set's uncertainties with its prior's."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..base.arrays import Floats
from ..base.views import Row, Viewable
from ..observables.prediction import Prediction, deviations_of
from ..pdf.model import PDFSet
from ..pdf.uncertainty import ErrorModel, correlation_matrix
from ..problem.combinations import Combinations
from ..problem.measurement import Measurement, measure

_ROWS_AT_ONCE = 512  # so that thousands of bins need no matrix of all against all


@dataclass(frozen=True)
class PriorFacts:
    """What a result knows of its prior without the prior's files."""

    name: str
    path: str | None
    hash: str
    errors: ErrorModel
    index: int | None = None
    """The LHAPDF ID of its member 0."""

    @classmethod
    def of(cls, prior: PDFSet) -> "PriorFacts":
        return cls(
            prior.name,
            str(prior.path) if prior.path else None,
            prior.fingerprint,
            prior.errors,
            prior.set_index,
        )


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Viewable):
    """One observable, with the prior and with the reduced set."""

    prior: Prediction
    reduced: Prediction
    tolerance: float
    exact: bool
    """False if the reduced set's values come from linear error propagation."""
    protected: bool = False

    def __repr__(self) -> str:
        return f"<Comparison {self.name}: largest error {self.error.max():.2%}>"

    def _rows(self) -> Iterator[Row]:
        for row, sigma, error in zip(
            self.prior._rows(), self.reduced.sigma, self.error, strict=True
        ):
            yield {**row, "reduced_sigma": sigma, "error": error}

    @property
    def name(self) -> str:
        return self.prior.name

    @property
    def ratio(self) -> Floats:
        """s̃/s of each bin; NaN for a bin without uncertainty."""
        return self.reduced.sigma / np.where(self.prior.uncertain, self.prior.sigma, np.nan)

    @property
    def error(self) -> Floats:
        """|1 − s̃/s| of each bin; 0 for a bin without uncertainty."""
        return np.where(self.prior.uncertain, np.abs(1 - self.ratio), 0.0)

    @property
    def passed(self) -> bool:
        return bool(self.error.max() < self.tolerance)


def by_precision(observables: Sequence[Comparison], precision: float) -> Measurement:
    return measure(
        [each.prior for each in observables], [each.protected for each in observables], precision
    )


@dataclass(frozen=True, eq=False, repr=False)
class Compared(Viewable):
    """How well `pdf` reproduces its prior on some observables."""

    prior: PDFSet | None
    """None for a set that was made or read without its prior's files."""
    pdf: PDFSet
    observables: tuple[Comparison, ...]
    source: PriorFacts = field(kw_only=True)
    measurement: Measurement = field(kw_only=True)
    warnings: tuple[str, ...] = field(default=(), kw_only=True)
    """Those of the call that made it."""

    def __repr__(self) -> str:
        size = f"{self.pdf.errors.n_core} error members"
        return (
            f"<{type(self).__name__} {self.pdf.name}: {size}, largest error {self.max_error:.2%}>"
        )

    def _rows(self) -> Iterator[Row]:
        for each in self.observables:
            yield from each._rows()

    def _summary(self) -> tuple[list[str], list[Row]]:
        if not self.observables:
            return super()._summary()
        sentences = [f"{self.pdf.name}: {self.verdict}.", *self.uses.values(), *self.warnings]
        return sentences, [
            {
                "observable": each.name,
                "bins": len(each.error),
                "largest error": f"{each.error.max():.2%}",
                "tolerance": f"{100 * each.tolerance:.3g}%",
            }
            for each in self.observables
        ]

    @property
    def verdict(self) -> str:
        return "Tolerance met" if self.passed else "Tolerance not met"

    @property
    def uses(self) -> dict[str, str]:
        """What the set may be used for, and what not."""
        (worst, bin), count = self.worst, sum(len(each.error) for each in self.observables)
        linear = " Where there is no grid, that is a linear estimate." * (not self.exact)
        return {
            "These bins": f"Over {count} bin{'s' * (count > 1)}, the worst uncertainty is off by "
            f"{worst.error.max():.2%}, in {worst.name} bin {bin}, against a tolerance of "
            f"{100 * worst.tolerance:.3g}%.{linear}",
            "Combinations": self.not_covered
            or f"Any linear combination of the bins is within {self.combination_error:.1%}, "
            f"{self.measurement.in_words}.",
            "Other observables": "Nothing else was checked, and it can be far off. Test it with "
            "smpdf validate.",
        }

    @property
    def max_error(self) -> float:
        """The largest two-sided error of any bin, T of eq. `tolerance`; protected ones aside."""
        main = (each for each in self.observables if not each.protected)
        return max((float(each.error.max()) for each in main), default=0.0)

    @property
    def passed(self) -> bool:
        return all(each.passed for each in self.observables)

    @property
    def worst(self) -> tuple[Comparison, int]:
        """The observable and bin with the largest error in units of its tolerance."""
        found = max(self.observables, key=lambda each: each.error.max() / each.tolerance)
        return found, found.prior.observable.bins[found.error.argmax()]

    @property
    def exact(self) -> bool:
        """Whether every error comes from a convolution, and none from linear error propagation."""
        return all(each.exact for each in self.observables)

    @cached_property
    def combination_error(self) -> float:
        """The largest error of any linear combination of the bins, with the measurement's own
        uncertainty added to both. It bounds the error of any parameter fitted to those bins."""
        if not self.observables:
            return 0.0
        before = deviations_of(each.prior for each in self.observables)
        after = deviations_of(each.reduced for each in self.observables)
        uncertain = np.concatenate([each.prior.uncertain for each in self.observables])
        return Combinations(before, self.measurement).error(after * uncertain[:, None])

    @property
    def not_covered(self) -> str | None:
        """A line for the user, if combinations of the bins are out of tolerance."""
        tolerance = max(
            (each.tolerance for each in self.observables if not each.protected), default=1
        )
        if self.combination_error < tolerance:
            return None
        return (
            f"Ratios and fits of these bins may have uncertainties that are {self.combination_error:.1%} "
            f"off, {self.measurement.in_words}. Name what you need with --derive, or hold them all with "
            "--method covariance."
        )

    @property
    def max_correlation_change(self) -> float:
        """The largest change in the correlation between any two bins."""
        if not self.observables:
            return 0.0
        before = deviations_of(each.prior for each in self.observables)
        after = deviations_of(each.reduced for each in self.observables)
        blocks = [slice(i, i + _ROWS_AT_ONCE) for i in range(0, len(before), _ROWS_AT_ONCE)]
        changes = (correlation_matrix(after, b) - correlation_matrix(before, b) for b in blocks)
        return max(float(np.abs(change).max()) for change in changes)
