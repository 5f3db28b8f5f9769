"""Numbers for each replica whose means over a subset should be those over the prior.

A row is a bin, or a PDF at one point, and z [rows, replicas] are its values in units of its sigma,
about its mean. If F holds the features, the subset s misses their sums by F s − t. The square of
that is the cost sᵀKs − 2bᵀs, with the Gram matrix K = FᵀF and the pull b = Fᵀt.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...base import Floats, InputError, Ints
from ...observables.prediction import NO_UNCERTAINTY
from ...pdf.model import PDFSet, common_range
from ...pdf.uncertainty import INTERVAL_ENDS
from ...problem.sampling import Sampling

KINDS = ("mean", "sigma", "lower end", "upper end")
"""What a subset keeps of each row. Each kind has one feature."""

# The PDFs are compared at 1.65 GeV, where they are fitted, and at 100 GeV, where the LHC uses them.
_SCALES = (1.65, 100.0)
# The weight of all covariances together, beside that of the rows' means.
_COVARIANCE_WEIGHT = 0.5
# A Gaussian's density at one sigma turns a share of replicas into a distance.
_DENSITY_AT_END = 0.242


class Tolerances(NamedTuple):
    """What a subset must keep in each bin."""

    sigma: float
    """The largest relative change of sigma. The mean may move by twice this, in sigmas."""
    shape: float
    """How far an end of the 68% interval may move, in sigmas. It may be infinite."""


@dataclass(frozen=True, eq=False)
class Cost:
    """The squared miss of some features. Costs add up."""

    gram: Floats
    """The Gram matrix K [candidates, candidates]."""
    pull: Floats
    """The pull b [candidates], for a subset much smaller than the prior."""

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(self.gram + other.gram, self.pull + other.pull)


@dataclass(frozen=True, eq=False)
class Distributions:
    """The prior's distribution in each row, and the features that describe it."""

    z: Floats
    """The values [rows, replicas] in units of their sigma, about their mean."""
    tolerances: Tolerances
    """They scale the features, so that a miss of one tolerance costs alike in sigma and in the ends."""

    @cached_property
    def ends(self) -> Floats:
        """The ends [(lower, upper), rows] of the prior's 68% interval."""
        return np.array([np.quantile(row, INTERVAL_ENDS) for row in self.z]).reshape(-1, 2).T

    def _features(self, kind: int, rows: Ints) -> tuple[Floats, float]:
        """One kind of feature [rows, replicas], and what a subset's sum should exceed its share by."""
        z = self.z[rows]
        if KINDS[kind] == "mean":
            return z, 0.0
        if KINDS[kind] == "sigma":
            # The squares of n replicas should add up to n − 1.
            return z**2 / 2, -0.5
        end = kind - KINDS.index("lower end")
        # An end's feature is a smooth step, which is 1 for the replicas below it and 0 for those above.
        width = self.tolerances.shape
        below = (1 + np.tanh((self.ends[end, rows, None] - z) / width)) / 2
        factor = self.tolerances.sigma / (self.tolerances.shape * _DENSITY_AT_END)
        # The quantile p of n replicas has p (n − 1) + 1/2 of them below it.
        return factor * below, factor * (0.5 - INTERVAL_ENDS[end])

    def cost(self, weights: Floats, candidates: Ints) -> Cost:
        """The cost of the features with these `weights` [kinds, rows], among some of the replicas."""
        weighted = []
        pull = np.zeros(len(candidates))
        for kind, of_rows in enumerate(weights):
            rows = np.flatnonzero(of_rows)
            features, target = self._features(kind, rows)
            features = features[:, candidates] - features.mean(axis=1, keepdims=True)
            pull += target * (of_rows[rows] @ features)
            weighted.append(np.sqrt(of_rows[rows, None]) * features)
        stacked = np.vstack(weighted)
        return Cost(stacked.T @ stacked, pull)


def sampled_pdfs(prior: PDFSet, sampling: Sampling) -> Floats:
    """x·f [points, members] within the prior's range, at the points where the replicas differ."""
    x_range, q_range = common_range([prior])
    x = sampling.x.clip(*x_range)
    q = np.clip([sampling.q] if sampling.q else _SCALES, *q_range)
    sampling.check_flavours(prior.name, prior.flavours)
    points = np.meshgrid(sampling.flavours, np.unique(x), np.unique(q))
    xf = prior.xfx(*points).reshape(-1, prior.n_members)
    replicas = xf[:, prior.errors.core]
    varying = np.array([row.std() > NO_UNCERTAINTY * np.abs(row).max() for row in replicas])
    if not varying.any():
        raise InputError(
            f"{prior.name}: its replicas are all alike in the sampled flavours. Check the set, or "
            "choose others with --flavours."
        )
    return xf if varying.all() else xf[varying]


def standardised(replicas: Floats) -> Floats:
    """z, from values [rows, replicas] that have a spread."""
    centred = replicas - replicas.mean(axis=1, keepdims=True)
    return centred / centred.std(axis=1, ddof=1, keepdims=True)


def cost_of_covariances(z: Floats, candidates: Ints) -> Cost:
    """The mean cost of the covariance of two rows. Its Gram matrix is the square of that of z."""
    rows, replicas = z.shape
    chosen = z[:, candidates]
    covariance = z @ z.T / replicas
    # Each product of two rows is taken about its mean over all replicas, which is their covariance.
    with_mean = ((covariance @ chosen) * chosen).sum(axis=0)
    gram = (chosen.T @ chosen) ** 2
    gram -= with_mean[:, None]
    gram -= with_mean - (covariance**2).sum()
    return Cost(_COVARIANCE_WEIGHT / rows**2 * gram, np.zeros(len(candidates)))
