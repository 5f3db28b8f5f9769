"""The convolution itself: pure functions from a plan's arrays and PDFs to bins.

They only gather and add, in an order that the plan fixes. So their work is linear in the tiles, and a
bin that is infinite leaves the others alone. A GPU's last digits can still differ between runs, because
XLA chooses among matrix products by timing them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import numpy as np

from smpdf_backends import Array, Backend

from ..base import Bools, Ints
from ..base.arrays import rank_among_equals
from ..pdf.interpolation import Stencil, interpolate

# Bins have very different numbers of terms, so short runs of them are added first.
_RUN_LENGTH = 16


class BinSums(NamedTuple):
    """The way from a batch's terms to bins, by three sums. Each array is padded with -1."""

    runs: Annotated[Array, "runs _terms"]
    """The terms of each run."""
    own_bins: Annotated[Array, "own_bins _runs"]
    """The runs of each bin that the batch adds to."""
    all_bins: Annotated[Array, "bins 1"]
    """Which of those each bin of the part is."""


class TileBatch(NamedTuple):
    """Tiles of one size, and how to make the vectors that they act on."""

    stencil: Stencil
    point: Annotated[Array, "vectors flavours nodes"]
    """Each vector is a sum over flavours of these rows of what the stencil gives, times a `factor`."""
    factor: Annotated[Array, "vectors flavours"]
    mixed: Annotated[Array, "mixed"]
    """The few vectors that have several flavours. It is padded with vector 0, which is harmless."""
    values: Annotated[Array, "tiles #nodes nodes"]
    """W. With one hadron each tile is a single row."""
    sums: BinSums
    left: Annotated[Array, "tiles"]
    """The vector on each side of a tile."""
    right: Annotated[Array, "tiles"]
    coupling: Annotated[Array, "tiles"]
    """Each tile's row in the table of alpha_s powers."""


class PlaneBatch(NamedTuple):
    """Bins that are linear in the knots, as matrices on planes of knots: see `fold`."""

    values: Annotated[Array, "chunks terms knots_in_plane"]
    rows: Annotated[Array, "chunks knots_in_plane"]
    """Where the table has those knots."""
    sums: BinSums


def _lists(batch: Ints, row: Ints, items: Ints) -> Ints:
    """[batches, rows, items]: each of the `items`, which are sorted by both, in its batch and row."""
    place = rank_among_equals(batch * (row.max() + 1) + row)
    lists = np.full((batch.max() + 1, row.max() + 1, place.max() + 1), -1, np.int32)
    lists[batch, row, place] = items
    return lists


def sums_of(bins: Ints) -> tuple[Ints, list[BinSums]]:
    """The bins that any term adds to, and each batch's sums, from each term's bin [batches, terms] or -1."""
    batch, term = np.nonzero(bins >= 0)
    item: Ints = term[np.lexsort((bins[batch, term], batch))]
    all_bins, bin = np.unique(bins[batch, item], return_inverse=True)
    levels = []
    for length in (_RUN_LENGTH, bins.shape[1]):
        # Up to so many items of one bin are added up, and their sum is an item of the next level.
        is_first = rank_among_equals(batch * len(all_bins) + bin) % length == 0
        row = rank_among_equals(batch[is_first])
        levels.append(_lists(batch, row[is_first.cumsum() - 1], item))
        batch, bin, item = batch[is_first], bin[is_first], row
    return all_bins, list(map(BinSums, *levels, _lists(batch, bin, item)))


def _add_up(backend: Backend, items: Annotated[Array, "terms members"], sums: BinSums) -> Array:
    """Only gather and add. To scatter would add in no fixed order on a GPU."""
    for lists in sums:
        items = backend.xp.where(lists[:, :, None] >= 0, items[lists], 0.0).sum(axis=1)
    return items


def convolve_batch(
    backend: Backend,
    total: Annotated[Array, "bins members"],
    table: Annotated[Array, "knots members"],
    couplings: Annotated[Array, "powers members"],
    batch: TileBatch,
) -> Annotated[Array, "bins members"]:
    """Kernel: add alpha_s^p Σ G_left ⊙ (W G_right) of each tile W to its bin in `total`."""
    xf = interpolate(backend, table, batch.stencil)
    g = batch.factor[:, 0, None, None] * xf[batch.point[:, 0]]
    if len(batch.mixed):
        factor, point = batch.factor[batch.mixed], batch.point[batch.mixed]
        flavours = (factor[:, k, None, None] * xf[point[:, k]] for k in range(factor.shape[1]))
        g = backend.set_rows(g, batch.mixed, sum(flavours))

    def contract(values: Array, left: Array, right: Array) -> Array:
        product = values @ g[right]
        if values.shape[-2] == 1:
            return product[..., 0, :]
        return (g[left] * product).sum(axis=-2)

    terms = backend.map_rows(contract, batch.values, batch.left, batch.right)
    return total + _add_up(backend, terms * couplings[batch.coupling], batch.sums)


def convolve_planes(
    backend: Backend,
    total: Annotated[Array, "bins members"],
    table: Annotated[Array, "knots members"],
    couplings: Annotated[Array, "powers members"],
    batch: PlaneBatch,
) -> Annotated[Array, "bins members"]:
    """Kernel: the same for folded bins, whose matrices hold the interpolation and alpha_s."""
    terms = backend.map_rows(lambda values, rows: values @ table[rows], batch.values, batch.rows)
    return total + _add_up(backend, terms.reshape(-1, table.shape[1]), batch.sums)


Batch = TileBatch | PlaneBatch


def kernel_for(batch: Batch) -> Callable[..., Array]:
    return convolve_planes if isinstance(batch, PlaneBatch) else convolve_batch


@dataclass(frozen=True, eq=False)
class Part:
    """A share of the convolution: batches of one shape, which one compiled kernel serves."""

    rows: Any
    """The rows of the table of knots that the batches read."""
    batches: Sequence[Batch]
    bins: Ints
    """The bins that it adds to."""

    def batches_for(self, wanted: Bools | None) -> Ints:
        """The numbers of the batches that add to a `wanted` bin, or of all."""
        if wanted is None:
            return np.arange(len(self.batches))
        places = [batch.sums.all_bins[wanted[self.bins]] for batch in self.batches]
        return np.flatnonzero([(own >= 0).any() for own in places])
