"""What a method is given: the rows to keep, what is asked of them, and the means to check a set."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from smpdf_backends import Backend

from ..base import Bools, Floats, InputError
from ..pdf.making.mixture import Mixture
from ..pdf.model import PDFSet
from .combinations import Combinations
from .goal import Demand, Goal, Settings
from .measurement import Measurement
from .recheck import Recheck
from .rows import Rows
from .sampling import SampledPDFs, Sampling, sample_pdfs

# In sigmas. The mean of a hundred replicas is seldom so far off by chance.
OFF_CENTRE = 0.25
# In a step of so many sigmas, neither the quadratic term nor rounding shows.
_SLOPE_STEP = 0.01


def check_error_type(pdf: PDFSet) -> None:
    if pdf.why_no_uncertainty:
        raise InputError(f"{pdf.why_no_uncertainty} Give a set of replicas or eigenvectors.")


def check_prior(prior: PDFSet) -> None:
    check_error_type(prior)
    least = 2 if prior.errors.kind == "replicas" else 1
    if prior.errors.n_core < least:
        raise InputError(f"{prior.name}: it has no error members. Give a set with uncertainties.")


class Earlier(NamedTuple):
    """The set that is being extended, which may have no eigenvectors."""

    vectors: Floats
    coefficients: Floats
    values: Mapping[str, Floats]
    """The set's stored predictions, by the name of each observable that can no longer be convolved."""
    observables: int
    """How many of the problem's observables are its own. They come first."""

    @classmethod
    def none(cls, prior: PDFSet) -> "Earlier":
        empty = np.zeros((prior.errors.n_directions, 0))
        return cls(empty, empty, {}, 0)


class Written(NamedTuple):
    """A new set with the digits that its files will have, and each observable's values for it."""

    pdf: PDFSet
    values: list[Floats]


@dataclass(frozen=True, eq=False)
class Problem:
    """One prior and its observables."""

    rows: Rows
    recheck: Recheck
    sampling: Sampling
    central: str
    """What the new central member is: `member0` or `mean`."""
    earlier: Earlier
    demands: Sequence[Demand]
    """What is asked of each observable."""
    measurement: Measurement
    """The data's covariance, for all bins of all observables."""
    asymmetric: bool = False
    """Whether the new set has pairs, which keep the up and down errors too."""
    will_be_written: bool = True
    """Whether a set is to be made. A scan makes none."""
    is_thorough: bool = True
    """Whether combinations get further attempts and large models. A remedy is tried without them."""
    derivative: Callable[[], Floats] | None = None
    """Gives the `slopes` along all the prior's directions, if a scan's points share them."""

    @property
    def prior(self) -> PDFSet:
        return self.recheck.mixer.prior

    @property
    def n_fixed(self) -> int:
        """The eigenvectors that are kept from the earlier set."""
        return self.earlier.vectors.shape[1]

    @property
    def unit(self) -> Floats:
        return self.rows.unit

    @cached_property
    def off_centre(self) -> Floats:
        """How many sigmas the central member lies from the replicas' mean, in each row."""
        if self.prior.errors.kind != "replicas" or self.central != "member0":
            return np.zeros(len(self.rows.sigma))
        members = self.rows.members
        return np.abs(members[:, 0] - self.prior.errors.middle(members)) / self.rows.sigma

    @cached_property
    def samples(self) -> tuple[Backend, SampledPDFs]:
        """X at each row's scale, and the backend that holds it."""
        return sample_pdfs(self.recheck.mixer, self.sampling, self.rows.scales)

    @cached_property
    def combinations(self) -> Combinations:
        return Combinations(self.rows.in_all_bins(self.unit), self.measurement)

    def combination_error(self, shifts: Floats, goal: Goal) -> float:
        """The largest error of any kept combination, for members that cause these `shifts` [rows, k]."""
        return self.combinations.error(self.rows.in_all_bins(shifts)) if goal.combined else 0.0

    def goal(self, settings: Settings, keeps_combinations: bool) -> Goal:
        """The goal for each row, from what is asked of each observable."""
        of_observables = np.array([demand.tolerance or 0.0 for demand in self.demands])
        demanded = of_observables[self.rows.observable]
        return Goal(
            replace(settings, central=self.central),
            tolerance=np.where(demanded > 0, demanded, settings.tolerance),
            free=demanded == 0,
            combined=settings.tolerance if keeps_combinations else None,
        )

    def without(self, rows: Bools) -> "Problem":
        """The problem as if these rows' bins had been left out."""
        measurement = self.measurement.only(~self.rows.bins_of(rows))
        return replace(self, rows=self.rows.without(rows), measurement=measurement)

    def mixture(self, coefficients: Floats, even_coefficients: Floats | None = None) -> Mixture:
        """The symmetric set of M = `coefficients`, or the pairs of M and N = `even_coefficients`."""
        if even_coefficients is not None:
            return Mixture.pairs(self.prior.errors, coefficients, even_coefficients)
        return Mixture.symmetric(self.prior.errors, coefficients, self.central)

    def with_earlier_values(self, values: list[Floats]) -> list[Floats]:
        """Put the earlier set's stored shifts into `values`, where its grids are gone."""
        kept = slice(1, 1 + self.n_fixed)
        for prediction, new in zip(self.rows.predictions, values, strict=True):
            old = self.earlier.values.get(prediction.name)
            if old is not None:
                new[:, kept] = new[:, :1] + (old[:, kept] - old[:, :1])
        return values

    def shifts_in(self, values: list[Floats]) -> Floats:
        """The shifts [rows, k] in each observable's values [bin, member]."""
        members = self.rows.take(values)
        return (members[:, 1:] - members[:, :1]) / self.rows.sigma[:, None]

    def responses(self, coefficients: Floats) -> Floats:
        """The exact shift [rows, k] that each new member causes, in units of the prior's sigma."""
        return self.shifts_in(self.recheck.of_trial(self.mixture(coefficients)))

    def slopes(self, axes: Floats, rows: Bools) -> Floats:
        """The derivatives [these rows, axes] at the central member. Only what they need is convolved."""
        wanted = self.rows.split(self.rows.bins_of(rows))
        values = self.recheck.of_trial(self.mixture(_SLOPE_STEP * axes), wanted)
        return self.shifts_in(values)[rows] / _SLOPE_STEP

    def as_written(self, coefficients: Floats, even_coefficients: Floats | None = None) -> Written:
        mixture = self.mixture(coefficients, even_coefficients)
        pdf = self.recheck.mixer.make("", mixture)
        return Written(pdf, self.with_earlier_values(self.recheck.of_set(mixture, pdf)))

    @cached_property
    def fixed_responses(self) -> Floats:
        """The exact shifts that the earlier set's eigenvectors cause."""
        if not self.n_fixed:
            return self.unit @ self.earlier.coefficients
        values = self.recheck.of_trial(self.mixture(self.earlier.coefficients))
        return self.shifts_in(self.with_earlier_values(values))
