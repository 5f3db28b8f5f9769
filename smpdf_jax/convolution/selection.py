"""The bins that a run uses: those above --q-min, and the cells of a luminosity that the set can give."""

import math
from collections.abc import Sequence

import numpy as np

from ..base import Bools, Floats, InputError, gathered, warn_of
from ..observables.derived import scales_of
from ..observables.model import Observable
from ..observables.prediction import NOTABLE_SHARE
from ..pdf.model import PDFSet
from .reach import range_in_words
from .survey import scale_range, survey

# A luminosity has vanished below 1e-4 of its largest value in the same channel at the same mass.
_VANISHED = 1e-4


def _above(q_min: float, observables: Sequence[Observable], pdf: PDFSet) -> list[Observable]:
    """The observables without their bins below `q_min`, in GeV. Those with none left are dropped."""
    if not 0 <= q_min < math.inf:
        raise InputError(f"the least scale is {q_min}. Give a positive number of GeV.")

    def of_grid(grid: Observable) -> Floats:
        assert grid.weights
        return survey(grid.weights, pdf, lenient=True).scale

    # A scale is a weighted mean, so one at the limit may be rounded below.
    least = q_min * (1 - 1e-9)

    def too_low(observable: Observable) -> Bools:
        if observable.weights:  # a bin's scale lies between its nodes, which mostly settles it
            lowest, highest = scale_range(observable.weights)
            if ((lowest < least) == (highest < least)).all():
                return highest < least
        return scales_of(observable, of_grid) < least

    low = {each: too_low(each) for each in observables}
    kept = [each.select(np.flatnonzero(~marks)) for each, marks in low.items() if not marks.all()]
    if not kept:
        raise InputError(f"every bin lies below Q = {q_min:g} GeV. Lower --q-min.")
    gone = [each.name for each, marks in low.items() if marks.all()]
    warn_of("{gone}: every bin lies below Q = {q} GeV, so left out.", gone=gone, q=[f"{q_min:g}"])
    return kept


def unusable_cells(observable: Observable, pdf: PDFSet) -> tuple[Bools, Bools]:
    """Which cells of a luminosity lie beyond the set's range, and in which others it vanishes."""
    assert observable.weights
    found = survey(observable.weights, pdf, lenient=True)
    beyond = (found.extrapolated > 0) | (found.cut_off > NOTABLE_SHARE)
    places = [(cell.channel, cell.mass) for cell in observable.cells]
    largest = dict.fromkeys(places, 0.0)
    for place, value in zip(places, found.central, strict=True):
        largest[place] = max(largest[place], value)
    vanishes = found.central <= _VANISHED * np.array([largest[place] for place in places])
    return beyond, vanishes & ~beyond


def _usable_cells(observable: Observable, pdf: PDFSet) -> Observable:
    """A luminosity without its unusable cells."""
    beyond, vanishes = unusable_cells(observable, pdf)
    usable = np.flatnonzero(~beyond & ~vanishes)
    if not len(usable):
        raise InputError(
            f"{observable.argument}: in every cell the luminosity vanishes, or lies beyond the range of "
            f"{pdf.name} ({range_in_words(pdf)}). Choose other masses, or another set."
        )

    def share(cells: Bools) -> list[str]:
        return [f"{cells.sum()} of {len(cells)} in {observable.name}"] if cells.any() else []

    warn_of(
        "cells that lie beyond the range of {sets} ({reach}) are left out: {cells}.",
        cells=share(beyond),
        sets=[pdf.name],
        reach=[range_in_words(pdf)],
    )
    warn_of(
        "cells in which the luminosity of {sets} vanishes are left out: {cells}.",
        cells=share(vanishes),
        sets=[pdf.name],
    )
    return observable.select(usable)


@gathered()
def usable_bins(
    observables: Sequence[Observable], pdf: PDFSet, q_min: float | None
) -> list[Observable]:
    """The observables with only the bins that a run on this set uses."""
    if q_min is not None:
        observables = _above(q_min, observables, pdf)
    return [
        _usable_cells(observable, pdf) if observable.luminosity else observable
        for observable in observables
    ]
