"""Cut the tiles of many grids into batches of very few shapes, since each costs a compilation."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from smpdf_backends import Limits

from ..base.arrays import Floats, Ints, aligned_zeros, pad, round_up
from ..observables.weights import Terms, Tiles, Vectors, Weights, join_vectors
from ..pdf.interpolation import Points
from ..pdf.model import MemberGroup
from .kernel import NODE_STEP, Stack, TileBatch, VectorRecipe

# The padding, times the members, that takes a CPU as long as compiling a further shape does.
_WORTH_A_FAMILY = 2e8  # in nodes of the vectors' terms
_WORTH_A_STACK = 5e8  # in weights
_PIECES = 32  # of a batch: what is dealt is no larger, so that batches come out even
_BLOCKS_PER_TERM = 3  # of [nodes, members], that the kernel holds for each term of a vector


def _split_terms(terms: Terms, count: int, more: int) -> tuple[Any, ...]:
    first = np.diff(terms.vector, prepend=-1) > 0
    point, factor = np.zeros((count, terms.point.shape[1]), np.int32), np.zeros(count)
    point[terms.vector[first]], factor[terms.vector[first]] = (
        terms.point[first],
        terms.factor[first],
    )
    return (
        point,
        factor,
        pad(terms.vector[~first].astype(np.int32), more, count - 1),
        pad(terms.point[~first].astype(np.int32), more),
        pad(terms.factor[~first], more),
    )


def _padded_sizes(sizes: Ints, amounts: Ints, power: int, worth: float) -> Ints:
    """What each item is padded to: the largest size, or a smaller one that saves its `worth`.

    An item costs its amount times a `power` of its size.
    """
    steps = -(-sizes // NODE_STEP)
    amount, own = np.bincount(steps, amounts), NODE_STEP * np.arange(steps.max() + 1)
    padded = np.full(len(own), own[-1])
    while True:
        # Row i: the padded sizes if size i were added.
        options = np.where(own <= own[:, None], np.minimum(padded, own[:, None]), padded)
        saved = (padded**power - options**power) @ amount
        if saved.max() <= worth:
            return padded[steps]
        padded = options[saved.argmax()]


def _deal(
    tiles: Tiles, vectors: Vectors, tile_bytes: Ints, term_bytes: int, room: int
) -> list[Ints]:
    """Tile numbers for each batch, such that all have about as many terms, and tiles of each size.

    Tiles on the same nodes and scale stay together, so that their vectors are computed once.
    """
    keys = vectors.nodes[tiles.left], vectors.nodes[tiles.right], vectors.q2[tiles.right]
    order = np.lexsort((tiles.bin, *keys))
    new = np.append(True, np.diff(np.stack(keys)[:, order]).any(axis=0))
    before = np.cumsum(tile_bytes[order]) - tile_bytes[order]
    piece = (before - before[new][np.cumsum(new) - 1]) * _PIECES // room
    unit = np.empty(len(order), int)
    unit[order] = np.cumsum(new | (np.diff(piece, prepend=0) != 0)) - 1
    terms, n_units = np.count_nonzero(vectors.flavours, axis=1), unit.max() + 1
    user, used = np.divmod(np.unique(unit * len(terms) + [tiles.left, tiles.right]), len(terms))
    costs = np.column_stack(
        [np.bincount(unit, tile_bytes * (tiles.size == size)) for size in np.unique(tiles.size)]
        + [np.bincount(user, terms[used]) * term_bytes]
    )
    count = min(n_units, int(costs.sum() // room) + 1)
    shares = costs / costs.sum(axis=0).clip(min=1)
    loads, dealt = np.zeros((count, costs.shape[1])), np.empty(n_units, int)
    for i in np.argsort(-shares.max(axis=1), kind="stable"):
        batch = (loads @ shares[i]).argmin()
        loads[batch] += shares[i]
        dealt[i] = batch
    return [np.flatnonzero(dealt[unit] == batch) for batch in np.unique(dealt)]


class Family:
    """The tiles of some grids, dealt into batches of one shape, each with the vectors that it uses."""

    def __init__(
        self, grids: list[Weights], starts: Ints, couplings: Ints, members: int, limits: Limits
    ) -> None:
        """`starts` is each grid's first bin, and `couplings` each tile's power of alpha_s."""
        self._grids, self._couplings, self._hadrons = grids, couplings, len(grids[0].hadrons)
        width = round_up(max(grid.vectors.x.shape[1] for grid in grids), NODE_STEP)
        vectors = join_vectors([grid.vectors for grid in grids], width)
        self._source = np.repeat(np.arange(len(grids)), [len(grid.tiles.bin) for grid in grids])
        offset = np.cumsum([0, *(len(grid.vectors.nodes) for grid in grids)])[self._source]
        # Without their weights, which are copied only once, into the stacks.
        hollow = [grid.tiles._replace(values=np.empty(0)) for grid in grids]
        tiles = Tiles._make(map(np.concatenate, zip(*hollow, strict=True)))
        self._tiles = tiles = tiles._replace(
            left=tiles.left + offset,
            right=tiles.right + offset,
            bin=tiles.bin + starts[self._source],
            size=_padded_sizes(
                tiles.size, np.full(len(offset), members), self._hadrons, _WORTH_A_STACK
            ),
        )
        tile_bytes = 8 * (tiles.size**self._hadrons + limits.members)
        term_bytes = 8 * _BLOCKS_PER_TERM * width * limits.members
        self._dealt = _deal(tiles, vectors, tile_bytes, term_bytes, limits.batch_bytes)
        self._heights = {
            size: max((tiles.size[own] == size).sum() for own in self._dealt)
            for size in np.unique(tiles.size).tolist()
        }
        self.vectors = [vectors.take(self._used(own)) for own in self._dealt]

    def _used(self, own: Ints) -> Ints:
        return np.union1d(self._tiles.left[own], self._tiles.right[own])

    def _weights(self, own: Ints, size: int) -> Floats:
        values, source = (
            aligned_zeros(self._heights[size], size ** (self._hadrons - 1), size),
            self._source[own],
        )
        within = own - self._source.searchsorted(source)
        for number in np.unique(source):
            rows = np.flatnonzero(source == number)
            part = self._grids[number].tiles.values[within[rows], :size, :size]
            values[rows, : part.shape[1], : part.shape[2]] = part
        return values

    def _batch(self, own: Ints) -> TileBatch:
        tiles, used = self._tiles, self._used(own)
        own = own[np.lexsort((tiles.left[own], tiles.right[own]))]  # a vector stays in the cache
        stacks, slots = [], []
        for size, height in self._heights.items():
            sized = own[tiles.size[own] == size]
            slots.append(pad(sized, height, own[0]))  # another tile's indices, and no weight
            sides = used.searchsorted([tiles.left[slots[-1]], tiles.right[slots[-1]]])
            stacks.append(Stack(self._weights(sized, size), *sides.astype(np.int32)))
        every = np.concatenate(slots)
        order = np.argsort(tiles.bin[every], kind="stable")
        index = np.array([order, self._couplings[every[order]], tiles.bin[every[order]]], np.int32)
        return TileBatch(tuple(stacks), *index)

    @cached_property
    def batches(self) -> list[TileBatch]:
        return list(map(self._batch, self._dealt))

    def recipes(self, group: MemberGroup, name: str) -> tuple[Any, list[VectorRecipe]]:
        """Each batch's recipe for the members of `group`, and the table rows that they read."""
        terms = [each.terms(group.knots.pids) for each in self.vectors]
        points = [Points(each.x, each.q2, group.knots.columns(each.pid)) for each in terms]
        rows, stencils = group.stencils(points, name)
        count = max(len(each.nodes) for each in self.vectors)
        more = max(len(each.vector) - len(np.unique(each.vector)) for each in terms) + 1
        return rows, [
            VectorRecipe(stencil, *_split_terms(each, count, more))
            for stencil, each in zip(stencils, terms, strict=True)
        ]


def list_couplings(grids: Sequence[Weights]) -> tuple[Floats, list[Ints]]:
    """Every distinct (μ_R², power), and for each grid which of them each tile has."""
    # As one complex number, since sorting rows is slow.
    pairs = [grid.tiles.mur2 + 1j * grid.tiles.power for grid in grids]
    distinct = np.unique(np.concatenate([np.zeros(0, complex), *pairs]))
    return np.stack([distinct.real, distinct.imag], axis=1), [
        distinct.searchsorted(each) for each in pairs
    ]


def make_plan(
    grids: Sequence[Weights], couplings: Sequence[Ints], members: int, limits: Limits
) -> list[Family]:
    """Batches whose bins count through all `grids`. `couplings` is from `list_couplings`."""
    starts, families = np.cumsum([0, *(grid.n_bins for grid in grids)]), []
    widths = np.array([grid.vectors.x.shape[1] for grid in grids])
    terms = np.array([np.count_nonzero(grid.vectors.flavours) for grid in grids])
    for hadrons in (2, 1):
        alike = np.flatnonzero([len(g.hadrons) == hadrons and len(g.tiles.bin) for g in grids])
        if not len(alike):
            continue
        padded = _padded_sizes(widths[alike], terms[alike] * members, 1, _WORTH_A_FAMILY)
        for width in np.unique(padded):
            joined = alike[padded == width]
            rows = np.concatenate([couplings[i] for i in joined])
            own = [grids[i] for i in joined]
            families.append(Family(own, starts[joined], rows, members, limits))
    return families
