"""What the central member tells about each bin: its scale, and how far it can be trusted."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..base import Floats, pad
from ..base.arrays import sum_rows
from ..observables.weights import GridWeights
from ..pdf.interpolation import above_last_knot, outside
from ..pdf.model import PDFSet

_STAND_IN = 0.02
"""A flavour that the set lacks is guessed at this fraction of the gluon, as the photon roughly is."""
_TOP_STAND_IN = 1e-4
_GLUON = 21


def scale_range(weights: GridWeights) -> tuple[Floats, Floats]:
    """Each bin's lowest and highest factorisation scale in GeV. An empty bin has at most 1."""
    bins = weights.tiles.bin
    q = np.sqrt(weights.vectors.q2[weights.tiles.right])
    lowest = np.full(weights.n_bins, np.inf)
    highest = np.full(weights.n_bins, q.min(initial=1.0))
    np.minimum.at(lowest, bins, q)
    np.maximum.at(highest, bins, q)
    return np.minimum(lowest, highest), highest


class Survey(NamedTuple):
    """Each array has an entry for each bin."""

    scale: Floats
    """The mean factorisation scale in GeV."""
    extrapolated: Floats
    """The share of the prediction that comes from beyond the set's knots."""
    lacking: Floats
    """A guess at the share that the flavours which the set lacks would have."""
    cut_off: Floats
    """A guess at the share that would come from x above the set's last knot, where x·f is zero."""
    central: Floats
    """The prediction itself."""


def _vectors(weights: GridWeights, pdf: PDFSet, lenient: bool) -> Floats:
    """The central member's G [vector, node, variant].

    The variants are: as it is, only within the knots, with all flavours, and with x·f falling in a
    straight line from the last knot to zero at x = 1.
    """
    group = pdf.groups[0]
    knots = group.knots
    vectors = weights.vectors
    terms = vectors.terms()
    too_high = above_last_knot(knots, group.scheme, terms.x) & (terms.x < 1)
    if lenient and group.scheme.extrapolator == "error":
        group = replace(group, scheme=replace(group.scheme, extrapolator="nearest"))
    present = knots.columns(terms.pid) >= 0
    inside = ~outside(knots, terms.x, terms.q2)
    x = np.where(too_high, knots.x[-1], terms.x)
    # Where the gluon itself is missing, the lightest quark takes its place.
    model = _GLUON if _GLUON in knots.pids else min(knots.pids, key=abs)
    xf = group.evaluate(np.where(present, terms.pid, model), x, terms.q2, pdf.name, count=1)

    stand_in = np.where(np.abs(terms.pid) == 6, _TOP_STAND_IN, _STAND_IN)
    stand_in[terms.pid == _GLUON] = 1.0
    factors = np.stack([present, present & inside, np.where(present, 1, stand_in), present], axis=1)
    factors[too_high, :3] = 0
    factors[too_high, 3] *= (1 - terms.x[too_high]) / (1 - knots.x[-1])
    g = sum_rows(terms.vector, (xf * factors)[terms.point], terms.factor)
    return pad(g, len(vectors.nodes))


def _ratio(part: ArrayLike, whole: ArrayLike) -> Floats:
    """0 where the whole is."""
    return np.divide(part, whole, out=np.zeros(np.shape(part)), where=np.not_equal(whole, 0))


@np.errstate(all="ignore")  # what is not finite is refused with the predictions
def survey(weights: GridWeights, pdf: PDFSet, lenient: bool = False) -> Survey:
    """Convolve the central member. If `lenient`, bins beyond a set that forbids that are no error."""
    tiles, n_bins = weights.tiles, weights.n_bins
    g = _vectors(weights, pdf, lenient)
    left = g[tiles.left] if len(weights.hadrons) == 2 else 1.0
    of_tiles = (left * (tiles.values @ g[tiles.right])).sum(axis=1)
    of_tiles *= (pdf.couplings[0](tiles.mur2) ** tiles.power)[:, None]
    sums = [np.bincount(tiles.bin, variant, n_bins) for variant in of_tiles.T]
    full, in_range, completed, continued = sums

    q = np.sqrt(weights.vectors.q2[tiles.right])
    mean_q = _ratio(np.bincount(tiles.bin, of_tiles[:, 0] * q, n_bins), full)
    return Survey(
        # Weights of either sign can cancel, so the mean is kept between the bin's own nodes.
        scale=mean_q.clip(*scale_range(weights)),
        extrapolated=np.abs(_ratio(full - in_range, full)),
        lacking=np.abs(_ratio(completed - full, completed)),
        cut_off=np.abs(_ratio(continued - full, continued)),
        central=full.astype(float),
    )
