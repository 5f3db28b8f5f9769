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
from .kernel import NODE_STEP, FlavourSums, Part, TileBatch, sums_of

_WORTH_COMPILING = 3e9  # weights times members: a CPU takes as long for these as for a compilation
_WEIGHTS_PER_NODE = 48  # making a tile's vectors costs as much as so many weights for each node
_PIECES = 5  # of a batch: larger pieces share more interpolation, smaller ones fill batches evenly
_ARRAYS_PER_POINT = 6  # up to four rows at its x knots, then x·f before and after extrapolation


class TileSet(NamedTuple):
    """The tiles of all grids that have as many hadrons, and are padded to one size."""

    grids: Sequence[GridWeights]
    hadrons: int
    size: int
    tiles: Tiles
    """The tiles without their weights. Their bins and vectors are numbered through all grids."""
    vectors: Vectors
    grid: Ints
    """The grid that each tile is from."""
    position: Ints
    """Each tile's place in its grid."""
    coupling: Ints
    """Each tile's row in the table of alpha_s powers."""


def _padded_sizes(sizes: Ints, hadrons: int, members: int) -> Ints:
    """What each tile is padded to: the largest size, or a smaller one that is worth compiling."""
    steps = (sizes + NODE_STEP - 1) // NODE_STEP
    count = np.bincount(steps)
    own = NODE_STEP * np.arange(len(count))

    def cost(padded: Ints) -> Floats:
        return (padded**hadrons + _WEIGHTS_PER_NODE * padded) @ count * float(members)

    padded = np.full(len(own), own[-1])
    while True:
        # Row i: the padded sizes if size i were added.
        options = np.where(own <= own[:, None], np.minimum(padded, own[:, None]), padded)
        saved = cost(padded) - cost(options)
        if saved.max() <= _WORTH_COMPILING:
            return padded[steps]
        padded = options[saved.argmax()]


def tile_sets(
    grids: Sequence[GridWeights], couplings: Sequence[Ints], members: int
) -> list[TileSet]:
    """The tiles of `grids` by shape, for about so many `members`.

    `couplings` has, for each grid, each tile's row in the table of alpha_s powers.
    """
    width = round_up(max(grid.vectors.x.shape[1] for grid in grids), NODE_STEP)
    vectors = join_vectors([grid.vectors for grid in grids], width)
    source = np.repeat(np.arange(len(grids)), [len(grid.tiles.bin) for grid in grids])
    position = rank_among_equals(source)
    first_vector = np.cumsum([0, *(len(grid.vectors.nodes) for grid in grids)])[source]
    first_bin = np.cumsum([0, *(grid.n_bins for grid in grids)])[source]
    # The weights are copied only once, into the batches.
    hollow = [grid.tiles._replace(values=np.empty(len(grid.tiles.bin))) for grid in grids]
    tiles = Tiles._make(map(np.concatenate, zip(*hollow, strict=True)))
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
            origin = source[own], position[own], coupling[own]
            found.append(TileSet(grids, hadrons, size, tiles.take(own), cropped, *origin))
    return found


def _bytes_by_group(tile_set: TileSet, group: Ints, limits: Limits) -> Floats:
    """[groups, kinds of array]: what the kernel holds for each group of tiles, were it alone."""
    tiles = tile_set.tiles
    vectors = tile_set.vectors
    count = group.max() + 1
    block = 8 * tile_set.size * limits.members  # one vector, for a block of members
    tile = 8 * (tile_set.size**tile_set.hadrons + 3 * limits.members)
    if limits.rows_at_once:
        tile += 3 * block  # both its vectors, and its product with one
    uses = np.unique(group * len(vectors.nodes) + [tiles.left, tiles.right])
    user, used = np.divmod(uses, len(vectors.nodes))
    mixed = np.count_nonzero(vectors.flavours[used], axis=1) > 1

    # x·f is interpolated once for each list of nodes, scale and flavour.
    scale = np.unique(vectors.q2[used], return_inverse=True)[1]
    vector, flavour = np.nonzero(vectors.flavours[used])
    shape = count, len(vectors.x), scale.max() + 1, len(vectors.pids)
    index = user[vector], vectors.nodes[used][vector], scale[vector], flavour
    lines = np.unravel_index(np.unique(np.ravel_multi_index(index, shape)), shape)[0]
    return np.column_stack(
        [
            tile * np.bincount(group),
            _ARRAYS_PER_POINT * block * np.bincount(lines),
            block * np.bincount(user),
            2 * block * np.bincount(user, mixed),
        ]
    )


def _pieces(tile_set: TileSet, limits: Limits) -> Ints:
    """Group tiles that have like nodes and scales. Returns each tile's group."""
    tiles, vectors = tile_set.tiles, tile_set.vectors
    lists = vectors.nodes[tiles.left] * len(vectors.x) + vectors.nodes[tiles.right]
    same_lists = np.unique(lists, return_inverse=True)[1]
    costs = _bytes_by_group(tile_set, same_lists, limits)
    # How much of a batch each tile fills, in the kind of array that it needs most.
    fills = (costs / costs.sum(axis=0).clip(min=1))[:, :2].max(axis=1) / np.bincount(same_lists)
    fills *= max(1, costs.sum() / limits.batch_bytes)
    order = np.lexsort((tiles.bin, vectors.q2[tiles.right], same_lists))
    group = same_lists[order]
    tiles_before = rank_among_equals(group)
    cut = np.floor(tiles_before * fills[group] * _PIECES)
    piece = np.empty(len(order), int)
    piece[order] = np.cumsum(np.append(0, (np.diff(group) != 0) | (np.diff(cut) != 0)))
    return piece


def _deal(tile_set: TileSet, limits: Limits) -> list[Ints]:
    """Share the tiles among batches that need about equally much memory. Returns each batch's tiles."""
    piece = _pieces(tile_set, limits)
    costs = _bytes_by_group(tile_set, piece, limits)
    count = min(len(costs), int(costs.sum() // limits.batch_bytes) + 1)
    shares = costs / costs.sum(axis=0).clip(min=1)
    loads = np.zeros((count, costs.shape[1]))
    batch_of_piece = np.empty(len(costs), int)
    for i in np.argsort(-shares.max(axis=1), kind="stable"):
        batch_of_piece[i] = (loads @ shares[i]).argmin()
        loads[batch_of_piece[i]] += shares[i]
    # In this order, consecutive tiles find their vector in the cache.
    order = np.lexsort((tile_set.tiles.left, tile_set.tiles.right, batch_of_piece[piece]))
    return np.split(order, 1 + np.flatnonzero(np.diff(batch_of_piece[piece][order])))


def _weights(tile_set: TileSet, own: Ints, height: int) -> Floats:
    size = tile_set.size
    values = aligned_zeros(height, size ** (tile_set.hadrons - 1), size)
    for number in np.unique(tile_set.grid[own]):
        rows = np.flatnonzero(tile_set.grid[own] == number)
        part = tile_set.grids[number].tiles.values[tile_set.position[own[rows]], :size, :size]
        values[rows, : part.shape[1], : part.shape[2]] = part
    return values


def _flavour_sums(terms: FlavourTerms, chosen: Ints, flavours: int, height: int) -> FlavourSums:
    """The `chosen` vectors. A padding term repeats its vector's first, with a factor of 0."""
    first = terms.vector.searchsorted(chosen)[:, None]
    real = first + np.arange(flavours) < terms.vector.searchsorted(chosen, side="right")[:, None]
    term = np.where(real, first + np.arange(flavours), first)
    point = terms.point[term].astype(np.uint32)
    factor = np.where(real, terms.factor[term], 0.0)
    return FlavourSums(pad(point, height), pad(factor, height))


def plan_tiles(tile_set: TileSet, group: MemberGroup, name: str, limits: Limits) -> Part:
    """The batches that convolve these tiles with `group`, of the set `name`, which has its flavours."""
    tiles = tile_set.tiles
    dealt = _deal(tile_set, limits)
    used = [np.union1d(tiles.left[own], tiles.right[own]) for own in dealt]
    terms = [tile_set.vectors.take(vectors).terms() for vectors in used]
    points = [Points(term.x, term.q2, group.knots.columns(term.pid)) for term in terms]
    rows, stencils = group.stencils(points, name)
    bins, sums = sums_of([tiles.bin[own] for own in dealt])

    # Every array is padded to its height in the batch where it is highest.
    flavours = [np.bincount(term.vector) for term in terms]
    most_flavours = max(count.max() for count in flavours)
    n_mixed = max(int((count > 1).sum()) for count in flavours)
    spare = max(map(len, used))
    height = max(map(len, dealt))

    def batch(i: int) -> TileBatch:
        own = dealt[i]
        mixed = np.flatnonzero(flavours[i] > 1)
        left, right = used[i].searchsorted([tiles.left[own], tiles.right[own]]).astype(np.int32)
        return TileBatch(
            stencils[i],
            first_flavour=_flavour_sums(terms[i], np.arange(len(used[i])), 1, spare + 1),
            mixed=pad(mixed.astype(np.int32), n_mixed, spare),
            all_flavours=_flavour_sums(terms[i], mixed, most_flavours, n_mixed),
            values=_weights(tile_set, own, height),
            left=pad(left, height),
            right=pad(right, height),
            coupling=pad(tile_set.coupling[own].astype(np.int32), height),
            sums=sums[i],
        )

    return Part(rows, [batch(i) for i in range(len(dealt))], bins)
