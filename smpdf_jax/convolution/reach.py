"""Where observables ask more of a set than it has: other hadrons, scales or flavours."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ..base import Floats, InputError, warn_of
from ..observables.model import Observable, list_marked
from ..observables.prediction import NOTABLE_SHARE
from ..pdf.model import PDFSet
from .survey import Survey

# Other PDFs, or a reference of few events, move less than this share of a distribution.
_MISPLACED = 0.25
_QUARKS = ("down", "up", "strange", "charm", "bottom", "top")
_PARTICLES = {pid: f"the {name} quark" for pid, name in enumerate(_QUARKS, 1)} | {
    11: "the electron",
    13: "the muon",
    15: "the tau",
    21: "the gluon",
    22: "the photon",
    211: "the pion",
    2112: "the neutron",
    2212: "the proton",
}


def _in_words(pids: Iterable[int]) -> list[str]:
    return [_PARTICLES.get(abs(pid), f"particle {pid}") for pid in pids]


def check_hadrons(grids: Sequence[Observable], pdf: PDFSet) -> None:
    if grids and pdf.particle < 0:
        raise InputError(
            f"{pdf.name}: Particle is {pdf.particle}, an antiparticle. Give the set of the particle; "
            "antiparticle beams are conjugated from it."
        )
    hadrons = {grid.name: abs(grid.weights.hadrons[0]) for grid in grids if grid.weights}
    others = {name: pid for name, pid in hadrons.items() if pid != pdf.particle}
    warn_of(
        "{grids}: made for {hadrons}, but convolved with {sets}.",
        grids=others,
        hadrons=_in_words(others.values()),
        sets=[f"{pdf.name} for {_in_words([pdf.particle])[0]}"],
    )


def least_q(pdf: PDFSet) -> float:
    """The set's lowest scale in GeV, rounded up to two decimals."""
    return math.ceil(100 * pdf.groups[0].knots.q[0][0] - 1e-4) / 100


def range_in_words(pdf: PDFSet) -> str:
    knots = pdf.groups[0].knots
    return f"x from {knots.x[0]:.3g}, Q from {knots.q[0][0]:.4g} to {knots.q[-1][-1]:.4g} GeV"


def _warn_of_extrapolation(surveys: Mapping[Observable, Survey], pdf: PDFSet) -> None:
    far = list_marked((grid, found.extrapolated > NOTABLE_SHARE) for grid, found in surveys.items())
    if not far:
        return
    scale = np.concatenate([found.scale for found in surveys.values()])
    share = np.concatenate([found.extrapolated for found in surveys.values()])
    reach = range_in_words(pdf)
    too_low = np.count_nonzero((scale < least_q(pdf)) & (share > NOTABLE_SHARE))
    if too_low:
        reach += f"; --q-min {least_q(pdf):g} leaves out the {too_low} below it"
    warn_of(
        "{bins}: up to {share} of the prediction is extrapolated beyond the range of {sets} ({reach}).",
        bins=far,
        share=[f"{min(np.nanmax(share), 1):.0%}"],
        sets=[pdf.name],
        reach=[reach],
    )


def warn_of_reach(surveys: Mapping[Observable, Survey], pdf: PDFSet) -> None:
    """Warn of the bins that need the set beyond its range, and of those that need flavours it lacks."""
    _warn_of_extrapolation(surveys, pdf)
    knots = pdf.groups[0].knots
    warn_of(
        "{bins}: part of the prediction comes from x above {last}, the last knot of {sets}. The PDFs "
        "are taken as zero there, which may change the prediction by more than {share}.",
        bins=list_marked((grid, found.cut_off > NOTABLE_SHARE) for grid, found in surveys.items()),
        last=[f"{knots.x[-1]:.4g}"],
        sets=[pdf.name],
        share=[f"{NOTABLE_SHARE:.0%}"],
    )
    affected = {grid: found.lacking > NOTABLE_SHARE for grid, found in surveys.items()}
    weights = [grid.weights for grid, bins in affected.items() if grid.weights and bins.any()]
    needed = {pid for own in weights for pid in own.vectors.pids.tolist()}
    warn_of(
        "{bins}: some channels need a PDF for {partons}, missing from {sets}. The prediction and its "
        "uncertainty leave those channels out.",
        bins=list_marked(affected.items()),
        partons=_in_words(sorted(needed - set(knots.pids))),
        sets=[pdf.name],
    )


def _misplaced(central: Floats, reference: Floats, widths: Floats) -> float:
    """The share of a distribution that lies in other bins than in its reference histogram.

    Programs differ in a reference's overall factor, and in how often it is divided by the bins' widths.
    They may also fill it only in part. None of that counts.
    """
    filled = np.isfinite(reference) & (reference != 0)
    ours = np.abs(central * widths)[filled]
    if not ours.any():
        return 0.0
    conventions = np.abs(reference * widths ** np.array([[0], [1], [2]]))[:, filled]
    shares = conventions / conventions.sum(axis=1, keepdims=True)
    return float(np.abs(shares - ours / ours.sum()).sum(axis=1).min() / 2)


def warn_of_reference(predictions: Mapping[Observable, Floats]) -> None:
    """Warn of grids whose prediction has another shape than their generator's own."""
    far = {}
    for grid, members in predictions.items():
        reference = grid.binning.reference
        widths = grid.binning.sizes
        if reference is not None and widths is not None:
            misplaced = _misplaced(members[:, 0], reference, widths)
            if misplaced > _MISPLACED:
                far[grid.name] = f"{misplaced:.0%}"
    warn_of(
        "{grids}: {shares} of its prediction lies in other bins than in its stored reference histogram. "
        "Check its beams, and that the set suits it.",
        grids=far,
        shares=far.values(),
    )
