"""Whether a set's 68% intervals lie so far from its prior's that it is worth a line, and the remedy."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from ..observables.prediction import Prediction

_LARGE = 0.1  # sigmas
_FALSE_ALARMS = 0.01  # the chance that sampling noise alone reaches the limit in some bin
_END_NOISE = 0.9
"""An end of the interval of N Gaussian replicas scatters about their mean ± sigma by this over √N."""


def shape_limit(sets: Sequence[Prediction], bins: int, tolerance: float) -> float:
    """The largest shape error of so many bins that the tolerance, or the replicas' noise, explains.

    `sets` has any one prediction of each set.
    """
    counts = [each.errors.n_core for each in sets if each.errors.kind == "replicas"]
    noise = _END_NOISE / np.sqrt(max(1, min(counts))) if counts else 0.0
    sigmas = NormalDist().inv_cdf(1 - _FALSE_ALARMS / (4 * bins))
    return max(_LARGE, 2 * tolerance, tolerance + sigmas * noise)


def shape_remedy(prior: Prediction, reduced: Prediction) -> str:
    if prior.errors.kind == "hessian":
        return "smpdf reduce --asymmetric keeps the up and down errors."
    if prior.errors.kind != "replicas":
        return "Check that both sets have the same central member."
    if reduced.errors.kind == "replicas":
        return "More replicas, with smpdf compress --replicas, follow the shape better."
    return "smpdf compress follows it with real replicas: the more, the better."
