"""The bins that a run uses: those above --q-min, and the cells of a luminosity that the set can give.

Bins are left out only here. The others keep their numbers, and derived observables follow their inputs.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ..base import Bools, InputError, gathered, warn_of
from ..observables.derived import with_inputs
from ..observables.model import Observable, list_marked
from ..observables.prediction import NOTABLE_SHARE
from ..pdf.model import PDFSet
from .reach import range_in_words
from .survey import scale_range, survey

# Below this share of its largest value in the same channel and at the same mass, a luminosity is noise.
_VANISHED = 1e-4


def _without(observable: Observable, marks_of: Callable[[Observable], Bools]) -> Observable | None:
    """The observable without the marked bins of its leaves, or None if no bin is left."""
    if observable.content:
        marks = marks_of(observable)
        return None if marks.all() else observable.leaving_out(marks)
    inputs = {}
    for key, whole in observable.inputs.items():
        rest = _without(whole, marks_of)
        if rest is None:
            return None
        inputs[key] = rest
    if inputs == observable.inputs:
        return observable
    derived = with_inputs(observable, inputs)
    return derived if derived.n_bins else None


def _above(q_min: float, observables: Sequence[Observable], pdf: PDFSet) -> list[Observable]:
    """The observables without their bins below `q_min`, in GeV. Those with none left are dropped."""
    if not 0 <= q_min < math.inf:
        raise InputError(f"the least scale is {q_min}. Give a positive number of GeV.")
    # A scale is a weighted mean, so one at the limit may be rounded below.
    least = q_min * (1 - 1e-9)

    @cache
    def too_low(leaf: Observable) -> Bools:
        if leaf.given:
            return leaf.given.scales < least
        assert leaf.weights
        lowest, highest = scale_range(leaf.weights)
        if ((lowest < least) == (highest < least)).all():  # No bin has nodes on both sides.
            return highest < least
        return survey(leaf.weights, pdf, lenient=True).scale < least

    rests = [_without(observable, too_low) for observable in observables]
    if not any(rests):
        raise InputError(
            f"every bin lies below Q = {q_min:g} GeV, or needs one that does. Lower --q-min."
        )
    gone = [observable for observable, rest in zip(observables, rests, strict=True) if not rest]
    low = [observable.name for observable in gone if observable.content]
    derived = [observable.name for observable in gone if not observable.content]
    q = [f"{q_min:g}"]
    warn_of("{gone}: every bin lies below Q = {q} GeV, so left out.", gone=low, q=q)
    warn_of("{gone}: every bin needs one below Q = {q} GeV, so left out.", gone=derived, q=q)
    return [rest for rest in rests if rest]


class Unusable(NamedTuple):
    """The cells of a luminosity that a set cannot give. Each is marked for one reason only."""

    beyond: Bools
    """These lie beyond the set's range."""
    negative: Bools
    vanishing: Bools


def unusable_cells(observable: Observable, pdf: PDFSet) -> Unusable:
    assert observable.weights
    found = survey(observable.weights, pdf, lenient=True)
    beyond = (found.extrapolated > 0) | (found.cut_off > NOTABLE_SHARE)
    places = [(cell.channel, cell.mass) for cell in observable.cells]
    largest = dict.fromkeys(places, 0.0)
    for place, value in zip(places, found.central, strict=True):
        largest[place] = max(largest[place], value)
    negative = (found.central < 0) & ~beyond
    small = found.central <= _VANISHED * np.array([largest[place] for place in places])
    return Unusable(beyond, negative, small & ~beyond & ~negative)


def _cells_to_leave_out(leaf: Observable, pdf: PDFSet) -> Bools:
    """The unusable cells of a luminosity, of which a warning tells. Other observables have none."""
    if not (leaf.luminosity and leaf.weights):
        return np.zeros(leaf.n_bins, bool)
    unusable = unusable_cells(leaf, pdf)
    left_out = np.any(unusable, axis=0)
    if left_out.all():
        raise InputError(
            f"{leaf.argument}: in every cell the luminosity vanishes, is negative, or lies beyond the "
            f"range of {pdf.name} ({range_in_words(pdf)}). Choose other masses, or another set."
        )
    causes = (
        "cells that lie beyond the range of {sets} ({reach}) are left out: {cells}.",
        "cells in which the luminosity of {sets} is negative are left out: {cells}.",
        "cells in which the luminosity of {sets} vanishes are left out: {cells}.",
    )
    for cause, cells in zip(causes, unusable, strict=True):
        if cells.any():
            share = f"{cells.sum()} of {len(cells)} in {leaf.name}"
            warn_of(cause, cells=[share], sets=[pdf.name], reach=[range_in_words(pdf)])
    return left_out


@gathered()
def usable_bins(
    observables: Sequence[Observable], pdf: PDFSet, q_min: float | None
) -> list[Observable]:
    """The observables with only the bins that a run on this set uses."""
    if q_min is not None:
        observables = _above(q_min, observables, pdf)
    marks_of = cache(lambda leaf: _cells_to_leave_out(leaf, pdf))
    rests = []
    for observable in observables:
        rest = _without(observable, marks_of)
        if rest is None:
            raise InputError(
                f"{observable.name}: {observable.expression!r} needs a cell that is left out with "
                f"{pdf.name}. Use only cells that smpdf convolve lists."
            )
        if observable.expression:
            warn_of(
                "{bins}: left out, along with the cells that are needed there.",
                bins=list_marked([(observable, ~np.isin(observable.bins, rest.bins))]),
            )
        rests.append(rest)
    return rests
