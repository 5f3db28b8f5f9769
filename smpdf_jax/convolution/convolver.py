"""Run the kernels over every batch and block of members, on arrays that stay on the device."""

import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from smpdf_backends import Array, Backend

from ..base.arrays import Bools, Floats, aligned_zeros
from ..base.cache import digest
from ..base.runtime import in_threads
from ..observables.weights import Weights
from ..pdf.alphas import Coupling, alphas_of
from ..pdf.model import MemberGroup, PDFSet
from .fold import fold, foldable
from .kernel import convolve_batch, convolve_planes, mix_members
from .plan import Family, list_couplings, make_plan

_BLOCKS_IN_A_TASK = 4  # each batch is used for so many in a row, while it is in the cache


def _bytes(arrays: Any) -> int:
    return sum(map(_bytes, arrays)) if isinstance(arrays, tuple) else arrays.nbytes


@dataclass(frozen=True, eq=False)
class _Part:
    """Batches for one kernel, all of one shape, and the rows of the knot table that they read."""

    kernel: Callable[..., Array]
    rows: Any
    batches: Sequence[tuple[Any, ...]]


class _Residence:
    """Keeps what it uploads, until the room is used up. The rest is uploaded each time."""

    def __init__(self, backend: Backend, room: int) -> None:
        self._backend, self._room, self._lock = backend, room, threading.Lock()
        self._kept: dict[object, Any] = {}

    def get(self, key: object | None, arrays: Any, split_members: bool = False) -> Any:
        """The arrays, or those that a function makes, on the device. Without a `key` none stay."""
        if (found := self._kept.get(key)) is None:
            arrays = arrays() if callable(arrays) else arrays
            found = self._backend.put(arrays, split_members=split_members)
            with self._lock:
                if key is not None and key not in self._kept and _bytes(arrays) <= self._room:
                    self._kept[key] = found
                    self._room -= _bytes(arrays)
        return found


class Convolver:
    """Convolves any number of sets with fixed grids.

    The grids' weights stay on the device as far as they fit, and so do the knots of `prior`.
    """

    def __init__(
        self, grids: Sequence[Weights], backend: Backend, prior: PDFSet | None = None
    ) -> None:
        self._grids, self._backend, self._width = grids, backend, backend.limits.members
        self._kept_table = prior.groups[0].xf if prior and len(prior.groups) == 1 else None
        self._members = prior.n_members if prior else 0
        self._n_bins = sum(grid.n_bins for grid in grids)
        self._couplings, self._tile_couplings = list_couplings(grids)
        self._plans: dict[str, list[Family]] = {}
        self._parts: dict[object, list[_Part]] = {}
        self._device = _Residence(backend, backend.limits.memory * 3 // 4)

    def __call__(self, pdf: PDFSet, stage: str | None = None) -> Floats:
        """Predictions [bins of all grids, members]."""
        predictions, powers = np.zeros((self._n_bins, pdf.n_members)), self._powers(pdf.couplings)
        self._members = max(self._members, pdf.n_members)
        # A variation whose alpha_s cannot be read has values only where that does not enter.
        unknown = np.isnan(powers).any(axis=0) & (np.arange(pdf.n_members) >= pdf.errors.core.stop)
        powers[:, unknown] = 1.0
        for group in pdf.groups:
            own = powers[:, group.members]
            parts = self._parts_for(group, own, pdf.name)
            if stage and len(parts) > 1:  # so that they compile side by side
                in_threads(
                    None, partial(self._rehearse, own[:, :1]), parts, self._backend.limits.threads
                )
            for part in parts:
                tables = [self._block(part, group, start) for start in self._starts(own)]
                predictions[:, group.members] += self._run(part, tables, own, stage)
        if unknown.any():
            coupled = [np.bincount(g.tiles.bin, g.tiles.power, g.n_bins) > 0 for g in self._grids]
            predictions[np.ix_(np.concatenate([np.zeros(0, bool), *coupled]), unknown)] = np.nan
        return predictions

    def mixtures(
        self, group: MemberGroup, weights: Floats, couplings: Sequence[Coupling], name: str
    ) -> Floats:
        """Predictions [bins of all grids, new] for the members Σ weights[k, new] · f_k of a group.

        They are made on the device, so only the weights are uploaded.
        """
        self._kept_table, powers = group.xf, self._powers(couplings)
        predictions = np.zeros((self._n_bins, weights.shape[1]))
        for part in self._parts_for(group, powers, name):
            blocks = [self._block(part, group, start) for start in self._starts(weights.T)]
            tables = [
                self._mixed(part, blocks, self._padded(weights, start))
                for start in self._starts(weights)
            ]
            predictions += self._run(part, tables, powers, None)
        return predictions

    def _powers(self, couplings: Sequence[Coupling]) -> Floats:
        mur2, power = self._couplings.T
        powers = np.ones((len(power), len(couplings)))
        if (used := power != 0).any():
            powers[used] = alphas_of(couplings, mur2[used]) ** power[used, None]
        return powers

    def _parts_for(self, group: MemberGroup, powers: Floats, name: str) -> list[_Part]:
        """Planned once for each kind of knots, and for each alpha_s that is folded in."""
        may_fold = group.interpolated_here and bool((powers == powers[:, :1]).all())
        key = group.layout, digest(powers[:, 0]) if may_fold else None
        if key not in self._parts:
            folded = [may_fold & foldable(grid, group.knots, group.scheme) for grid in self._grids]
            parts = [*self._tiled(group, folded, name), *self._folded(group, folded, powers[:, 0])]
            # A part has no rows if it needs only flavours that these members lack.
            self._parts[key] = [part for part in parts if len(part.rows)]
        return self._parts[key]

    def _tiled(self, group: MemberGroup, folded: list[Bools], name: str) -> Iterator[_Part]:
        if (key := digest(*folded)) not in self._plans:
            rest = [grid.keeping(~own) for grid, own in zip(self._grids, folded, strict=True)]
            rows = [each[~own] for each, own in zip(self._tile_couplings, folded, strict=True)]
            self._plans[key] = make_plan(rest, rows, self._members, self._backend.limits)
        for family in self._plans[key]:
            rows, recipes = family.recipes(group, name)
            yield _Part(convolve_batch, rows, list(zip(recipes, family.batches, strict=True)))

    def _folded(self, group: MemberGroup, folded: list[Bools], powers: Floats) -> Iterator[_Part]:
        if any(own.any() for own in folded):
            grids = [grid.keeping(own) for grid, own in zip(self._grids, folded, strict=True)]
            factors = [
                powers[each[own]] for each, own in zip(self._tile_couplings, folded, strict=True)
            ]
            rows, batches = fold(
                grids, factors, group.knots, group.scheme, self._backend.limits.batch_bytes
            )
            yield _Part(convolve_planes, rows, [(batch,) for batch in batches])

    def _rehearse(self, powers: Floats, part: _Part) -> None:
        first = replace(part, batches=part.batches[:1])
        self._run(first, [partial(self._zeros, len(part.rows))], powers, None)

    def _starts(self, by_member: Floats) -> range:
        return range(0, by_member.shape[1], self._width)

    def _padded(self, by_member: Floats, start: int = 0) -> Floats:
        """One block of columns."""
        block, some = (
            aligned_zeros(len(by_member), self._width),
            by_member[:, start : start + self._width],
        )
        block[:, : some.shape[1]] = some
        return block

    def _zeros(self, rows: int) -> Array:
        return self._device.get(
            ("zeros", rows), lambda: np.zeros((rows, self._width)), split_members=True
        )

    def _block(self, part: _Part, group: MemberGroup, start: int) -> Callable[[], Array]:
        """What gives one block of the group's table on the device."""
        key = (part, start) if group.xf is self._kept_table else None
        members = slice(start, start + self._width)
        return lambda: self._device.get(
            key, lambda: self._padded(group.table(part.rows, members)), split_members=True
        )

    def _mixed(
        self, part: _Part, blocks: list[Callable[[], Array]], weights: Floats
    ) -> Callable[[], Array]:
        """What gives the table of one block of new members on the device."""

        def mix() -> Array:
            kernel, table = self._backend.jit(mix_members), self._zeros(len(part.rows))
            pieces = tuple(
                self._padded(weights.T, start).T.copy() for start in self._starts(weights.T)
            )
            for block, piece in zip(
                blocks, self._backend.put(pieces, split_members=True), strict=True
            ):
                table = kernel(table, block(), piece)
            return table

        return mix

    def _run(
        self, part: _Part, tables: list[Callable[[], Array]], powers: Floats, stage: str | None
    ) -> Floats:
        """The part's share [bins, members]. Threads take some blocks each, or else some batches."""
        backend, limits, kernel = (
            self._backend,
            self._backend.limits,
            self._backend.jit(part.kernel),
        )

        def upload(block: int) -> tuple[Array, Array]:
            own = self._padded(powers, block * self._width)
            return tables[block](), self._device.get(digest(own), own, split_members=True)

        def run(inputs: list[tuple[Array, Array]], batches: range) -> Floats:
            totals = [self._zeros(self._n_bins)] * len(inputs)
            for i in batches:
                batch = [self._device.get(id(each), each) for each in part.batches[i]]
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
