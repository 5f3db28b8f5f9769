"""Run the convolution kernel over every batch of tiles and block of members, within the memory."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from smpdf_backends import Array, Backend

from ..base.arrays import Floats
from ..base.runtime import in_threads
from ..observables.weights import Weights
from ..pdf.model import MemberGroup, PDFSet
from .kernel import VectorRecipe, convolve_batch
from .plan import Family, make_plan

T = TypeVar("T")


def _bytes(arrays: Any) -> int:
    return sum(map(_bytes, arrays)) if isinstance(arrays, tuple) else arrays.nbytes


def _portions(items: Sequence[T], each: int, room: int) -> Iterator[Sequence[T]]:
    """Runs of as many items of `each` bytes as fit in `room`, and at least one."""
    step = max(1, room // each)
    return (items[start : start + step] for start in range(0, len(items), step))


class Convolver:
    """Convolves any number of sets with fixed grids. Their weights stay on the device if they fit."""

    def __init__(self, grids: Sequence[Weights], backend: Backend) -> None:
        self._backend = backend
        self._n_bins = sum(grid.n_bins for grid in grids)
        self._coupled = np.flatnonzero(
            np.concatenate(
                [[], *(np.bincount(g.tiles.bin, g.tiles.power, g.n_bins) for g in grids)]
            )
        )
        self.families, self._couplings = make_plan(grids, backend.limits)
        size = sum(_bytes(batch) for family in self.families for batch in family.batches)
        self._keep = size <= backend.limits.memory // 2
        self._recipes: dict[object, tuple[Any, list[VectorRecipe]]] = {}
        self._resident: dict[int, Any] = {}

    def __call__(self, pdf: PDFSet, stage: str | None = None) -> Floats:
        """Predictions [bins of all grids, members]."""
        predictions = np.zeros((self._n_bins + 1, pdf.n_members))  # padding goes to the last row
        mur2, power = self._couplings.T
        couplings = np.ones((len(power), pdf.n_members))
        if (used := power != 0).any():
            couplings[used] = pdf.alphas_q2(mur2[used]) ** power[used, None]
        unknown = np.isnan(couplings).any(axis=0) & (
            np.arange(pdf.n_members) >= pdf.errors.core.stop
        )
        couplings[:, unknown] = np.nan_to_num(couplings[:, unknown])
        for family, group in itertools.product(self.families, pdf.groups):
            self._add(predictions, family, group, couplings, pdf.name, stage)
        predictions[np.ix_(self._coupled, unknown)] = np.nan
        return predictions[:-1]

    def _on_device(self, arrays: T) -> T:
        if not self._keep:
            return self._backend.put(arrays)
        if id(arrays) not in self._resident:
            self._resident[id(arrays)] = self._backend.put(arrays)
        return self._resident[id(arrays)]

    def _add(
        self,
        predictions: Floats,
        family: Family,
        group: MemberGroup,
        couplings: Floats,
        name: str,
        stage: str | None,
    ) -> None:
        backend, limits = self._backend, self._backend.limits
        if (key := (family, group.layout)) not in self._recipes:
            self._recipes[key] = family.recipes(group, name)
        rows, recipes = self._recipes[key]
        if not len(rows):  # the grids need only flavours that these members lack
            return
        kernel = backend.jit(convolve_batch)

        def upload(block: slice) -> tuple[Array, Array]:
            parts = group.table(rows, block), couplings[:, group.members[block]]
            tables = [np.zeros((len(part), limits.members)) for part in parts]
            for table, part in zip(tables, parts, strict=True):
                table[:, : part.shape[1]] = part
            return backend.put((tables[0], tables[1]), split_members=True)

        def run(task: tuple[tuple[Any, ...], tuple[Array, Array]]) -> Array:
            batch, tables = task
            share = kernel(*tables, *batch)
            # A thread waits for its call, so that no more are in flight than there are threads.
            return backend.get(share) if limits.threads > 1 else share

        starts = range(0, len(group.members), limits.members)
        blocks = [slice(start, start + limits.members) for start in starts]
        batches = list(zip(recipes, family.batches, strict=True))
        block_bytes = 8 * limits.members * (len(rows) + len(couplings))
        for wave in _portions(blocks, block_bytes, limits.memory // 4):
            tables = in_threads(None, upload, wave, limits.threads)
            for shelf in _portions(batches, _bytes(batches[0]), limits.memory // 2):
                ready = [tuple(map(self._on_device, batch)) for batch in shelf]
                tasks = list(itertools.product(ready, tables))
                shares = backend.get(in_threads(stage, run, tasks, limits.threads))
                for ((_, tiles), block), share in zip(
                    itertools.product(shelf, wave), shares, strict=True
                ):
                    members = group.members[block]
                    predictions[np.ix_(tiles.bins, members)] += share[:, : len(members)]
