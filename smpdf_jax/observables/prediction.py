"""An observable's values for every member of a set."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..base import Bools, Floats, Ints, Row, Viewable, counted
from ..pdf.model import PDFSet
from ..pdf.uncertainty import INTERVAL_ENDS, ErrorModel, correlation_matrix
from .model import Observable

NO_UNCERTAINTY = 1e-10  # relative to the prediction: rounding noise
_OUTLYING_SHARE = 0.4  # of a bin's variance, from one replica
_OUTLYING_SIGMAS = 5  # among few replicas, such a share can be chance
NOTABLE_SHARE = 0.01
"""From this share of a prediction, extrapolation or a missing flavour is worth a warning."""


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Viewable):
    """One observable, for every member of one set.

    Attributes
    ----------
    observable : Observable
        What is predicted.
    members : numpy.ndarray
        The values [bin, member].
    scale : numpy.ndarray
        Each bin's mean factorisation scale in GeV.
    extrapolated : numpy.ndarray
        The share of each bin's central value that comes from beyond the set's knots.
    set_name : str
        The name of the set.
    """

    observable: Observable
    errors: ErrorModel
    members: Floats
    scale: Floats
    extrapolated: Floats
    set_name: str = ""

    def __repr__(self) -> str:
        return f"<Prediction {self.name}: {counted(len(self.members), 'bin')}>"

    def _rows(self) -> Iterator[Row]:
        observable = self.observable
        edges = zip(
            observable.edges_in_words, observable.binning.columns(observable.n_bins), strict=True
        )
        for i, (words, ends) in enumerate(edges):
            place = {"observable": self.name, "bin": observable.bins[i], "edges": words}
            values = {"central": self.central[i], "sigma": self.sigma[i]}
            if self.errors.kind == "hessian":
                values |= {"up": self.up[i], "down": self.down[i]}
            yield place | values | ends

    def with_set(self, pdf: PDFSet, members: Floats) -> "Prediction":
        """The same bins for a set that was made from this one's, with its values [bin, member]."""
        return replace(self, errors=pdf.errors, members=members, set_name=pdf.name)

    @property
    def name(self) -> str:
        """The observable's name."""
        return self.observable.name

    @property
    def central(self) -> Floats:
        """Member 0 of each bin."""
        return self.members[:, 0]

    @cached_property
    def interval(self) -> Floats:
        """The ends [2, bin] of the 68.27% interval: of the replicas, or else down and up from member 0."""
        if self.errors.kind == "replicas" and self.errors.n_core:
            return np.quantile(self.members[:, self.errors.core], INTERVAL_ENDS, axis=1)
        return np.stack([self.central - self.down, self.central + self.up])

    @cached_property
    def _up_and_down(self) -> Floats:
        return self.errors.up_and_down(self.members)

    @property
    def up(self) -> Floats:
        """The error upwards at one sigma, as LHAPDF gives it. Only pairs make it differ from sigma."""
        return self._up_and_down[0]

    @property
    def down(self) -> Floats:
        """The error downwards at one sigma, as a positive number."""
        return self._up_and_down[1]

    @cached_property
    def mean(self) -> Floats:
        """What the uncertainty lies about: the replicas' mean, or member 0 of a Hessian set."""
        return self.errors.middle(self.members)

    @cached_property
    def sigma(self) -> Floats:
        """The PDF uncertainty at 68.27%, without parameter variations such as +as."""
        return self.errors.sigma(self.members)

    @cached_property
    def outliers(self) -> tuple[Ints, Floats]:
        """The replica that makes much of each bin's variance, and its share. Both are 0 if there is none."""
        if self.errors.kind != "replicas" or not self.errors.n_core:
            return np.zeros(len(self.members), int), np.zeros(len(self.members))
        squares = self.errors.deviations(self.members) ** 2
        share = squares.max(axis=1) / np.where(self.uncertain, self.sigma**2, np.inf)
        outlying = share > max(_OUTLYING_SHARE, _OUTLYING_SIGMAS**2 / self.errors.n_core)
        return np.where(outlying, 1 + squares.argmax(axis=1), 0), np.where(outlying, share, 0.0)

    @property
    def uncertain(self) -> Bools:
        """Which bins have an uncertainty."""
        return self.sigma > NO_UNCERTAINTY * np.abs(self.central)


def deviations_of(predictions: Iterable[Prediction]) -> Floats:
    """d of eq. (8) [all bins, directions]; 0 in a bin without uncertainty."""
    return np.concatenate(
        [p.errors.deviations(p.members) * p.uncertain[:, None] for p in predictions]
    )


def correlations_of(predictions: Iterable[Prediction]) -> Floats:
    """The correlation matrix of all bins."""
    return correlation_matrix(deviations_of(predictions))
