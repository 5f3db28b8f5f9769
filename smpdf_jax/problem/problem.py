"""What a reduced set has to reproduce, and how a candidate responds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from smpdf_backends import Backend

from ..base.arrays import Bools, Floats, Ints
from ..base.errors import InputError
from ..base.warning import warn_of
from ..convolution.predictor import Given, Predictor
from ..observables.model import Observable, list_marked
from ..observables.prediction import Prediction
from ..pdf.mixing import Mixer
from ..pdf.model import PDFSet
from .combinations import Combinations
from .goal import Demand, Goal, Settings
from .measurement import Measurement
from .sampling import Sampler, Samples

OFF_CENTRE = 0.25  # standard deviations: 2.5 times the error of the mean of 100 replicas


def uncertain_bins(predictions: Sequence[Prediction], pdf: PDFSet) -> Bools:
    """Which bins count. The others are named in a warning."""
    masks = [prediction.uncertain for prediction in predictions]
    if not np.concatenate(masks).any():
        files = ", ".join(
            file for each in predictions for file in each.observable.files or [each.name]
        )
        raise InputError(
            f"{files}: no bin has a PDF uncertainty with {pdf.name}. Check that the set has error "
            "members, and the flavours that the process needs."
        )
    idle = list_marked((each.observable, ~each.uncertain) for each in predictions)
    warn_of("{bins}: no PDF uncertainty, so left out.", bins=idle)
    return np.concatenate(masks)


def warn_of_outliers(predictions: Sequence[Prediction], pdf: PDFSet) -> None:
    """One warning, that names the replicas which make much of a bin's variance."""
    members, shares = np.hstack([each.outliers for each in predictions])
    worst_first = np.argsort(-shares, kind="stable")
    warn_of(
        "{bins}: a single replica of {sets} makes up to {share} of the variance ({replicas}). "
        "The new set keeps that uncertainty, but as a Gaussian one.",
        bins=list_marked((each.observable, each.outliers[0]) for each in predictions),
        sets=[pdf.name],
        share=[f"{shares.max():.0%}"],
        replicas=[f"replica {member:.0f}" for member in members[worst_first] if member],
    )


def check_prior(prior: PDFSet) -> None:
    if prior.errors.n_core < (2 if prior.errors.kind == "replicas" else 1):
        raise InputError(f"{prior.name}: it has no error members. Give a set with uncertainties.")


class Earlier(NamedTuple):
    """The set that is being extended, which may have no eigenvectors."""

    vectors: Floats
    coefficients: Floats
    values: Mapping[str, Floats]
    """By name, its predictions for observables that can no longer be convolved."""
    observables: int
    """How many of the problem's observables are its own. They come first."""

    @classmethod
    def none(cls, prior: PDFSet) -> "Earlier":
        empty = np.zeros((prior.errors.n_directions, 0))
        return cls(empty, empty, {}, 0)


@dataclass(frozen=True, eq=False)
class Problem:
    """The prior's predictions. Every array has a row for each bin that has an uncertainty."""

    mixer: Mixer
    predictor: Predictor
    given: Given
    predictions: list[Prediction]
    counted: Bools
    """Over all bins of all observables: which have a row."""
    central: str
    sampler: Sampler
    earlier: Earlier
    demands: Sequence[Demand]
    """What is asked of each observable."""
    measurement: Measurement
    """Over all bins of all observables."""

    @property
    def n_fixed(self) -> int:
        return self.earlier.vectors.shape[1]

    @property
    def prior(self) -> PDFSet:
        return self.mixer.prior

    @property
    def backend(self) -> Backend:
        return self.predictor.backend

    def _rows(self, per_observable: list[Floats]) -> Floats:
        return np.concatenate(per_observable)[self.counted]

    @cached_property
    def sigma(self) -> Floats:
        return self._rows([each.sigma for each in self.predictions])

    @cached_property
    def unit(self) -> Floats:
        """d / ‖d‖ [bins, directions], for d of eq. `obsdiffs`."""
        members = self._rows([each.members for each in self.predictions])
        return self.prior.errors.deviations(members) / self.sigma[:, None]

    @cached_property
    def off_centre(self) -> Floats:
        """How many standard deviations the central member lies from the replicas' mean."""
        errors, members = self.prior.errors, self._rows([p.members for p in self.predictions])
        applies = errors.kind == "replicas" and self.central == "member0"
        return applies * abs(members[:, 0] - members[:, errors.core].mean(axis=1)) / self.sigma

    @cached_property
    def scales(self) -> Floats:
        return self._rows([each.scale for each in self.predictions])

    @cached_property
    def samples(self) -> tuple[Backend, Samples]:
        """X at each row's scale, and the backend that holds it."""
        return self.sampler.at(
            np.concatenate([each.scale for each in self.predictions]), self.counted
        )

    @cached_property
    def labels(self) -> list[tuple[Prediction, int]]:
        """Each row's observable, and the bin's position in it."""
        every = [(each, i) for each in self.predictions for i in range(len(each.members))]
        return [label for label, counted in zip(every, self.counted, strict=True) if counted]

    def split(self, every: NDArray[Any]) -> list[NDArray[Any]]:
        """One array per observable, from one over all their bins."""
        return np.split(every, np.cumsum([len(each.members) for each in self.predictions])[:-1])

    @cached_property
    def observable_of_row(self) -> Ints:
        counts = [len(each.members) for each in self.predictions]
        return np.repeat(np.arange(len(counts)), counts)[self.counted]

    def marked(self, rows: Bools) -> list[tuple[Observable, Bools]]:
        """Each observable, and which of its bins are among these rows."""
        bins = np.zeros(len(self.counted), bool)
        bins[self.counted] = rows
        sources = [each.observable for each in self.predictions]
        return list(zip(sources, self.split(bins), strict=True))

    def goal(self, settings: Settings, holds_combinations: bool) -> Goal:
        """The goal for each row, from what is asked of each observable."""
        own = np.array([each.tolerance or 0.0 for each in self.demands])[self.observable_of_row]
        return Goal(
            replace(settings, central=self.central),
            tolerance=np.where(own > 0, own, settings.tolerance),
            free=own == 0,
            combined=settings.tolerance if holds_combinations else None,
        )

    def without(self, rows: Bools) -> "Problem":
        """As if these rows' bins had been left out."""
        kept = np.ones(len(self.counted), bool)
        kept[np.flatnonzero(self.counted)[rows]] = False
        return replace(self, counted=self.counted & kept, measurement=self.measurement.only(kept))

    def in_all_bins(self, shifts: Floats) -> Floats:
        """From [rows, any] in units of their uncertainty to [all bins, any] in their own."""
        deviations = np.zeros((len(self.counted), shifts.shape[1]))
        deviations[self.counted] = self.sigma[:, None] * shifts
        return deviations

    @cached_property
    def combinations(self) -> Combinations:
        return Combinations(self.in_all_bins(self.unit), self.measurement)

    def combination_error(self, shifts: Floats) -> float:
        """Of members that cause these `shifts` [rows, k]."""
        return self.combinations.error(self.in_all_bins(shifts))

    def predict(
        self, coefficients: Floats, pdf: PDFSet | None = None, whole: bool = False
    ) -> list[Floats]:
        """Each observable's values [bin, member] for the Hessian set of M = `coefficients`.

        For grids they are exact, and those of `pdf` if the set is made already. Without `pdf` they
        lack the parameter variations. Given predictions respond linearly,
        eq. `diffpredictediter`, but a `whole` set starts with the earlier one's values.
        """
        errors, convolver = self.prior.errors, self.predictor.convolver
        weights = errors.hessian_weights(coefficients, self.central)
        with np.errstate(all="ignore"):  # a trial that is not finite fails its check
            if pdf:
                convolved = convolver(pdf)
            else:
                couplings = [each for each, _ in self.mixer.couplings(weights)]
                convolved = convolver.mixtures(weights, couplings, self.prior.name)
            linear = {
                leaf: errors.hessian_values(members, coefficients, self.central)[
                    :, : convolved.shape[1]
                ]
                for leaf, members in self.given.items()
            }
            parts = self.predictor.assemble(convolved, linear)
        for prediction, part in zip(self.predictions, parts, strict=True):
            if whole and (old := self.earlier.values.get(prediction.name)) is not None:
                fixed = slice(1, 1 + self.n_fixed)
                part[:, fixed] = part[:, :1] + (old[:, fixed] - old[:, :1])
        return parts

    def responses(self, coefficients: Floats, whole: bool = False) -> Floats:
        """The shift [rows, k] that each member causes, in units of the prior's uncertainty."""
        if not coefficients.size:
            return self.unit @ coefficients
        values = self._rows(self.predict(coefficients, whole=whole))
        return (values[:, 1 : 1 + coefficients.shape[1]] - values[:, :1]) / self.sigma[:, None]

    @cached_property
    def fixed_responses(self) -> Floats:
        return self.responses(self.earlier.coefficients, whole=True)


def shortfall(responses: Floats) -> Floats:
    """1 − s̃/s of each bin, as in eq. `tolerance` but signed: negative for an overshoot."""
    return 1 - np.linalg.norm(responses, axis=-1)
