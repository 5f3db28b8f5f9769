"""Cut the tiles of many grids into batches of very few shapes, since each costs a compilation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smpdf_backends import Limits

from ..base import Floats, Ints, aligned_zeros, pad
from ..base.arrays import rank_among_equals, round_up
from ..observables.weights import FlavourTerms, GridWeights, Tiles, Vectors, join_vectors
from ..pdf.group import MemberGroup
from ..pdf.interpolation import Points
from .kernel import Part, TileBatch, sums_of

_NODE_STEP = 4  # the size of a tile is a multiple of this, which suits vector instructions
_WORTH_COMPILING = 3e9  # weights times members: a CPU takes as long for these as for a compilation
_WEIGHTS_PER_NODE = 48  # making a tile's vectors costs as much as so many weights for each node
_PIECES = 5  # of a batch: larger pieces share more interpolation, smaller ones fill batches evenly
_MOST_FILL = 1.4  # a batch's memory is an aim, and the limits leave room for twice as much
_ARRAYS_PER_POINT = 6  # up to four rows at its x knots, then x·f before and after extrapolation


class TileSet(NamedTuple):
    """The tiles of all grids that have as many hadrons, and are padded to one size."""

    hadrons: int
    size: int
    tiles: Tiles
    """Their bins and vectors count through all grids. Each value is a view of a grid's weights."""
    vectors: Vectors
    coupling: Ints
    """Each tile's row in the table of alpha_s powers."""


def _padded_sizes(sizes: Ints, hadrons: int, members: int) -> Ints:
    """What each tile is padded to: the largest size, or a smaller one that is worth compiling."""
    sizes = _NODE_STEP * np.ceil(sizes / _NODE_STEP)

    def cost(padded: Floats) -> float:
        return members * (padded**hadrons + _WEIGHTS_PER_NODE * padded).sum()

    padded = np.full(len(sizes), sizes.max())
    while True:
        options = (np.where(sizes <= new, padded.clip(max=new), padded) for new in np.unique(sizes))
        best = min(options, key=cost)
        if cost(padded) - cost(best) <= _WORTH_COMPILING:
            return padded.astype(int)
        padded = best


def tile_sets(
    grids: Sequence[GridWeights], couplings: Sequence[Ints], members: int
) -> list[TileSet]:
    """The tiles of `grids` by shape, for about so many `members`.

    `couplings` has, for each grid, each tile's row in the table of alpha_s powers.
    """
    width = round_up(max(grid.vectors.x.shape[1] for grid in grids), _NODE_STEP)
    vectors = join_vectors([grid.vectors for grid in grids], width)
    source = np.repeat(np.arange(len(grids)), [len(grid.tiles.bin) for grid in grids])
    first_vector = np.cumsum([0, *(len(grid.vectors.nodes) for grid in grids)])[source]
    first_bin = np.cumsum([0, *(grid.n_bins for grid in grids)])[source]
    views = [grid.tiles._replace(values=np.fromiter(grid.tiles.values, object)) for grid in grids]
    tiles = Tiles._make(map(np.concatenate, zip(*views, strict=True)))
    tiles = tiles._replace(
        left=tiles.left + first_vector, right=tiles.right + first_vector, bin=tiles.bin + first_bin
    )
    coupling = np.concatenate(couplings)
    beams = np.array([len(grid.hadrons) for grid in grids])[source]
    found = []
    for hadrons in np.unique(beams).tolist():
        alike = np.flatnonzero(beams == hadrons)
        sizes = _padded_sizes(tiles.size[alike], hadrons, members)
        for size in np.unique(sizes).tolist():
            own = alike[sizes == size]
            cropped = vectors._replace(x=vectors.x[:, :size])
            found.append(TileSet(hadrons, size, tiles.take(own), cropped, coupling[own]))
    return found


def _fill(tile_set: TileSet, own: Ints, limits: Limits) -> float:
    """What the kernel holds for these tiles, over the memory that is meant for a batch."""
    tiles = tile_set.tiles
    vectors = tile_set.vectors.take(np.union1d(tiles.left[own], tiles.right[own]))
    vector, flavour = np.nonzero(vectors.flavours)
    # x·f is interpolated once for each list of nodes, flavour and scale.
    lines = np.unique(vectors.nodes[vector] * len(vectors.pids) + flavour + 1j * vectors.q2[vector])
    blocks = _ARRAYS_PER_POINT * len(lines) + 2 * len(vectors.nodes)
    if limits.rows_at_once:
        blocks += 3 * len(own)  # both vectors of each tile, and its product with one
    of_tiles = len(own) * (tile_set.size**tile_set.hadrons + 3 * limits.members)
    return 8 * (of_tiles + blocks * tile_set.size * limits.members) / limits.batch_bytes


def _deal(tile_set: TileSet, limits: Limits) -> list[Ints]:
    """Share the tiles among equal batches that fit in the memory. Returns each batch's tiles."""
    tiles = tile_set.tiles
    nodes = tile_set.vectors.nodes
    # Neighbours in this order have the same nodes and scale, so they share their interpolation.
    order = np.lexsort((tile_set.vectors.q2[tiles.right], nodes[tiles.right], nodes[tiles.left]))
    # A tile weighs more if few others use its vector. Every piece of the order gets an equal weight.
    n_users = np.bincount(tiles.right)[tiles.right[order]]
    weight = np.cumsum(1 + (1 / n_users) / np.mean(1 / n_users))
    batches = [order]
    count = 1
    while count < len(order):
        fill = max(_fill(tile_set, own, limits) for own in batches)
        if fill <= _MOST_FILL:
            break
        count = int(np.ceil(count * fill))
        piece = (weight * _PIECES * count / weight[-1]).astype(int)
        # Each batch gets short and long pieces, as in dealing from a sorted pack of cards.
        pieces = sorted(np.split(order, 1 + np.flatnonzero(np.diff(piece))), key=len)
        batches = [np.concatenate(pieces[i::count]) for i in range(min(count, len(pieces)))]
    # In this order, consecutive tiles find their vector in the cache.
    return [own[np.lexsort((tiles.left[own], tiles.right[own]))] for own in batches]


def _weights(tile_set: TileSet, own: Ints, height: int) -> Floats:
    size = tile_set.size
    values = aligned_zeros(height, size ** (tile_set.hadrons - 1), size)
    for padded, weights in zip(values, tile_set.tiles.values[own], strict=False):
        padded[: weights.shape[0], : weights.shape[1]] = weights[:size, :size]
    return values


def _flavours(terms: FlavourTerms, n_vectors: int, n_flavours: int) -> tuple[Ints, Floats]:
    """The `point` and `factor` of a batch. A padding term repeats its vector's first, times 0."""
    rank = rank_among_equals(terms.vector)
    point = terms.point[rank == 0, None].astype(np.uint32).repeat(n_flavours, axis=1)
    point[terms.vector, rank] = terms.point
    factor = np.zeros((n_vectors, n_flavours))
    factor[terms.vector, rank] = terms.factor
    return pad(point, n_vectors), factor


def plan_tiles(tile_set: TileSet, group: MemberGroup, name: str, limits: Limits) -> Part:
    """The batches that convolve these tiles with `group`, of the set `name`, which has its flavours."""
    tiles = tile_set.tiles
    dealt = _deal(tile_set, limits)
    used = [np.union1d(tiles.left[own], tiles.right[own]) for own in dealt]
    terms = [tile_set.vectors.take(vectors).terms() for vectors in used]
    points = [Points(term.x, term.q2, group.knots.columns(term.pid)) for term in terms]
    rows, stencils = group.stencils(points, name)

    # Every array is padded to its height in the batch where it is highest.
    n_flavours = max(np.bincount(term.vector).max() for term in terms)
    mixed = [np.flatnonzero(np.bincount(term.vector) > 1).astype(np.int32) for term in terms]
    n_mixed = max(map(len, mixed))
    n_vectors = max(map(len, used))
    n_tiles = max(map(len, dealt))
    bins, sums = sums_of(np.stack([pad(tiles.bin[own], n_tiles, -1) for own in dealt]))
    batches = []
    for i, own in enumerate(dealt):
        left, right = used[i].searchsorted([tiles.left[own], tiles.right[own]])
        by_tile = (pad(a.astype(np.int32), n_tiles) for a in (left, right, tile_set.coupling[own]))
        vectors = *_flavours(terms[i], n_vectors, n_flavours), pad(mixed[i], n_mixed)
        values = _weights(tile_set, own, n_tiles)
        batches.append(TileBatch(stencils[i], *vectors, values, sums[i], *by_tile))
    return Part(rows, batches, bins)
