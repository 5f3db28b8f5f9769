"""The kernels of the convolution. Each call does one batch for one block of members.

They only gather and add, in an order that the plan fixes. So their work is linear in the tiles,
a GPU gives the same digits in every run, and a bin that is infinite leaves the others alone.
"""

from collections.abc import Callable, Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np

from smpdf_backends import Array, Backend

from ..base import Ints, pad
from ..base.arrays import rank_among_equals
from ..pdf.interpolation import Stencil, interpolate

NODE_STEP = 4
"""The size of a tile is a multiple of this."""
_RUN_LENGTH = 16  # terms of one bin that the device adds up; the host adds up these sums


class FlavourSums(NamedTuple):
    """Vectors as sums over flavours of x·f."""

    point: Annotated[Array, "_vectors _flavours nodes"]
    """Rows of what the stencil gives."""
    factor: Annotated[Array, "_vectors _flavours"]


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
    runs: Annotated[Array, "runs run_length"]
    """The tiles that are added up together: see `runs_of`."""


class PlaneBatch(NamedTuple):
    """Bins that are linear in the knots, as matrices on planes of knots: see `fold`."""

    values: Annotated[Array, "chunks terms knots_in_plane"]
    rows: Annotated[Array, "chunks knots_in_plane"]
    """Where the table has those knots."""
    runs: Annotated[Array, "runs run_length"]
    """The terms that are added up together: see `runs_of`."""


def runs_of(bins_by_batch: list[Ints]) -> tuple[list[Ints], list[Ints]]:
    """Group each batch's terms into runs that belong to one bin. Terms of bin -1 are left out.

    Returns the terms [runs, length] of each batch, in one shape and padded with -1, and the bin of
    each run that is no padding.
    """
    all_runs = []
    all_bins = []
    for bins in bins_by_batch:
        terms = np.flatnonzero(bins >= 0)
        terms = terms[np.argsort(bins[terms], kind="stable")]
        sorted_bins = bins[terms]
        place = rank_among_equals(sorted_bins) % _RUN_LENGTH
        run = np.cumsum(place == 0) - 1
        runs = np.full((run[-1] + 1, _RUN_LENGTH), -1, np.int32)
        runs[run, place] = terms
        all_runs.append(runs)
        all_bins.append(sorted_bins[place == 0])
    most = max(map(len, all_runs))
    return [pad(runs, most, -1) for runs in all_runs], all_bins


def _add_up_runs(
    backend: Backend, terms: Annotated[Array, "terms members"], runs: Array
) -> Annotated[Array, "runs members"]:
    return backend.xp.where(runs[:, :, None] >= 0, terms[runs], 0.0).sum(axis=1)


def _add_up_flavours(
    xf: Annotated[Array, "points members"], sums: FlavourSums
) -> Annotated[Array, "vectors nodes members"]:
    total = sums.factor[:, 0, None, None] * xf[sums.point[:, 0]]
    for k in range(1, sums.factor.shape[1]):
        total += sums.factor[:, k, None, None] * xf[sums.point[:, k]]
    return total


def convolve_batch(
    backend: Backend,
    table: Annotated[Array, "knots members"],
    couplings: Annotated[Array, "powers members"],
    batch: TileBatch,
) -> Annotated[Array, "runs members"]:
    """Kernel: alpha_s^p Σ G_left ⊙ (W G_right), added up over each run of tiles W."""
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
    return _add_up_runs(backend, terms * couplings[batch.coupling], batch.runs)


def convolve_planes(
    backend: Backend,
    table: Annotated[Array, "knots members"],
    couplings: Annotated[Array, "powers members"],
    batch: PlaneBatch,
) -> Annotated[Array, "runs members"]:
    """Kernel: the same for folded bins, whose matrices hold the interpolation and alpha_s."""
    terms = backend.map_rows(lambda values, rows: values @ table[rows], batch.values, batch.rows)
    return _add_up_runs(backend, terms.reshape(-1, table.shape[1]), batch.runs)


class Part(NamedTuple):
    """A share of the convolution: batches of one shape, which one compiled kernel serves."""

    kernel: Callable[..., Array]
    rows: Any
    """The rows of the table of knots that the batches read."""
    batches: Sequence[TileBatch | PlaneBatch]
    bins: Sequence[Ints]
    """For each batch, the bin of each run."""

    @property
    def linear(self) -> bool:
        """Whether its share of the predictions is linear in the members."""
        return self.kernel is convolve_planes
