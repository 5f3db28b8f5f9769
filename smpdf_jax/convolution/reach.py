"""Where observables ask more of a set than it has: other hadrons, scales or flavours."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError, warn
from ..observables.derived import scales_of
from ..observables.model import Observable, name_marked
from ..observables.prediction import LEANS
from ..pdf.model import PDFSet
from .survey import survey

_FAR = 2.0  # other PDFs, or a reference that lacks a bin's second width, explain less than this
_PARTONS = dict(enumerate(("down", "up", "strange", "charm", "bottom", "top"), 1))


def _in_words(pids: Iterable[int]) -> str:
    known = {pid: f"the {name} quark" for pid, name in _PARTONS.items()}
    known |= {21: "the gluon", 22: "the photon"}
    return " and ".join(dict.fromkeys(known.get(abs(pid), f"particle {pid}") for pid in pids))


def check_hadrons(grids: Iterable[Observable], pdf: PDFSet) -> None:
    particle = pdf.particle
    for grid in grids:
        if particle < 0:
            raise InputError(
                f"{pdf.name}: Particle is {particle}, an antiparticle. Give the set of the particle; "
                "antiparticle beams are conjugated from it."
            )
        if grid.weights and (hadron := abs(grid.weights.hadrons[0])) != particle:
            warn(f"{grid.name} is for hadron {hadron}, but {pdf.name} describes {particle}.")


def least_q(pdf: PDFSet) -> float:
    """The set's lowest scale in GeV, rounded up to two decimals."""
    return math.ceil(100 * pdf.groups[0].knots.q[0][0] - 1e-4) / 100


def warn_of_reach(surveys: Mapping[Observable, Floats], pdf: PDFSet) -> None:
    """One warning for the bins that lean on extrapolation, and one for those on absent flavours."""
    knots = pdf.groups[0].knots
    if where := name_marked((each, found[1] > LEANS) for each, found in surveys.items()):
        scale, share, _ = np.hstack(list(surveys.values()))
        low = ((scale < least_q(pdf)) & (share > LEANS)).sum()
        warn(
            f"{where}: up to {min(np.nanmax(share), 1):.0%} of the prediction is extrapolated beyond "
            f"{pdf.name}'s range (x from {knots.x[0]:.3g}, Q from {knots.q[0][0]:.4g} to "
            f"{knots.q[-1][-1]:.4g} GeV)."
            + f" --q-min {least_q(pdf):g} leaves out the {low} below it."
            * bool(low)
        )
    leaning = {
        each: found[2] > LEANS for each, found in surveys.items() if (found[2] > LEANS).any()
    }
    if leaning:
        used = np.concatenate([each.weights.vectors.pids for each in leaning if each.weights])
        absent = np.setdiff1d(used, knots.pids).tolist()
        warn(
            f"{name_marked(leaning.items())}: leans on {_in_words(absent)}, which {pdf.name} "
            "lacks; that counts as 0."
        )


def warn_of_reference(grid: Observable, central: Floats) -> None:
    """Where a grid holds its generator's own prediction, and ours is far from it."""
    reference, sizes = grid.binning.reference, grid.binning.sizes
    if reference is None or sizes is None or not (expected := np.abs(reference) @ sizes) > 0:
        return
    if not 1 / _FAR < (ratio := np.abs(central) @ sizes / expected) < _FAR:
        warn(
            f"{grid.path}: its prediction is {ratio:.2g} times its stored reference histogram. Check its "
            "beams and units, and that the set suits it."
        )


def above(q_min: float | None, observables: Sequence[Observable], pdf: PDFSet) -> list[Observable]:
    """The observables without their bins below `q_min`, in GeV. Those with none left are dropped."""
    if q_min is None:
        return list(observables)
    if not 0 <= q_min < math.inf:
        raise InputError(f"the least scale is {q_min}. Give a positive number of GeV.")

    def of_grid(grid: Observable) -> Floats:
        assert grid.weights
        return survey(grid.weights, pdf, lenient=True)[0]

    # A scale is a weighted mean, so one at the very limit may be rounded below it.
    low = {each: scales_of(each, of_grid) < q_min * (1 - 1e-9) for each in observables}
    kept = [each.select(np.flatnonzero(~marks)) for each, marks in low.items() if not marks.all()]
    if not kept:
        raise InputError(f"every bin lies below Q = {q_min:g} GeV. Lower --q-min.")
    if gone := [each.name for each, marks in low.items() if marks.all()]:
        warn(f"{', '.join(gone)}: every bin lies below Q = {q_min:g} GeV, so left out.")
    return kept
