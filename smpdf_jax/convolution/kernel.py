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

NODE_STEP = 4
"""The size of a tile is a multiple of this."""
# Bins have very different numbers of terms, so short runs of them are added first.
_RUN_LENGTH = 16


class FlavourSums(NamedTuple):
    """Vectors as sums over flavours of x·f."""

    point: Annotated[Array, "_vectors _flavours nodes"]
    """Rows of what the stencil gives."""
    factor: Annotated[Array, "_vectors _flavours"]


class BinSums(NamedTuple):
    """The way from a batch's terms to bins. Row 0 of each list is empty, and serves as padding."""

    runs: Annotated[Array, "runs run_length"]
    """The terms of each run, padded with -1."""
    own_bins: Annotated[Array, "own_bins _runs"]
    """The runs of each bin that the batch adds to."""
    all_bins: Annotated[Array, "bins"]
    """Which of those each bin of the part is."""


class TileBatch(NamedTuple):
    """Tiles of one size, and how to make the vectors that they act on."""

    stencil: Stencil
    first_flavour: FlavourSums
    """The first flavour of every vector. Most have no other."""
    mixed: Annotated[Array, "mixed"]
    """The vectors that have several flavours."""
    all_flavours: FlavourSums
    """All flavours of those."""
    values: Annotated[Array, "tiles #nodes nodes"]
    """W. With one hadron each tile is a single row."""
    left: Annotated[Array, "tiles"]
    """The vector on each side of a tile."""
    right: Annotated[Array, "tiles"]
    coupling: Annotated[Array, "tiles"]
    """Each tile's row in the table of alpha_s powers."""
    sums: BinSums


class PlaneBatch(NamedTuple):
    """Bins that are linear in the knots, as matrices on planes of knots: see `fold`."""

    values: Annotated[Array, "chunks terms knots_in_plane"]
    rows: Annotated[Array, "chunks knots_in_plane"]
    """Where the table has those knots."""
    sums: BinSums


def _lists(rows: Ints, items: Ints, height: int, width: int, padding: int) -> Ints:
    """[1 + height, width]: an empty row, and then the `items` of each row. `rows` is sorted."""
    lists = np.full((1 + height, width), padding, np.int32 if padding else np.uint32)
    lists[1 + rows, rank_among_equals(rows)] = items
    return lists


def sums_of(bins_by_batch: list[Ints]) -> tuple[Ints, list[BinSums]]:
    """The bins that any term adds to, and each batch's sums in one shape. Terms of bin -1 are left out."""
    all_bins = np.setdiff1d(np.concatenate(bins_by_batch), -1)
    found = []
    for bins in bins_by_batch:
        terms = np.argsort(bins, kind="stable")[np.count_nonzero(bins < 0) :]
        starts_run = rank_among_equals(bins[terms]) % _RUN_LENGTH == 0
        own, bin_of_run = np.unique(bins[terms][starts_run], return_inverse=True)
        place = np.zeros(len(all_bins), np.uint32)
        place[all_bins.searchsorted(own)] = 1 + np.arange(len(own))
        found.append((terms, starts_run.cumsum() - 1, bin_of_run, place))
    runs_by_bin = [np.bincount(bin_of_run) for _, _, bin_of_run, _ in found]
    n_runs = max(map(sum, runs_by_bin))
    shape = max(map(len, runs_by_bin)), max(map(max, runs_by_bin))
    return all_bins, [
        BinSums(
            _lists(run, terms, n_runs, _RUN_LENGTH, padding=-1),
            _lists(bin_of_run, 1 + np.arange(len(bin_of_run)), *shape, padding=0),
            place,
        )
        for terms, run, bin_of_run, place in found
    ]


def _add_up(backend: Backend, terms: Annotated[Array, "terms members"], sums: BinSums) -> Array:
    """Only gather and add. To scatter would add in no fixed order on a GPU."""
    runs = backend.xp.where(sums.runs[:, :, None] >= 0, terms[sums.runs], 0.0).sum(axis=1)
    return runs[sums.own_bins].sum(axis=1)[sums.all_bins]


def _add_up_flavours(
    xf: Annotated[Array, "points members"], sums: FlavourSums
) -> Annotated[Array, "vectors nodes members"]:
    total = sums.factor[:, 0, None, None] * xf[sums.point[:, 0]]
    for k in range(1, sums.factor.shape[1]):
        total += sums.factor[:, k, None, None] * xf[sums.point[:, k]]
    return total


def convolve_batch(
    backend: Backend,
    total: Annotated[Array, "bins members"],
    table: Annotated[Array, "knots members"],
    couplings: Annotated[Array, "powers members"],
    batch: TileBatch,
) -> Annotated[Array, "bins members"]:
    """Kernel: add alpha_s^p Σ G_left ⊙ (W G_right) of each tile W to its bin in `total`."""
    xf = interpolate(backend, table, batch.stencil)
    g = _add_up_flavours(xf, batch.first_flavour)
    if len(batch.mixed):
        g = backend.set_rows(g, batch.mixed, _add_up_flavours(xf, batch.all_flavours))

    def contract(values: Array, left: Array, right: Array) -> Array:
        product = values @ g[right]
        if values.shape[-2] == 1:
            return product[..., 0, :]
        # Adding the quarters first is vectorised, and shortens the slower sum over rows.
        shape = *product.shape[:-2], NODE_STEP, -1, product.shape[-1]
        first = g[left].reshape(shape)
        second = product.reshape(shape)
        parts = [first[..., k, :, :] * second[..., k, :, :] for k in range(NODE_STEP)]
        return sum(parts[1:], parts[0]).sum(axis=-2)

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
        return np.flatnonzero([own.sums.all_bins[wanted[self.bins]].any() for own in self.batches])
