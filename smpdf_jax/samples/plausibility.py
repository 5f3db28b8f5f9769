"""Warnings of weights that can be read, but are unlikely to be what they are taken for."""

import re
from collections.abc import Sequence

import numpy as np

from ..base import Floats, warn_about, warn_of
from ..pdf.uncertainty import ErrorModel
from .protocol import Histogram, WildEvent

_TOTAL = re.compile(r"(?i)\W*((grand )?totals?|sum|integral|inclusive|all( bins)?)\W*")
# Member 0 and the nominal weight differ by more than rounding from this share on.
_APART = 0.01
# Members are off if they lie far from member 0, both for their scatter and for its value.
_OFF_SCATTERS = 5.0
_OFF_FRACTION = 0.02
# With fewer pairs, chance can make members look opposite. Between the correlations it is unclear.
_LEAST_PAIRS = 14
_MIRRORED = -0.8
_UNRELATED = -0.2
# An event is named if it makes this share of a bin's variance.
_MOST_OF_IT = 0.5


def without_total(histogram: Histogram, place: str) -> Histogram:
    """A table without a row that is labelled as its total. An unlabelled one is warned of."""
    values = histogram.weights
    labelled = [i for i, label in enumerate(histogram.labels) if _TOTAL.fullmatch(label)]
    if labelled and len(labelled) < len(values) - 1:
        warn_of("{places}: the row of totals is no bin, and is left out.", places=[place])
        return histogram._replace(weights=np.delete(values, labelled, axis=0))
    if histogram.edges is None and len(values) > 2 and values.shape[1] > 1:
        for row, word in ((0, "first"), (-1, "last")):
            if values[row].any() and np.allclose(2 * values[row], values.sum(axis=0), 1e-5, 0):
                cause = f"its {word} bin is the sum of the others. If it is a total, leave it out"
                warn_about(place, f"{cause} with --bins, or a fit counts every event twice.")
    return histogram


def check_nominal(members: Sequence[Floats], histograms: Sequence[Histogram], place: str) -> None:
    """Member 0 beside the sample's own nominal weight."""
    central = nominal = 0.0
    for values, histogram in zip(members, histograms, strict=True):
        if histogram.nominal is not None:
            central += abs(values[:, 0]).sum()
            nominal += abs(histogram.nominal).sum()
    if nominal and abs(central / nominal - 1) > _APART:
        warn_of(
            "{places}: member 0 gives {ratios} times what the nominal weight does, and is used.",
            places=[place],
            ratios=[f"{central / nominal:.4g}"],
        )


def check_members(members: Floats, errors: ErrorModel, place: str) -> None:
    """Warn if a process's values [bin, member] do not look like members of that error type."""
    filled = members[members[:, 0] != 0]
    if not len(filled):
        return
    ratios = filled[:, errors.core] / filled[:, :1]
    middle = np.median(ratios, axis=1)
    scatter = ratios.std(axis=1)
    off = np.abs(middle - 1) > np.maximum(_OFF_SCATTERS * scatter, _OFF_FRACTION)
    if errors.n_core > 5 and off.mean() > 0.5:
        warn_about(
            place,
            f"its members lie at {np.median(middle[off]):.3g} times member 0, far beyond their "
            "scatter. They may have another normalisation, or the first weight may be no member 0 "
            "of theirs. Correct them: the result is not their PDF uncertainty.",
        )
        return
    count = errors.n_core // 2
    first = ratios[:, : 2 * count : 2] - 1
    second = ratios[:, 1 : 2 * count : 2] - 1
    sizes = np.sqrt((first**2).sum(axis=1) * (second**2).sum(axis=1))
    if count < _LEAST_PAIRS or not sizes.any():
        return
    correlation = np.median((first * second).sum(axis=1)[sizes > 0] / sizes[sizes > 0])
    if errors.kind != "hessian" and correlation < _MIRRORED:
        warn_about(place, "its members come in opposite pairs. Check whether its type is hessian.")
    if errors.kind == "hessian" and correlation > _UNRELATED:
        warn_about(place, "its members are no opposite pairs, as hessian ones are. Check its type.")


def check_events(wild: Sequence[WildEvent], members: Floats, where: str) -> None:
    """Warn of single events that make the uncertainty of a bin, given the values [bin, member]."""
    variances = members.var(axis=1)
    for event in wild:
        if event.scatter**2 > _MOST_OF_IT * variances[event.bin] > 0:
            warn_of(
                "{events}: its PDF weights are wild, and make most of the uncertainty of {bins}. "
                'To leave it out, give --cut "{cuts}".',
                events=[event.place],
                bins=[f"{where} bin {event.bin}"],
                cuts=[event.cut],
            )
