"""Run a plan's kernels: on a device that may not hold it all, in blocks of members, and in threads."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from smpdf_backends import Backend

from ..base import Bools, Floats, in_threads
from ..base.arrays import bytes_of, divided_up, padded_columns, round_up
from ..pdf.table import Block, KnotRows, KnotTable
from .kernel import Batch, kernel_for
from .plan import Plan

_MOST_HALVINGS = 4  # of the width: each of several devices must still get as many members
_MIXED_AT_ONCE = 256  # new members, rounded up to whole blocks: the host holds their knots


class _Task(NamedTuple):
    """What one thread does at a time: some batches of a part, for one block of members."""

    first_member: int
    lane: int
    part: int
    batches: Sequence[int]
    block: Block


@dataclass(frozen=True, eq=False)
class Driver:
    plan: Plan
    n_bins: int
    backend: Backend
    most_members: int
    """The most members in one call."""
    prior: KnotTable | None
    """The members that new ones are mixed from."""

    @cached_property
    def _width(self) -> int:
        """The members in one call. They are fewer if their knots would crowd out the temporary arrays."""
        limits = self.backend.limits
        n_rows = max((len(part.rows) for part in self.plan.parts), default=0)
        width = self.most_members
        for _ in range(_MOST_HALVINGS):
            if 8 * n_rows * width > limits.share // (2 * limits.threads) and width % 2 == 0:
                width //= 2
        return width

    @cached_property
    def _resident(self) -> list[Sequence[Batch]]:
        """Each part's first batches on the device, as far as they fit. The others stream through."""
        room = self.backend.limits.share
        resident: list[Sequence[Batch]] = []
        for part in self.plan.parts:
            size = bytes_of(part.batches[0])
            resident.append(self.backend.put(tuple(part.batches[: room // size])))
            room -= size * len(resident[-1])
        return resident

    def _do(self, couplings: Floats, task: _Task) -> Floats:
        """What a task adds to its part's bins."""
        backend = self.backend
        part = self.plan.parts[task.part]
        resident = self._resident[task.part]
        kernel = backend.jit(kernel_for(part.batches[0]))
        table = task.block()
        own = padded_columns(couplings, task.first_member, self._width)
        total, own = backend.put((np.zeros((len(part.bins), self._width)), own), split_members=True)
        for i in task.batches:
            if i < len(resident):
                total = kernel(total, table, own, resident[i])
            else:
                total = kernel(total, table, own, backend.put(part.batches[i]))
                backend.get(total)  # Waiting keeps the next uploads from piling up on the device.
        return backend.get(total)

    def _batches(self, linear: bool, wanted: Bools | None = None) -> dict[int, list[int]]:
        """For each `linear` part, or each other, those of its batches that add to a `wanted` bin."""
        found: dict[int, list[int]] = {}
        for i, part in enumerate(self.plan.parts):
            for j, batch in enumerate(part.batches if part.is_linear == linear else ()):
                if wanted is None or wanted[part.bins[batch.sums.all_bins > 0]].any():
                    found.setdefault(i, []).append(j)
        return found

    def _run(
        self,
        batches: dict[int, list[int]],
        blocks_of: Callable[[int], list[Block]],
        alphas: Floats,
        stage: str | None = None,
    ) -> Floats:
        """The sum [bins, members] of these batches of each part."""
        threads = self.backend.limits.threads
        tasks = []
        for part, own in batches.items():
            blocks = blocks_of(part)
            lanes = min(
                len(own), divided_up(threads, len(blocks))
            )  # Few blocks are shared out too.
            for i, lane in np.ndindex(len(blocks), lanes):
                tasks.append(_Task(i * self._width, lane, part, own[lane::lanes], blocks[i]))
        # Consecutive tasks are then of different parts, whose kernels compile side by side.
        tasks.sort(key=lambda task: task[:3])
        do = partial(self._do, alphas ** self.plan.power[:, None])
        values = np.zeros((self.n_bins, alphas.shape[1]))
        for task, sums in zip(tasks, in_threads(stage, do, tasks, threads), strict=True):
            members = values[:, task.first_member :][:, : self._width]
            members[self.plan.parts[task.part].bins] += sums[:, : members.shape[1]]
        return values

    def _of_table(
        self, table: KnotTable, alphas: Floats, linear: bool, stage: str | None = None
    ) -> Floats:
        """The share [bins, members] of the `linear` parts, or of the others, for a table's members."""
        parts = self.plan.parts
        rows = {i: table.rows(parts[i].rows) for i in self._batches(linear)}
        return self._run(
            self._batches(linear), lambda i: rows[i].blocks(self._width), alphas, stage
        )

    @cached_property
    def _linear_share_of_prior(self) -> Floats:
        assert self.prior
        return self._of_table(self.prior, np.ones((1, len(self.prior.flat))), linear=True)

    def predict(self, table: KnotTable, alphas: Floats, stage: str | None) -> Floats:
        """Predictions [bins, members] for a table, whose `alphas` are as the plan gives them."""

        def share(linear: bool) -> Floats:
            if linear and table is self.prior:
                return self._linear_share_of_prior
            return self._of_table(table, alphas, linear, None if linear else stage)

        return np.add(*in_threads(None, share, [False, True], self.backend.limits.threads))

    @cached_property
    def _prior_rows(self) -> tuple[KnotRows, list[KnotRows]]:
        """The prior's knots that any tile reads, and those of each part."""
        assert self.prior
        read = np.concatenate([part.rows for part in self.plan.parts if not part.is_linear])
        of_parts = [self.prior.rows(part.rows) for part in self.plan.parts]
        return self.prior.rows(np.unique(read)), of_parts

    def predict_mixed(self, factors: Floats, alphas: Floats, wanted: Bools | None) -> Floats:
        """Predictions [bins, new] for the members Σ factors[k, new] · f_k of the prior.

        Only the `wanted` bins are complete. On a GPU, only the factors are uploaded.
        """
        values = np.zeros((self.n_bins, factors.shape[1]))
        if self._batches(linear=True):
            values += self._linear_share_of_prior @ factors
        batches = self._batches(linear=False, wanted=wanted)
        step = round_up(_MIXED_AT_ONCE, self._width)
        for start in range(0, factors.shape[1] if batches else 0, step):
            some = slice(start, start + step)
            all_rows, of_parts = self._prior_rows
            blocks = all_rows.mixtures(factors[:, some], of_parts, self._width)
            values[:, some] += self._run(batches, blocks.__getitem__, alphas[:, some])
        return values
