"""Cut the tiles of many grids into batches of very few shapes, since each costs a compilation."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from smpdf_backends import Limits

from ..base.arrays import Floats, Ints, aligned_zeros, pad, round_up
from ..observables.weights import Terms, Tiles, Vectors, Weights, join_vectors
from ..pdf.interpolation import Points
from ..pdf.model import MemberGroup
from .kernel import NODE_STEP, TileBatch, VectorRecipe

_WORTH_A_COMPILATION = 2.5e9  # padded weights times members: on a CPU both take about 0.4 s
_BLOCKS_PER_TERM = 3  # of [nodes, members], that the kernel holds for each term of a vector


@dataclass(frozen=True, eq=False)
class Family:
    """Batches of one shape, each with the vectors that its tiles use."""

    batches: list[TileBatch]
    vectors: list[Vectors]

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


def _by_shape(
    grids: Sequence[Weights], members: int
) -> Iterator[tuple[list[int], tuple[int, int]]]:
    """Grids that are to share a tile shape, with that shape. The widest come first."""
    widths = np.array([round_up(grid.vectors.x.shape[1], NODE_STEP) for grid in grids])
    counts = np.array([len(grid.tiles.bin) for grid in grids])
    for hadrons in (2, 1):
        left = np.array([len(grid.hadrons) == hadrons for grid in grids], bool) & (counts > 0)
        while left.any():
            widest = int(widths[left].max())
            saved = {
                width: counts[left & (widths <= width)].sum() * (widest**hadrons - width**hadrons)
                for width in widths[left].tolist()
            }
            split = max(saved, key=saved.__getitem__)
            joined = left & (
                widths > (split if saved[split] * members > _WORTH_A_COMPILATION else 0)
            )
            left &= ~joined
            yield np.flatnonzero(joined).tolist(), (widest if hadrons == 2 else 1, widest)


def _deal(
    tiles: Tiles, vectors: Vectors, tile_bytes: int, term_bytes: int, room: int
) -> list[Ints]:
    """Tile numbers for each batch, such that all have about as many tiles, and as many terms.

    Tiles on the same nodes and scale stay together, so that their vectors are computed once.
    """
    keys = vectors.nodes[tiles.left], vectors.nodes[tiles.right], vectors.q2[tiles.right]
    order = np.lexsort((tiles.bin, *keys))
    changes = np.flatnonzero(np.diff(np.stack(keys)[:, order]).any(axis=0)) + 1
    units = [
        piece
        for unit in np.split(order, changes)
        for piece in np.array_split(unit, min(len(unit), 1 + 8 * len(unit) * tile_bytes // room))
    ]
    terms = np.count_nonzero(vectors.flavours, axis=1)
    needs = [terms[np.union1d(tiles.left[unit], tiles.right[unit])].sum() for unit in units]
    costs = np.stack(
        [[len(unit) * tile_bytes for unit in units], np.multiply(needs, term_bytes)], 1
    )
    count = min(len(units), int(costs.sum() // room) + 1)
    shares = costs / costs.sum(axis=0).clip(min=1)
    loads, dealt = np.zeros((count, 2)), np.empty(len(order), int)
    for i in np.argsort(-shares.max(axis=1), kind="stable"):
        batch = (loads @ shares[i]).argmin()
        loads[batch] += shares[i]
        dealt[units[i]] = batch
    return [np.flatnonzero(dealt == batch) for batch in np.unique(dealt)]


def _family(
    grids: list[Weights], starts: Ints, shape: tuple[int, int], couplings: Ints, limits: Limits
) -> Family:
    vectors = join_vectors([grid.vectors for grid in grids], shape[1])
    source = np.repeat(np.arange(len(grids)), [len(grid.tiles.bin) for grid in grids])
    offset = np.cumsum([0, *(len(grid.vectors.nodes) for grid in grids)])[source]
    within = np.arange(len(source)) - np.searchsorted(source, source)
    # Without their weights, which are copied only once, into the batches.
    hollow = [grid.tiles._replace(values=np.empty(0)) for grid in grids]
    tiles = Tiles._make(map(np.concatenate, zip(*hollow, strict=True)))
    tiles = tiles._replace(
        left=tiles.left + offset, right=tiles.right + offset, bin=tiles.bin + starts[source]
    )
    tile_bytes = 8 * (shape[0] * shape[1] + limits.members)
    term_bytes = 8 * _BLOCKS_PER_TERM * shape[1] * limits.members
    dealt = _deal(tiles, vectors, tile_bytes, term_bytes, limits.batch_bytes)
    size = max(map(len, dealt))

    family = Family([], [])
    for own in dealt:
        own = own[np.argsort(tiles.bin[own], kind="stable")]
        values = aligned_zeros(size, *shape)
        for number in np.unique(source[own]):
            rows = np.flatnonzero(source[own] == number)
            part = grids[number].tiles.values[within[own[rows]]]
            values[rows, : part.shape[1], : part.shape[2]] = part
        used, sides = np.unique([tiles.left[own], tiles.right[own]], return_inverse=True)
        # Padding repeats the last tile's indices, with no weight.
        index = np.pad(
            [*sides, couplings[own], tiles.bin[own]], ((0, 0), (0, size - len(own))), "edge"
        )
        family.batches.append(TileBatch._make([values, *index.astype(np.int32)]))
        family.vectors.append(vectors.take(used))
    return family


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
    starts = np.cumsum([0, *(grid.n_bins for grid in grids)])
    return [
        _family(
            [grids[i] for i in joined],
            starts[joined],
            shape,
            np.concatenate([couplings[i] for i in joined]),
            limits,
        )
        for joined, shape in _by_shape(grids, members)
    ]
