"""Run the kernels over every batch and block of members, on arrays that stay on the device."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from smpdf_backends import Array, Backend

from ..base.arrays import Bools, Floats, aligned_zeros, pad, padded_columns
from ..base.cache import digest
from ..base.runtime import in_threads, meanwhile
from ..observables.weights import Weights
from ..pdf.alphas import Coupling, alphas_of, distinct_couplings
from ..pdf.model import MemberGroup, PDFSet
from ..pdf.table import KnotTable
from .fold import fold, foldable
from .kernel import convolve_batch, convolve_planes, mix_members
from .plan import Family, list_couplings, make_plan
from .residence import Residence

_BLOCKS_IN_A_TASK = 4  # each batch is used for so many in a row, while it is in the cache
_FEW_BLOCKS = 4  # a set that fills no more takes half the width, which makes a recheck cheaper


@dataclass(frozen=True, eq=False)
class _Part:
    """Batches for one kernel, all of one shape, and the rows of the knot table that they read."""

    kernel: Callable[..., Array]
    rows: Any
    batches: Sequence[tuple[Any, ...]]


class Convolver:
    """Convolves any number of sets with fixed grids, in shapes that suit one of `members` members.

    The grids' weights stay on the device as far as they fit, and so do the knots of `prior`.
    """

    def __init__(
        self,
        grids: Sequence[Weights],
        backend: Backend,
        members: int,
        prior: KnotTable | None = None,
    ) -> None:
        self._grids, self._backend, self._members, self._prior = grids, backend, members, prior
        self._width = backend.limits.members
        if members <= _FEW_BLOCKS * self._width and not self._width % 64:
            self._width //= 2
        self._n_bins = sum(grid.n_bins for grid in grids)
        self._couplings, self._tile_couplings = list_couplings(grids)
        self._plans: dict[str, list[Family]] = {}
        self._parts: dict[object, list[_Part]] = {}
        taken = prior.device_bytes if prior else 0
        self._device = Residence(backend, (backend.limits.memory - taken) * 3 // 4)

    def prepare(self, pdf: PDFSet) -> Callable[[str | None], Floats]:
        """Plan the work. The result does it, as a stage of that name: see `__call__`."""
        powers = self._powers(pdf.couplings)
        # A variation whose alpha_s cannot be read has values only where that does not enter.
        unknown = np.isnan(powers).any(axis=0) & (np.arange(pdf.n_members) >= pdf.errors.core.stop)
        powers[:, unknown] = 1.0
        shares = [powers if len(pdf.groups) == 1 else powers[:, g.members] for g in pdf.groups]
        work = [
            (self._table_of(group), own, self._parts_for(group, own, pdf.name))
            for group, own in zip(pdf.groups, shares, strict=True)
        ]

        def convolve(stage: str | None) -> Floats:
            values = np.zeros((self._n_bins, pdf.n_members))
            for table, own, parts in work:
                for part in parts:
                    blocks = self._blocks(part, table)
                    values[:, table.group.members] += self._run(part, blocks, own, stage)
            if unknown.any():
                powered = [np.bincount(g.tiles.bin, g.tiles.power, g.n_bins) for g in self._grids]
                values[np.ix_(np.concatenate([np.zeros(0), *powered]) > 0, unknown)] = np.nan
            return values

        return convolve

    def __call__(self, pdf: PDFSet) -> Floats:
        """Predictions [bins of all grids, members]."""
        return self.prepare(pdf)(None)

    def mixtures(self, weights: Floats, couplings: Sequence[Coupling], name: str) -> Floats:
        """Predictions [bins of all grids, new] for the members Σ weights[k, new] · f_k of the prior.

        They are made on the device, so only the weights are uploaded.
        """
        assert self._prior
        powers, predictions = self._powers(couplings), np.zeros((self._n_bins, weights.shape[1]))
        for part in self._parts_for(self._prior.group, powers, name):
            blocks = self._blocks(part, self._prior)
            tables = [
                partial(self._mixed, part, blocks, padded_columns(weights, start, self._width))
                for start in range(0, weights.shape[1], self._width)
            ]
            predictions += self._run(part, tables, powers, None)
        return predictions

    def _powers(self, couplings: Sequence[Coupling]) -> Floats:
        mur2, power = self._couplings.T
        distinct, which = distinct_couplings(couplings)
        powers = np.ones((len(power), len(distinct)))
        if (used := power != 0).any():
            powers[used] = alphas_of(distinct, mur2[used]) ** power[used, None]
        return powers.take(which, axis=1)

    def _table_of(self, group: MemberGroup) -> KnotTable:
        prior = self._prior
        same = prior and group.xf is prior.group.xf and group.interpolated_here
        return prior if prior and same else KnotTable(group, self._backend)

    def _parts_for(self, group: MemberGroup, powers: Floats, name: str) -> list[_Part]:
        """Planned once for each kind of knots, and for each alpha_s that is folded in."""
        may_fold = group.interpolated_here and bool((powers == powers[:, :1]).all())
        key = group.layout, digest(powers[:, 0]) if may_fold else None
        if key in self._parts:
            return self._parts[key]
        folded = [may_fold & foldable(grid, group.knots, group.scheme) for grid in self._grids]
        makers = [partial(self._tiled, family, group, name) for family in self._plan(folded)]
        if any(own.any() for own in folded):
            makers.insert(0, partial(self._folded, group, folded, powers[:, 0]))

        def make(maker: Callable[[], _Part]) -> _Part:
            part = maker()
            if len(makers) > 1 and len(part.rows):  # so that they compile side by side
                first = replace(part, batches=part.batches[:1])
                self._run(first, [partial(self._zeros, len(part.rows))], powers[:, :1], None)
            return part

        parts = in_threads(None, make, makers, self._backend.limits.threads)
        # A part has no rows if it needs only flavours that these members lack.
        return self._parts.setdefault(key, [part for part in parts if len(part.rows)])

    def _plan(self, folded: list[Bools]) -> list[Family]:
        if (key := digest(*folded)) not in self._plans:
            rest = [grid.keeping(~own) for grid, own in zip(self._grids, folded, strict=True)]
            rows = [each[~own] for each, own in zip(self._tile_couplings, folded, strict=True)]
            limits = replace(self._backend.limits, members=self._width)
            self._plans[key] = make_plan(rest, rows, self._members, limits)
        return self._plans[key]

    def _tiled(self, family: Family, group: MemberGroup, name: str) -> _Part:
        with meanwhile(lambda: family.batches):
            rows, recipes = family.recipes(group, name)
        return _Part(convolve_batch, rows, list(zip(recipes, family.batches, strict=True)))

    def _folded(self, group: MemberGroup, folded: list[Bools], powers: Floats) -> _Part:
        grids = (grid.keeping(own) for grid, own in zip(self._grids, folded, strict=True))
        factors = (
            powers[each[own]] for each, own in zip(self._tile_couplings, folded, strict=True)
        )
        rows, batches = fold(
            list(grids), list(factors), group.knots, group.scheme, self._backend.limits.batch_bytes
        )
        return _Part(convolve_planes, rows, [(batch,) for batch in batches])

    def _zeros(self, rows: int) -> Array:
        return self._device.keep(
            ("zeros", rows),
            8 * rows * self._width,
            lambda: self._backend.put(aligned_zeros(rows, self._width), split_members=True),
        )

    def _blocks(self, part: _Part, table: KnotTable) -> list[Callable[[], Array]]:
        """What gives each block of members [the part's rows, width] on the device."""

        def block(start: int) -> Array:
            take = partial(table.take, part.rows, start, self._width, split_members=True)
            if table is not self._prior:
                return take()
            return self._device.keep((part, start), 8 * len(part.rows) * self._width, take)

        return [partial(block, start) for start in range(0, len(table.flat), self._width)]

    def _mixed(self, part: _Part, blocks: list[Callable[[], Array]], weights: Floats) -> Array:
        """The same for one block of new members."""
        kernel, table = self._backend.jit(mix_members), self._zeros(len(part.rows))
        pieces = tuple(np.split(pad(weights, len(blocks) * self._width), len(blocks)))
        for block, piece in zip(blocks, self._backend.put(pieces, split_members=True), strict=True):
            table = kernel(table, block(), piece)
        return table

    def _run(
        self, part: _Part, tables: Sequence[Callable[[], Array]], powers: Floats, stage: str | None
    ) -> Floats:
        """The part's share [bins, members]. Threads take some blocks each, or else some batches."""
        backend, limits, kernel = (
            self._backend,
            self._backend.limits,
            self._backend.jit(part.kernel),
        )

        def upload(block: int) -> tuple[Array, Array]:
            own = padded_columns(powers, block * self._width, self._width)
            return tables[block](), self._device.upload(digest(own), own, split_members=True)

        def run(inputs: list[tuple[Array, Array]], batches: range) -> Floats:
            totals = [self._zeros(self._n_bins)] * len(inputs)
            for i in batches:
                batch = [self._device.upload(id(each), each) for each in part.batches[i]]
                totals = [
                    kernel(total, *own, *batch) for total, own in zip(totals, inputs, strict=True)
                ]
            return np.hstack(backend.get(tuple(totals)))

        blocks, batches = range(len(tables)), range(len(part.batches))
        fitting = limits.memory // (4 * limits.threads * 8 * self._width * len(part.rows))
        step = max(1, min(_BLOCKS_IN_A_TASK, fitting, len(blocks) // (4 * limits.threads)))
        if len(blocks) > limits.threads:
            tasks = [blocks[start : start + step] for start in blocks[::step]]
            shares = in_threads(
                stage, lambda task: run(list(map(upload, task)), batches), tasks, limits.threads
            )
            return np.hstack(shares)[:, : powers.shape[1]]
        inputs = in_threads(None, upload, blocks, limits.threads)
        lanes = [batches[start :: limits.threads] for start in batches[: limits.threads]]
        return np.sum(in_threads(stage, partial(run, inputs), lanes, limits.threads), axis=0)[
            :, : powers.shape[1]
        ]
