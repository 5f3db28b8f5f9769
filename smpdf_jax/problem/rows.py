"""The bins that have an uncertainty, as the rows of a problem's arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base import Bools, Floats, InputError, Ints, warn_of
from ..observables.model import Observable, list_marked
from ..observables.prediction import Prediction
from ..pdf.model import PDFSet


@dataclass(frozen=True, eq=False)
class Rows:
    """The prior's predictions. Each array has a row for every bin that counts."""

    predictions: Sequence[Prediction]
    counted: Bools
    """Whether each bin of each observable has a row."""

    @classmethod
    def of(cls, predictions: Sequence[Prediction], pdf: PDFSet) -> "Rows":
        """A row for each bin that has an uncertainty with `pdf`. A warning names the others."""
        counted = np.concatenate([prediction.uncertain for prediction in predictions])
        if not counted.any():
            observables = [prediction.observable for prediction in predictions]
            files = [file for source in observables for file in source.files or [source.name]]
            raise InputError(
                f"{', '.join(files)}: no bin has a PDF uncertainty with {pdf.name}. Check that the set "
                "has error members, and the flavours that the process needs."
            )
        left_out = [(prediction.observable, ~prediction.uncertain) for prediction in predictions]
        warn_of("{bins}: no PDF uncertainty, so left out.", bins=list_marked(left_out))
        return cls(predictions, counted)

    @cached_property
    def _bin_counts(self) -> list[int]:
        return [len(prediction.members) for prediction in self.predictions]

    def take(self, by_observable: Sequence[Floats]) -> Floats:
        """The rows, from an array [bins, ...] for each observable."""
        return np.concatenate(by_observable)[self.counted]

    def split(self, of_all_bins: NDArray[Any]) -> list[NDArray[Any]]:
        """An array for each observable, from one over all their bins."""
        return np.split(of_all_bins, np.cumsum(self._bin_counts)[:-1])

    @property
    def members(self) -> Floats:
        """The predictions [rows, members]."""
        return self.take([prediction.members for prediction in self.predictions])

    @cached_property
    def sigma(self) -> Floats:
        return self.take([prediction.sigma for prediction in self.predictions])

    @cached_property
    def unit(self) -> Floats:
        """d / ‖d‖ [rows, directions], for d of eq. (8)."""
        return self.predictions[0].errors.deviations(self.members) / self.sigma[:, None]

    @cached_property
    def scales(self) -> Floats:
        return self.take([prediction.scale for prediction in self.predictions])

    @cached_property
    def observable(self) -> Ints:
        """The position of each row's observable."""
        return np.repeat(np.arange(len(self.predictions)), self._bin_counts)[self.counted]

    def place(self, row: int) -> tuple[Prediction, int]:
        """A row's prediction, and the position of its bin there."""
        positions = np.concatenate([np.arange(count) for count in self._bin_counts])
        return self.predictions[self.observable[row]], int(positions[self.counted][row])

    def name(self, row: int) -> str:
        prediction, position = self.place(row)
        return f"{prediction.name} bin {prediction.observable.bins[position]}"

    def bins_of(self, rows: Bools) -> Bools:
        """Whether each bin of each observable is among these rows."""
        bins = np.zeros(len(self.counted), bool)
        bins[self.counted] = rows
        return bins

    def marked(self, rows: Bools) -> list[tuple[Observable, Bools]]:
        """Each observable, and which of its bins are among these rows."""
        observables = [prediction.observable for prediction in self.predictions]
        return list(zip(observables, self.split(self.bins_of(rows)), strict=True))

    def without(self, rows: Bools) -> "Rows":
        return replace(self, counted=self.bins_of(~rows))

    def in_all_bins(self, shifts: Floats) -> Floats:
        """From [rows, any] in units of their uncertainty to [all bins, any] in their own units."""
        deviations = np.zeros((len(self.counted), shifts.shape[1]))
        deviations[self.counted] = self.sigma[:, None] * shifts
        return deviations
