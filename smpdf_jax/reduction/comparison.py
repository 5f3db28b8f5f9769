"""Compare a reduced set's uncertainties with its prior's."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..observables.predict import Prediction
from ..output import PathLike, write_file
from ..pdf.model import PDFSet
from ..pdf.uncertainty import correlation_matrix
from .problem import has_uncertainty

_ROWS_AT_ONCE = 512


@dataclass(frozen=True, eq=False)
class Comparison:
    """One observable, with the prior and with the reduced set."""

    prior: Prediction
    reduced: Prediction
    tolerance: float
    exact: bool
    """False if the reduced set's values come from linear error propagation."""
    protected: bool = False

    @property
    def name(self) -> str:
        return self.prior.name

    @property
    def ratio(self) -> Floats:
        """s̃/s of each bin; NaN for a bin without uncertainty."""
        return self.reduced.sigma / np.where(has_uncertainty(self.prior), self.prior.sigma, np.nan)

    @property
    def error(self) -> Floats:
        """|1 − s̃/s| of each bin; 0 for a bin without uncertainty."""
        return np.where(has_uncertainty(self.prior), np.abs(1 - self.ratio), 0.0)

    @property
    def passed(self) -> bool:
        return bool(self.error.max() < self.tolerance)


def correlations_of(predictions: Iterable[Prediction]) -> Floats:
    """The correlation matrix of all bins."""
    return correlation_matrix(_deviations(predictions))


def _deviations(predictions: Iterable[Prediction]) -> Floats:
    return np.concatenate(
        [p.errors.deviations(p.members) * has_uncertainty(p)[:, None] for p in predictions]
    )


class Errors:
    """Summaries of a result's `observables`."""

    observables: tuple[Comparison, ...]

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

    @property
    def max_correlation_change(self) -> float:
        """The largest change in the correlation between any two bins."""
        if not self.observables:
            return 0.0
        before = _deviations(each.prior for each in self.observables)
        after = _deviations(each.reduced for each in self.observables)
        blocks = [slice(i, i + _ROWS_AT_ONCE) for i in range(0, len(before), _ROWS_AT_ONCE)]
        changes = (correlation_matrix(after, b) - correlation_matrix(before, b) for b in blocks)
        return max(float(np.abs(change).max()) for change in changes)


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Errors):
    """How well `pdf` reproduces `prior` on some observables."""

    prior: PDFSet
    pdf: PDFSet
    observables: tuple[Comparison, ...]

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.pdf.name}: largest error {self.max_error:.2%}>"

    def report(self, path: PathLike) -> Path:
        """Write one self-contained HTML page: the verdict, errors per bin, plots and settings."""
        from ..report.page import report_page

        if not self.observables:
            raise InputError(
                f"{self.pdf.name} has no observables to report on. Validate it on some."
            )
        return write_file(path, report_page(self))
