"""The covariance V of a measurement, against which combinations of bins are judged."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..base import Bools, Floats, InputError, Ints, counted, percent
from ..observables.prediction import Prediction
from ..readers.covariance import Covariance

PRECISION = 0.01
# A bin's error is at least this share of its PDF uncertainty, so that a central value of 0 has one.
_FINEST = 1e-4


def check_precision(precision: float) -> None:
    if not 0 < precision < 1:
        hint = f"{precision / 100:g} for {precision:g}%" if 1 <= precision < 100 else "0.01 for 1%"
        raise InputError(
            f"the precision is {precision:g}, but must be a fraction between 0 and 1. Give {hint}."
        )


@dataclass(frozen=True, eq=False)
class Measurement:
    """How well the bins are measured."""

    covariance: Floats
    """V [bins, bins], or only its diagonal. A bin with an infinite variance is not measured."""
    precision: float | None = None
    """The relative error of every bin, if V was made from that."""

    @classmethod
    def uncorrelated(cls, errors: Floats, sigma: Floats, precision: float | None) -> "Measurement":
        """A measurement of bins with these errors. `sigma` is their PDF uncertainty."""
        variance = np.maximum(errors, _FINEST * sigma) ** 2
        return cls(np.where(variance > 0, variance, np.inf), precision)

    def effect_on_fits(self, combination_error: float) -> str:
        """A sentence that says what a `combination_error` against this measurement means."""
        condition = "With the data's covariance"
        if self.precision:
            condition = f"If each bin is measured to {percent(self.precision)}"
        return (
            f"{condition}, the total uncertainty of a fit to the bins (PDFs and data) changes by up to "
            f"{combination_error:.1%}."
        )

    @property
    def variances(self) -> Floats:
        return self.covariance if self.covariance.ndim == 1 else self.covariance.diagonal()

    def only(self, bins: Bools) -> "Measurement":
        """The measurement of just these bins. The others get an infinite variance."""
        covariance = self.covariance.copy()
        covariance[(np.flatnonzero(~bins),) * covariance.ndim] = np.inf
        return Measurement(covariance, self.precision)

    @cached_property
    def _whitening(self) -> Floats:
        if self.covariance.ndim == 1:
            return self.covariance**-0.5
        measured = np.isfinite(self.covariance.diagonal())
        inner = np.ix_(measured, measured)
        whitening = np.zeros_like(self.covariance)
        whitening[inner] = np.linalg.inv(np.linalg.cholesky(self.covariance[inner]))
        return whitening

    def whiten(self, deviations: Floats, transposed: bool = False) -> Floats:
        """L⁻¹ or its transpose, times [bins, any], where V = L Lᵀ."""
        if self._whitening.ndim == 1:
            return self._whitening[:, None] * deviations
        return (self._whitening.T if transposed else self._whitening) @ deviations


def _candidates(
    predictions: Sequence[Prediction], groups: Sequence[Sequence[int]]
) -> Iterator[tuple[int, Ints, Ints]]:
    """Each way to read a matrix: its size, the bins that it then covers, and their rows in it."""
    starts = np.cumsum([0, *(len(prediction.members) for prediction in predictions)])
    for group in filter(None, groups):
        observables = [predictions[i].observable for i in group]
        bins = np.concatenate([np.arange(starts[i], starts[i + 1]) for i in group])
        yield len(bins), bins, np.arange(len(bins))
        asked = [
            (i, bin)
            for i, observable in enumerate(observables)
            for bin in observable.asked or observable.bins
        ]
        yield len(asked), bins, np.flatnonzero([bin in observables[i].bins for i, bin in asked])
        offsets = np.cumsum([0, *(observable.bins_in_file for observable in observables)])
        if all(observable.bins_in_file for observable in observables):
            rows = [np.add(observable.bins, offsets[i]) for i, observable in enumerate(observables)]
            yield int(offsets[-1]), bins, np.concatenate(rows)


def measure(
    predictions: Sequence[Prediction],
    protected: Sequence[bool],
    precision: float,
    given: Covariance | None = None,
    earlier: Measurement | None = None,
) -> Measurement:
    """V for all bins. Protected observables are not measured.

    A `given` matrix covers the bins that are used, asked for, or in the files; of all observables, of
    those that are not derived, or of those that an `earlier` set lacks. What it leaves keeps the
    earlier set's matrix, or else has the `precision`; but derived bins that it leaves are not
    measured, since it covers their inputs.
    """
    counts = [len(prediction.members) for prediction in predictions]
    central = np.concatenate([np.zeros(0), *(prediction.central for prediction in predictions)])
    sigma = np.concatenate([np.zeros(0), *(prediction.sigma for prediction in predictions)])
    plain = Measurement.uncorrelated(precision * np.abs(central), sigma, precision)
    measured = ~np.repeat(np.array(protected, bool), np.array(counts, int))
    if given is None and (earlier is None or earlier.precision):
        return plain.only(measured)
    covariance = np.diag(plain.covariance)
    old = len(earlier.covariance) if earlier else 0
    if earlier and not earlier.precision:
        covariance[:old, :old] = earlier.covariance
    if given:
        main = [i for i, flag in enumerate(protected) if not flag]
        groups = [main, [i for i in main if sum(counts[:i]) >= old]]
        is_derived = [bool(prediction.observable.expression) for prediction in predictions]
        groups += [[i for i in group if not is_derived[i]] for group in groups]
        ways = list(_candidates(predictions, groups))
        fitting = [way for way in ways if way[0] == len(given.matrix)]
        if not fitting:
            raise InputError(
                f"{given.source}: it has {len(given.matrix)} rows and columns, for "
                f"{counted(ways[0][0], 'bin')}. Give one for each, in the order of the observables."
            )
        _, bins, rows = fitting[0]
        covariance[np.ix_(bins, bins)] = given.of_bins(rows)
        left = np.repeat(is_derived, counts)
        left[:old] = left[bins] = False
        measured &= ~left
    return Measurement(covariance).only(measured)


def choose_precision(
    precision: float | None, covariance: Covariance | None, default: float = PRECISION
) -> float:
    if precision is not None and covariance is not None:
        raise InputError("both a precision and a covariance describe the measurement. Give one.")
    return default if precision is None else precision
