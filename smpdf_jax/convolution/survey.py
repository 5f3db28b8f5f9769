"""What the central member tells about each bin: its scale, and how far it can be trusted."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Floats
from ..observables.weights import Weights
from ..pdf.interpolation import outside
from ..pdf.model import PDFSet

_STAND_IN = 0.02
"""A flavour that the set lacks is guessed at this fraction of the gluon, as the photon roughly is."""
_TOP_STAND_IN = 1e-4


def scale_range(weights: Weights) -> tuple[Floats, Floats]:
    """Each bin's lowest and highest factorisation scale in GeV. An empty bin has at most 1."""
    bins = weights.tiles.bin
    q = np.sqrt(weights.vectors.q2[weights.tiles.right])
    lowest = np.full(weights.n_bins, np.inf)
    highest = np.full(weights.n_bins, q.min(initial=1.0))
    np.minimum.at(lowest, bins, q)
    np.maximum.at(highest, bins, q)
    return np.minimum(lowest, highest), highest


@np.errstate(all="ignore")  # what is not finite is refused with the predictions
def survey(weights: Weights, pdf: PDFSet, lenient: bool = False) -> Floats:
    """[3, bins]: the mean factorisation scale in GeV, the share of the prediction that comes from
    beyond the set's knots, and a guess at the share that the flavours it lacks would have."""
    group = pdf.groups[0]
    vectors = weights.vectors
    tiles = weights.tiles
    if lenient and group.scheme.extrapolator == "error":  # such bins are about to be left out
        group = replace(group, scheme=replace(group.scheme, extrapolator="nearest"))
    n_bins = weights.n_bins
    terms = vectors.terms()
    lacking = group.knots.columns(terms.pid) < 0
    pids = np.where(lacking, 21, terms.pid)
    xf = group.evaluate(pids, terms.x, terms.q2, pdf.name, count=1)[:, 0]
    guess = np.where(np.abs(terms.pid) == 6, _TOP_STAND_IN, _STAND_IN)
    inside = ~outside(group.knots, terms.x, terms.q2)
    variants = xf[:, None] * np.stack([~lacking, ~lacking & inside, np.where(lacking, guess, 1)], 1)

    g = np.zeros((len(vectors.nodes), vectors.x.shape[1], 3))
    present, starts = np.unique(terms.vector, return_index=True)
    g[present] = np.add.reduceat(terms.factor[:, None, None] * variants[terms.point], starts)
    left = g[tiles.left] if len(weights.hadrons) == 2 else 1.0
    shares = (left * (tiles.values @ g[tiles.right])).sum(axis=1)
    shares *= (pdf.couplings[0](tiles.mur2) ** tiles.power)[:, None]
    full, in_range, completed = (np.bincount(tiles.bin, each, n_bins) for each in shares.T)

    def over(part: ArrayLike, whole: ArrayLike) -> Floats:
        return np.divide(part, whole, out=np.zeros(n_bins), where=np.not_equal(whole, 0))

    # Weights of either sign can cancel, so the mean is kept between the bin's own nodes.
    q = np.sqrt(vectors.q2[tiles.right])
    scale = over(np.bincount(tiles.bin, shares[:, 0] * q, n_bins), full).clip(*scale_range(weights))
    return np.stack(
        [scale, abs(over(full - in_range, full)), abs(over(completed - full, completed))]
    )
