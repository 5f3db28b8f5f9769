"""Whether a set's 68% intervals lie so far from its prior's that it is worth a line, and the remedy."""

from statistics import NormalDist

import numpy as np

from ..problem.goal import default_shape_tolerance
from .comparison import Comparison

# An end that moves by fewer sigmas is never worth a line.
_LARGE = 0.1
# The rate of false alarms in the notice about the shape.
_FALSE_ALARMS = 0.01
# An end of the interval of N Gaussian replicas scatters about their mean ± sigma by this over √N.
_END_NOISE = 0.9


def _of_a_subset(comparison: Comparison) -> float:
    """The shape tolerance that a subset of this prior has by default."""
    return default_shape_tolerance(comparison.tolerance, comparison.prior.errors.n_core)


def shape_limit(comparison: Comparison, bins: int) -> float:
    """The largest shape error of so many bins that the tolerance, or the replicas' noise, explains."""
    if comparison.kind == "subset":
        # A subset's replicas are chosen, so that their own noise is no excuse.
        return _of_a_subset(comparison)
    sets = comparison.prior.errors, comparison.reduced.errors
    counts = [errors.n_core for errors in sets if errors.kind == "replicas"]
    noise = _END_NOISE / np.sqrt(max(1, min(counts))) if counts else 0.0
    sigmas = NormalDist().inv_cdf(1 - _FALSE_ALARMS / (4 * bins))
    return max(_LARGE, 2 * comparison.tolerance, comparison.tolerance + sigmas * noise)


def shape_remedy(comparison: Comparison, shape_error: float) -> str:
    """What would do better than this `shape_error`. It is empty if nothing is known to."""
    prior = comparison.prior.errors
    if prior.kind == "hessian":
        return "smpdf reduce --asymmetric keeps the up and down errors."
    if prior.kind != "replicas":
        return "Check that both sets have the same central member."
    kept = _of_a_subset(comparison)
    if shape_error <= kept:
        return ""
    defaults = ", without --replicas and --shape-tolerance," if comparison.kind == "subset" else ""
    return (
        f"For these observables, smpdf compress{defaults} keeps every end within {kept:.2g} sigma."
    )
