"""Fold interpolation and alpha_s into the weights of bins that are linear in a set's knots.

With one hadron, and where nothing is extrapolated or clipped, a prediction is a fixed combination of
knot values. It takes a few planes of them, each all flavours and a run of x at one Q knot.
"""

from collections.abc import Sequence

import numpy as np

from smpdf_backends import Limits

from ..base import Bools, Floats, Ints, aligned_zeros, in_threads, pad
from ..base.arrays import divided_up, rank_among_equals, round_up, sum_rows
from ..observables.weights import GridWeights
from ..pdf.interpolation import Scheme
from ..pdf.knots import Knots, as_matrix, spline_weights
from .kernel import Part, PlaneBatch, sums_of

_RUN = 24  # x knots in a plane: a bin needs none below its own x, so it skips whole planes
_TERMS = 64  # in a chunk: enough for a fast product, and each plane's last chunk is part empty


def foldable(grid: GridWeights, knots: Knots, scheme: Scheme) -> Bools:
    """Which tiles are linear in the knots."""
    if len(grid.hadrons) != 1 or scheme.force_positive:
        return np.zeros(len(grid.tiles.bin), bool)
    x, q2 = grid.vectors.x, grid.vectors.q2
    within = ((x == 0) | ((x >= knots.x[0]) & (x <= knots.x[-1]))).all(axis=1)[grid.vectors.nodes]
    within &= (q2 >= knots.q2[0]) & (q2 <= knots.q2[-1])
    # A subgrid of two Q knots is interpolated in another way along x.
    within &= ~spline_weights(knots.q2, q2.clip(knots.q2[0], knots.q2[-1]))[2]
    return within[grid.tiles.right]


def _along_x(grid: GridWeights, knots: Knots, scheme: Scheme) -> tuple[Ints, Floats, Floats]:
    """Interpolate in x. Returns each term's bin, its Q², and its weights [flavour, x knot]."""
    vectors = grid.vectors
    tiles = grid.tiles
    nx, _, nf = knots.shape
    scales, scale = np.unique(vectors.q2, return_inverse=True)
    shape = len(vectors.x), len(scales), grid.n_bins
    keys = np.ravel_multi_index((vectors.nodes[tiles.right], scale[tiles.right], tiles.bin), shape)
    distinct, place = np.unique(keys, return_inverse=True)
    lists, scale, bin = np.unravel_index(distinct, shape)

    columns = knots.columns(vectors.pids)
    tile, flavour = np.nonzero(vectors.flavours[tiles.right])
    factor = vectors.flavours[tiles.right[tile], flavour]
    summed = sum_rows(place[tile] * nf + columns[flavour], tiles.values[tile, 0], factor)
    on_nodes = pad(summed, len(distinct) * nf).reshape(len(distinct), nf, -1)

    x = vectors.x.clip(knots.x[0], knots.x[-1])
    splines = as_matrix(scheme.weights(np.array(knots.x), x.ravel()), nx).reshape(*x.shape, nx)
    on_knots = np.zeros((len(distinct), nf, round_up(nx, _RUN)))
    for number in np.unique(lists):
        on_knots[lists == number, :, :nx] = on_nodes[lists == number] @ splines[number]
    return bin, scales[scale], on_knots


def _fold(grid: GridWeights, knots: Knots, scheme: Scheme) -> tuple[Ints, Ints, Floats]:
    """Terms: each one's bin, its plane, and its weights [terms, flavour × x] there."""
    bin, q2, on_knots = _along_x(grid, knots, scheme)
    _, nq, nf = knots.shape
    runs = on_knots.shape[2] // _RUN
    q_index, q_weight, _ = scheme.weights(knots.q2, q2)
    terms, term = np.unique(bin[:, None] * nq + q_index, return_inverse=True)
    weights = sum_rows(term.ravel(), on_knots.repeat(4, axis=0), q_weight.ravel())
    weights = weights.reshape(len(terms), nf, runs, _RUN).swapaxes(1, 2)
    term, run = np.nonzero(weights.any(axis=(2, 3)))
    return (
        terms[term] // nq,
        terms[term] % nq * runs + run,
        weights[term, run].reshape(-1, nf * _RUN),
    )


def fold(grids: Sequence[GridWeights], knots: Knots, scheme: Scheme, limits: Limits) -> Part:
    """The batches for grids that have only foldable tiles, and no alpha_s."""
    nx, nq, nf = knots.shape
    starts = np.cumsum([0, *(grid.n_bins for grid in grids)])
    filled = [i for i, grid in enumerate(grids) if len(grid.tiles.bin)]
    parts = in_threads(None, lambda i: _fold(grids[i], knots, scheme), filled)
    bins = np.concatenate([part[0] + starts[i] for i, part in zip(filled, parts, strict=True)])
    used, plane = np.unique(np.concatenate([part[1] for part in parts]), return_inverse=True)
    q_knot, run = np.divmod(used[:, None, None], divided_up(nx, _RUN))
    x_knot = np.minimum(run * _RUN + np.arange(_RUN), nx - 1)  # the padding has no weight
    rows = (x_knot * nq + q_knot) * nf + np.arange(nf)[:, None]

    # The terms of each plane fill some chunks, and the chunks fill equal batches.
    order = np.argsort(plane, kind="stable")
    place = rank_among_equals(plane[order]) % _TERMS
    chunk = np.cumsum(place == 0) - 1
    width = nf * _RUN
    # A chunk needs its matrix, its plane of knots, and its terms before and while they are added up.
    chunk_bytes = 8 * (_TERMS * width + (width + 2 * _TERMS) * limits.members)
    size = divided_up(chunk[-1] + 1, divided_up((chunk[-1] + 1) * chunk_bytes, limits.batch_bytes))
    term = np.full((chunk[-1] // size + 1, size, _TERMS), -1)
    term[chunk // size, chunk % size, place] = order

    values = aligned_zeros(*term.shape, width)
    values[term >= 0] = np.concatenate([part[2] for part in parts])[order]
    read = (width * plane[term[:, :, :1]] + np.arange(width)).astype(np.int32)
    all_bins, sums = sums_of(np.where(term >= 0, bins[term], -1).reshape(len(term), -1))
    return Part(rows.ravel(), list(map(PlaneBatch, values, read, sums)), all_bins)
