"""What a reduced set has to reproduce, and how a candidate responds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from smpdf_backends import Backend

from ..base.arrays import Bools, Floats
from ..base.errors import InputError, warn
from ..convolution.predictor import Predictor
from ..observables.model import Observable, name_bins
from ..observables.prediction import Prediction
from ..pdf.mixing import Mixer
from ..pdf.model import PDFSet
from .goal import Demand, Goal, Settings
from .sampling import Samples, Sampling, sample

OFF_CENTRE = 0.25  # standard deviations: 2.5 times the error of the mean of 100 replicas


def uncertain_bins(predictions: Sequence[Prediction], pdf: PDFSet) -> Bools:
    """Which bins count. The others are named in a warning."""
    masks = [prediction.uncertain for prediction in predictions]
    if not np.concatenate(masks).any():
        files = ", ".join(str(prediction.observable.path) for prediction in predictions)
        raise InputError(
            f"{files}: no bin has a PDF uncertainty with {pdf.name}. Check that the set has error "
            "members, and the flavours that the process needs."
        )
    for prediction, mask in zip(predictions, masks, strict=True):
        if not mask.all():
            bins = np.array(prediction.observable.bins)[~mask].tolist()
            warn(f"{name_bins(prediction.name, bins)}: no PDF uncertainty, so left out.")
    return np.concatenate(masks)


def check_prior(prior: PDFSet) -> None:
    if prior.errors.n_core < (2 if prior.errors.kind == "replicas" else 1):
        raise InputError(f"{prior.name}: it has no error members. Give a set with uncertainties.")


@dataclass(frozen=True, eq=False)
class Problem:
    """The prior's predictions. Every array has a row for each bin that has an uncertainty."""

    mixer: Mixer
    predictor: Predictor
    predictions: list[Prediction]
    counted: Bools
    """Over all bins of all observables: which have a row."""
    central: str
    sampling: Sampling
    carried: Mapping[Prediction, Floats]
    """Observables of an earlier reduction whose files are gone, with that set's values."""

    @classmethod
    def build(
        cls,
        prior: PDFSet,
        observables: Sequence[Observable],
        settings: Settings,
        backend: Backend,
        cache: bool,
        carried: Mapping[Prediction, Floats] | None = None,
    ) -> "Problem":
        check_prior(prior)
        predictor = Predictor(observables, backend)
        predictions = [*(carried or {}), *predictor.predict(prior, cache)]
        problem = cls(
            Mixer(prior),
            predictor,
            predictions,
            uncertain_bins(predictions, prior),
            settings.central,
            settings.sampling,
            carried or {},
        )
        if (offset := problem.off_centre.max()) > OFF_CENTRE:
            warn(
                f"member 0 of {prior.name} is not the mean of its replicas: predictions differ by up "
                f"to {offset:.2f} sigma. It stays the central member; --central mean takes the mean."
            )
        return problem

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
    def samples(self) -> Samples:
        """X at each row's scale, on the device."""
        return self.backend.put(sample(self.mixer, self.sampling, self.scales))

    @cached_property
    def labels(self) -> list[tuple[Prediction, int]]:
        """Each row's observable, and the bin's position in it."""
        every = [(each, i) for each in self.predictions for i in range(len(each.members))]
        return [label for label, counted in zip(every, self.counted, strict=True) if counted]

    @cached_property
    def _on_grids(self) -> Bools:
        is_grid = [each.observable.weights is not None for each in self.predictions]
        return np.repeat(is_grid, [len(each.members) for each in self.predictions])

    def split(self, every: NDArray[Any]) -> list[NDArray[Any]]:
        """One array per observable, from one over all their bins."""
        return np.split(every, np.cumsum([len(each.members) for each in self.predictions])[:-1])

    def goal(self, settings: Settings, demands: Sequence[Demand]) -> Goal:
        """The goal for each row, from what is asked of each observable."""
        counts = [len(each.members) for each in self.predictions]
        own = np.repeat([each.tolerance or 0.0 for each in demands], counts)[self.counted]
        return Goal(settings, np.where(own > 0, own, settings.tolerance), free=own == 0)

    def predict(self, vectors: Floats, n_fixed: int = 0, pdf: PDFSet | None = None) -> list[Floats]:
        """Each observable's values [bin, member] for the Hessian set of P = `vectors`.

        For grids they are exact: the members (`pdf`, if made already) are convolved as they will
        be written. Otherwise they are linear, eq. `diffpredictediter`, except that the first
        `n_fixed` eigenvectors keep the values that are `carried` for them.
        """
        members = np.concatenate([each.members for each in self.predictions])
        values = self.prior.errors.hessian_values(members, vectors, self.central)
        if self._on_grids.any():
            pdf = pdf or self.mixer.hessian(self.prior.name, vectors, self.central)
            values[self._on_grids] = self.predictor.convolver(pdf)
        parts = self.split(values)
        for prediction, part in zip(self.predictions, parts, strict=True):
            if (old := self.carried.get(prediction)) is not None:
                part[:, 1 : 1 + n_fixed] = part[:, :1] + (old[:, 1 : 1 + n_fixed] - old[:, :1])
        return parts

    def responses(self, vectors: Floats, n_fixed: int = 0, pdf: PDFSet | None = None) -> Floats:
        """The shift [bins, k] that each eigenvector causes, in units of the prior's uncertainty."""
        values = self._rows(self.predict(vectors, n_fixed, pdf))
        return (values[:, 1 : 1 + vectors.shape[1]] - values[:, :1]) / self.sigma[:, None]


def shortfall(responses: Floats) -> Floats:
    """1 − s̃/s of each bin, as in eq. `tolerance` but signed: negative for an overshoot."""
    return 1 - np.linalg.norm(responses, axis=-1)
