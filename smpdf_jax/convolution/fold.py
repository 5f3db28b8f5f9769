"""Fold interpolation and alpha_s into the weights of bins that are linear in a set's knots.

With one hadron, and where nothing is extrapolated or clipped, a prediction is a fixed combination of
knot values. It takes a few planes of them, each all flavours and a run of x at one Q knot.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..base.arrays import Bools, Floats, Ints, aligned_zeros, pad, round_up
from ..observables.weights import Weights
from ..pdf.interpolation import Scheme
from ..pdf.knots import Knots, spline_matrix, spline_weights
from .kernel import PlaneBatch

_RUN = 24  # x knots in a plane: a bin needs none below its own x, so it skips whole planes
_TERMS = 64  # in a chunk: enough for a fast product, and each plane's last chunk is part empty


def foldable(grid: Weights, knots: Knots, scheme: Scheme) -> Bools:
    """Which tiles are linear in the knots."""
    if len(grid.hadrons) != 1 or scheme.force_positive:
        return np.zeros(len(grid.tiles.bin), bool)
    x, q2 = grid.vectors.x, grid.vectors.q2
    within = ((x == 0) | ((x >= knots.x[0]) & (x <= knots.x[-1]))).all(axis=1)[grid.vectors.nodes]
    within &= (q2 >= knots.q2[0]) & (q2 <= knots.q2[-1])
    # A subgrid of two Q knots is interpolated in another way along x.
    within &= ~spline_weights(knots.q2, q2.clip(knots.q2[0], knots.q2[-1]))[2]
    return within[grid.tiles.right]


def _sum_rows(index: Ints, rows: Floats) -> Floats:
    """Row i of the result is the sum of the `rows` whose `index` is i."""
    places = index.reshape(-1, 1) * rows.shape[-1] + np.arange(rows.shape[-1])
    return np.asarray(np.bincount(places.ravel(), rows.ravel()), float).reshape(-1, rows.shape[-1])


def _along_x(
    grid: Weights, couplings: Floats, knots: Knots, **manner: bool
) -> tuple[Ints, Floats, Floats]:
    """For each bin's scales and node lists: the bin, Q², and weights [flavour, x knot]."""
    vectors, tiles, (nx, _, nf) = grid.vectors, grid.tiles, knots.shape
    scales, scale = np.unique(vectors.q2, return_inverse=True)
    shape = len(vectors.x), len(scales), grid.n_bins
    keys = np.ravel_multi_index((vectors.nodes[tiles.right], scale[tiles.right], tiles.bin), shape)
    distinct, place = np.unique(keys, return_inverse=True)
    lists, scale, bin = np.unravel_index(distinct, shape)

    columns = knots.columns(vectors.pids)
    tile, flavour = np.nonzero((vectors.flavours * (columns >= 0))[tiles.right])
    factor = vectors.flavours[tiles.right[tile], flavour] * couplings[tile]
    summed = _sum_rows(place[tile] * nf + columns[flavour], factor[:, None] * tiles.values[tile, 0])
    on_nodes = pad(summed, len(distinct) * nf).reshape(len(distinct), nf, -1)

    x = vectors.x.clip(knots.x[0], knots.x[-1])
    splines = spline_matrix(np.array(knots.x), x.ravel(), **manner).reshape(*x.shape, nx)
    on_knots = np.zeros((len(distinct), nf, round_up(nx, _RUN)))
    for number in np.unique(lists):
        on_knots[lists == number, :, :nx] = on_nodes[lists == number] @ splines[number]
    return bin, scales[scale], on_knots


def _fold(
    grid: Weights, couplings: Floats, knots: Knots, scheme: Scheme
) -> tuple[Ints, Ints, Floats]:
    """Terms: each one's bin, its plane, and its weights [terms, flavour × x] there."""
    manner = {"log": scheme.interpolator != "linear", "linear": scheme.interpolator != "logcubic"}
    bin, q2, on_knots = _along_x(grid, couplings, knots, **manner)
    (_, nq, nf), runs = knots.shape, on_knots.shape[2] // _RUN
    q_index, q_weight, _ = spline_weights(knots.q2, q2, **manner)
    terms, term = np.unique(bin[:, None] * nq + q_index, return_inverse=True)
    weights = _sum_rows(term, q_weight[:, :, None] * on_knots.reshape(len(bin), 1, -1))
    weights = weights.reshape(len(terms), nf, runs, _RUN).swapaxes(1, 2)
    term, run = np.nonzero(weights.any(axis=(2, 3)))
    return (
        terms[term] // nq,
        terms[term] % nq * runs + run,
        weights[term, run].reshape(-1, nf * _RUN),
    )


def _chunks(plane: Ints) -> Iterator[Ints]:
    for knot in np.unique(plane):
        terms = np.flatnonzero(plane == knot)
        yield from np.split(terms, range(_TERMS, len(terms), _TERMS))


def fold(
    grids: Sequence[Weights],
    couplings: Sequence[Floats],
    knots: Knots,
    scheme: Scheme,
    batch_bytes: int,
) -> tuple[Ints, list[PlaneBatch]]:
    """The table rows to read, and batches of one shape, for grids that have only foldable tiles.

    `couplings` has each tile's power of alpha_s. Bins count through all `grids`.
    """
    starts, (nx, nq, nf) = np.cumsum([0, *(grid.n_bins for grid in grids)]), knots.shape
    parts = [
        _fold(grid, own, knots, scheme)
        for grid, own in zip(grids, couplings, strict=True)
        if len(own)
    ]
    offsets = [start for start, own in zip(starts, couplings, strict=False) if len(own)]
    bins = np.concatenate([part[0] + start for part, start in zip(parts, offsets, strict=True)])
    used, plane = np.unique(np.concatenate([part[1] for part in parts]), return_inverse=True)
    weights = np.concatenate([part[2] for part in parts])
    del parts

    q_knot, run = np.divmod(used[:, None, None], round_up(nx, _RUN) // _RUN)
    x_knot = np.minimum(run * _RUN + np.arange(_RUN), nx - 1)  # the padding has no weight
    rows = (x_knot * nq + q_knot) * nf + np.arange(nf)[:, None]
    chunks, width = list(_chunks(plane)), nf * _RUN
    count = max(1, -(-len(chunks) * 16 * _TERMS * width // batch_bytes))
    size, batches = max(1, -(-len(chunks) // count)), []
    for start in range(0, len(chunks), size):
        values, first = aligned_zeros(size, _TERMS, width), np.zeros((size, 1), np.int32)
        bin = np.zeros((size, _TERMS), np.int32)
        for i, chunk in enumerate(chunks[start : start + size]):
            values[i, : len(chunk)], bin[i, : len(chunk)] = weights[chunk], bins[chunk]
            first[i] = width * plane[chunk[0]]
        order = np.argsort(bin.ravel(), kind="stable").astype(np.int32)
        batches.append(
            PlaneBatch(values, first + np.arange(width, dtype=np.int32), order, bin.ravel()[order])
        )
    return rows.ravel(), batches
