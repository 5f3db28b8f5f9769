"""Compare a reduced set's uncertainties with its prior's."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..base import Bools, Floats, Row, Viewable
from ..observables.model import Observable
from ..observables.prediction import Prediction, deviations_of
from ..pdf.model import PDFSet
from ..pdf.uncertainty import ErrorModel, correlation_matrix, side_scale
from ..problem.combinations import Combinations
from ..problem.goal import MEAN_TOLERANCES
from ..problem.measurement import Measurement, measure

KIND_IN_WORDS = {"pairs": "a set of asymmetric pairs", "subset": "a subset of replicas"}

_FEW = 20  # observables
_WORST_OF_MANY = 12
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
        path = str(prior.path) if prior.path else None
        return cls(prior.name, path, prior.fingerprint, prior.errors, prior.set_index)


class Change(NamedTuple):
    """How one quantity of each bin differs between the prior and the new set."""

    quantity: str
    values: Floats
    """The new set's less the prior's. A bin without uncertainty has 0."""
    limit: float
    """The size from which a change is out of tolerance. It is infinite if there is none."""
    relative: bool
    """Whether the values are fractions of the prior's. Otherwise they are in the prior's sigma."""


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Viewable):
    """One observable, with the prior and with the reduced set.

    Attributes
    ----------
    prior : Prediction
        The prior's predictions.
    reduced : Prediction
        The reduced set's predictions.
    tolerance : float
        The tolerance that it must meet.
    exact : bool
        Whether the reduced set's values come from a convolution, and not from linear error propagation.
    protected : bool
        Whether it was only protected, and so stays out of `max_error`.
    kind : str
        What is judged. "symmetric" is sigma, "pairs" adds the up and down errors, and "subset" the mean.
    shape_tolerance : float
        How far an end of a subset's 68% interval may move, in the prior's sigma. It may be infinite.
    """

    prior: Prediction
    reduced: Prediction
    tolerance: float
    exact: bool
    protected: bool = False
    kind: str = "symmetric"
    shape_tolerance: float = math.inf

    def __repr__(self) -> str:
        return f"<Comparison {self.name}: largest error {self.error.max():.2%}>"

    def _rows(self) -> Iterator[Row]:
        new = self.reduced
        columns: dict[str, Floats | Bools] = {"reduced_sigma": new.sigma, "error": self.error}
        if self.kind == "pairs":
            columns |= {"reduced_up": new.up, "reduced_down": new.down}
        if self.kind == "subset":
            columns |= {"mean": self.prior.mean, "reduced_mean": new.mean}
            columns |= {"mean_error": self.mean_error, "shape_error": self.shape_error}
            for name, prediction in (("interval", self.prior), ("reduced_interval", new)):
                columns[f"{name}_low"], columns[f"{name}_high"] = prediction.interval
        columns["passed"] = self.misses < 1
        for i, row in enumerate(self.prior._rows()):
            yield {**row, **{name: values[i] for name, values in columns.items()}}

    @property
    def name(self) -> str:
        """The observable's name."""
        return self.prior.name

    @property
    def ratio(self) -> Floats:
        """s̃/s of each bin; NaN for a bin without uncertainty."""
        return self.reduced.sigma / np.where(self.prior.uncertain, self.prior.sigma, np.nan)

    @property
    def n_counted(self) -> int:
        """The bins that have an uncertainty. The others are left out."""
        return int(self.prior.uncertain.sum())

    @property
    def median_error(self) -> float:
        """The median error of the bins that have an uncertainty, or NaN if none has."""
        return float(np.median(self.error[self.prior.uncertain])) if self.n_counted else np.nan

    def _in_sigmas(self, values: Floats) -> Floats:
        """0 for a bin without uncertainty."""
        return values / np.where(self.prior.uncertain, self.prior.sigma, np.inf)

    @property
    def _side_changes(self) -> Floats:
        before = self._in_sigmas(np.stack([self.prior.up, self.prior.down]))
        after = self._in_sigmas(np.stack([self.reduced.up, self.reduced.down]))
        return (after - before) / side_scale(before)

    @property
    def side_errors(self) -> Floats:
        """The relative change [(up, down), bin] of each bin's errors."""
        return np.abs(self._side_changes)

    @cached_property
    def changes(self) -> tuple[Change, ...]:
        """All that is judged. The verdict, the tables and the plots are made from this."""
        of_sigma = np.where(self.prior.uncertain, self.ratio - 1, 0.0)
        found = [Change("σ", of_sigma, self.tolerance, relative=True)]
        if self.kind == "pairs":
            for side, values in zip(("up error", "down error"), self._side_changes, strict=True):
                found.append(Change(side, values, self.tolerance, relative=True))
        if self.kind == "subset":
            of_mean = self._in_sigmas(self.reduced.mean - self.prior.mean)
            found.append(Change("mean", of_mean, MEAN_TOLERANCES * self.tolerance, relative=False))
            of_ends = self._in_sigmas(self.reduced.interval - self.prior.interval)
            for end, values in zip(("lower end", "upper end"), of_ends, strict=True):
                found.append(Change(end, values, self.shape_tolerance, relative=False))
        return tuple(found)

    @cached_property
    def error(self) -> Floats:
        """The relative change of each bin's sigma, or for pairs of up or down if that is larger."""
        return np.abs([change.values for change in self.changes if change.relative]).max(axis=0)

    @property
    def mean_error(self) -> Floats:
        """How far the mean of each bin's replicas has moved, in the prior's sigma."""
        return self._in_sigmas(np.abs(self.reduced.mean - self.prior.mean))

    @cached_property
    def shape_error(self) -> Floats:
        """How far an end of each bin's 68% interval has moved, in the prior's sigma."""
        return self._in_sigmas(np.abs(self.reduced.interval - self.prior.interval).max(axis=0))

    @property
    def misses(self) -> Floats:
        """Each bin's largest error of all that is judged, in units of its tolerance."""
        return np.abs([change.values / change.limit for change in self.changes]).max(axis=0)

    @property
    def central_error(self) -> Floats:
        """How far member 0 of each bin has moved, in the prior's sigma."""
        return self._in_sigmas(np.abs(self.reduced.central - self.prior.central))

    @property
    def passed(self) -> bool:
        """Whether every bin is within the tolerance."""
        return bool(self.misses.max() < 1)


class Comparisons(tuple[Comparison, ...]):
    """A tuple in which an observable's name serves as an index too."""

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, str):
            return super().__getitem__(key)
        names = [comparison.name for comparison in self]
        if names.count(key) != 1:
            raise KeyError(
                f"no single observable is called {key}. Those here are {', '.join(names)}."
            )
        return self[names.index(key)]


def judged_kind(pdf: PDFSet, prior: PDFSet) -> str:
    """What is asked of a set. Only a prior of their own type asks more of pairs and subsets."""
    return pdf.reduced_kind if pdf.errors.kind == prior.errors.kind else "symmetric"


def by_precision(observables: Sequence[Comparison], precision: float) -> Measurement:
    return measure(
        [comparison.prior for comparison in observables],
        [comparison.protected for comparison in observables],
        precision,
    )


@dataclass(frozen=True, eq=False, repr=False)
class Compared(Viewable):
    """How well `pdf` reproduces its prior on some observables."""

    prior: PDFSet | None
    pdf: PDFSet
    observables: tuple[Comparison, ...]
    source: PriorFacts = field(kw_only=True)
    measurement: Measurement = field(kw_only=True)
    warnings: tuple[str, ...] = field(default=(), kw_only=True)
    energy: float | None = field(default=None, kw_only=True)
    """The collision energy in GeV that the user has chosen for the report's map of luminosities."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "observables", Comparisons(self.observables))

    def __repr__(self) -> str:
        size = self.pdf.errors.in_words
        return (
            f"<{type(self).__name__} {self.pdf.name}: {size}, largest error {self.max_error:.2%}>"
        )

    def _rows(self) -> Iterator[Row]:
        for comparison in self.observables:
            yield from comparison._rows()

    @property
    def _main(self) -> list[Comparison]:
        return [comparison for comparison in self.observables if not comparison.protected]

    @property
    def leaves(self) -> list[Observable]:
        """Its observables, with the inputs of derived ones in their place."""
        return [
            leaf for comparison in self.observables for leaf in comparison.prior.observable.leaves
        ]

    @property
    def luminosities(self) -> list[Observable]:
        return [leaf for leaf in self.leaves if leaf.luminosity]

    @property
    def max_error(self) -> float:
        """The largest two-sided error of any bin, T of the paper's eq. (15), without the protected ones."""
        return max((float(comparison.error.max()) for comparison in self._main), default=0.0)

    @property
    def passed(self) -> bool:
        """Whether every bin is within its tolerance."""
        return all(comparison.passed for comparison in self.observables)

    @property
    def worst(self) -> tuple[Comparison, int]:
        """The observable and bin with the largest error in units of its tolerance."""
        found = max(self.observables, key=lambda each: each.misses.max())
        return found, found.prior.observable.bins[found.misses.argmax()]

    def at_most(self, count: int) -> list[Comparison]:
        """All observables in their order; or if there are more than `count`, so many from the worst on."""
        if len(self.observables) <= count:
            return list(self.observables)
        return sorted(self.observables, key=lambda each: -each.misses.max())[:count]

    @property
    def featured(self) -> list[Comparison]:
        """The observables that get a row of a summary, and a plot of their own."""
        few = len(self.observables) <= _FEW
        return self.at_most(_FEW if few else _WORST_OF_MANY)

    @property
    def shape_error(self) -> float:
        """The largest distance between an end of the prior's 68% interval and the same end of the new
        set's, in the prior's sigma. Protected observables aside."""
        return max((float(comparison.shape_error.max()) for comparison in self._main), default=0.0)

    @property
    def exact(self) -> bool:
        """Whether every error comes from a convolution, and none from linear error propagation."""
        return all(comparison.exact for comparison in self.observables)

    @cached_property
    def combination_error(self) -> float:
        """The largest error of any linear combination of the bins, with the measurement's own
        uncertainty added to both. It bounds the error of any parameter fitted to those bins."""
        if not self.observables:
            return 0.0
        before = deviations_of(comparison.prior for comparison in self.observables)
        after = deviations_of(comparison.reduced for comparison in self.observables)
        uncertain = np.concatenate([comparison.prior.uncertain for comparison in self.observables])
        return Combinations(before, self.measurement).error(after * uncertain[:, None])

    @cached_property
    def max_correlation_change(self) -> float:
        """The largest change in the correlation between any two bins."""
        if not self.observables:
            return 0.0
        before = deviations_of(comparison.prior for comparison in self.observables)
        after = deviations_of(comparison.reduced for comparison in self.observables)
        blocks = [slice(i, i + _ROWS_AT_ONCE) for i in range(0, len(before), _ROWS_AT_ONCE)]
        changes = (correlation_matrix(after, b) - correlation_matrix(before, b) for b in blocks)
        return max(float(np.abs(change).max()) for change in changes)
