"""Numbers for each replica whose means over a subset should be those over the prior.

A row is a bin, or a PDF at one point, and z [rows, replicas] are its values in units of its sigma,
about its mean. If F holds the features, the subset s misses their sums by F s − t. The square of
that is the cost sᵀKs − 2bᵀs, with the Gram matrix K = FᵀF and the pull b = Fᵀt.
"""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats
from ...base.errors import InputError
from ...observables.prediction import NO_UNCERTAINTY
from ...pdf.model import PDFSet, common_range
from ...problem.sampling import Sampling

_SCALES = (1.65, 100.0)  # GeV: where PDFs are fitted, and where the LHC uses them
_QUANTILES = (0.158655, 0.5, 0.841345)
_QUANTILE_WEIGHT = 2.0  # beside a mean's: more follows the shapes better, and takes more replicas
_COVARIANCE_WEIGHT = 0.5  # of all pairs of rows together


@dataclass(frozen=True, eq=False)
class Cost:
    """The squared miss of some features. Costs add up."""

    gram: Floats
    """The Gram matrix K [replicas, replicas]."""
    pull: Floats
    """b [replicas], for a subset much smaller than the prior."""

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(self.gram + other.gram, self.pull + other.pull)

    @classmethod
    def of(cls, features: Floats, weights: Floats, target: float = 0.0) -> "Cost":
        """The cost of `features` [rows, replicas], each of which should add up to `target`."""
        weighted = np.sqrt(weights)[:, None] * features
        return cls(weighted.T @ weighted, target * (weights @ features))


def sampled_pdfs(prior: PDFSet, sampling: Sampling) -> Floats:
    """x·f [points, replicas] within the prior's range, at the points where the replicas differ."""
    x_range, q_range = common_range([prior])
    x = sampling.x.clip(*x_range)
    q = np.clip([sampling.q] if sampling.q else _SCALES, *q_range)
    sampling.check_flavours(prior.name, prior.flavours)
    points = np.meshgrid(sampling.flavours, np.unique(x), np.unique(q))
    xf = prior.xfx(*points).reshape(-1, prior.n_members)[:, prior.errors.core]
    varying = xf.std(axis=1) > NO_UNCERTAINTY * np.abs(xf).max(axis=1)
    if not varying.any():
        raise InputError(
            f"{prior.name}: its replicas are all alike in the sampled flavours. Check the set, or "
            "choose others with --flavours."
        )
    return xf[varying]


def standardised(replicas: Floats) -> Floats:
    """z, from values [rows, replicas] that have a spread."""
    centred = replicas - replicas.mean(axis=1, keepdims=True)
    return centred / centred.std(axis=1, ddof=1, keepdims=True)


def of_means(z: Floats, weights: Floats) -> Cost:
    """The cost of each row's mean."""
    return Cost.of(z, weights)


def of_sigmas(z: Floats, weights: Floats) -> Cost:
    """The cost of each row's sigma. The squares of n replicas should add up to n − 1."""
    squares = z**2
    return Cost.of((squares - squares.mean(axis=1, keepdims=True)) / 2, weights, target=-0.5)


def of_quantiles(z: Floats, weights: Floats) -> Cost:
    """The cost of the share of replicas below the median, and below each end of the 68% interval."""
    roots = np.sqrt(_QUANTILE_WEIGHT * weights)[:, None]
    gram = np.zeros((z.shape[1], z.shape[1]))
    for quantile in np.quantile(z, _QUANTILES, axis=1, keepdims=True):
        below = z < quantile
        features = roots * (below - below.mean(axis=1, keepdims=True))
        gram += features.T @ features
    return Cost(gram, np.zeros(len(gram)))


def of_covariances(z: Floats) -> Cost:
    """The mean cost of the covariance of two rows. Its Gram matrix is the square of that of z."""
    gram = (z.T @ z / len(z)) ** 2
    gram -= gram.mean(axis=0)
    gram -= gram.mean(axis=1, keepdims=True)
    return Cost(_COVARIANCE_WEIGHT * gram, np.zeros(len(gram)))
