"""Run a plan's kernels: on a device that may not hold it all, in blocks of members, and in threads."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product
from typing import NamedTuple

import numpy as np

from smpdf_backends import Backend

from ..base import Bools, Floats, Ints, in_threads
from ..base.arrays import bytes_of, divided_up, padded_columns, round_up
from ..pdf.group import MemberGroup
from ..pdf.table import Block, KnotRows, KnotTable
from .kernel import Batch, Part, kernel_for
from .plan import Plan

_SMALL_PRIOR = 256  # members: its rechecks would leave much of a whole block empty
_MOST_HALVINGS = 4  # of the width: each of several devices must still get as many members
_MIXED_AT_ONCE = 256  # new members, rounded up to whole blocks: the host holds their knots


class _Task(NamedTuple):
    """What one thread does at a time: some batches of a part, for one block of members."""

    first_member: int
    part: Part
    batches: Ints
    block: Block


@dataclass(frozen=True, eq=False)
class Driver:
    plan: Plan
    backend: Backend
    prior: KnotTable | None
    """The members that new ones are mixed from."""

    @cached_property
    def _width(self) -> int:
        """The members in one call. They are fewer if their knots would crowd out the temporary arrays."""
        limits = self.backend.limits
        n_rows = max((len(part.rows) for part in self.plan.parts), default=0)
        width = limits.members
        if self.prior and len(self.prior.flat) <= _SMALL_PRIOR and width % 64 == 0:
            width //= 2
        for _ in range(_MOST_HALVINGS):
            if 8 * n_rows * width > limits.share // (2 * limits.threads) and width % 2 == 0:
                width //= 2
        return width

    @cached_property
    def _resident(self) -> Mapping[Part, Sequence[Batch]]:
        """Each part's first batches on the device, as far as they fit. The others stream through."""
        room = self.backend.limits.share
        resident = {}
        for part in self.plan.parts:
            size = bytes_of(part.batches[0])
            resident[part] = self.backend.put(tuple(part.batches[: room // size]))
            room -= size * len(resident[part])
        return resident

    def _do(self, couplings: Floats, task: _Task) -> Floats:
        """What a task adds to its part's bins."""
        backend = self.backend
        part = task.part
        kernel = backend.jit(kernel_for(part.batches[0]))
        table = task.block()
        own = padded_columns(couplings, task.first_member, self._width)
        total, own = backend.put((np.zeros((len(part.bins), self._width)), own), split_members=True)
        for i in task.batches:
            if i < len(self._resident[part]):
                total = kernel(total, table, own, self._resident[part][i])
            else:
                total = kernel(total, table, own, backend.put(part.batches[i]))
                backend.get(total)  # Waiting keeps the next uploads from piling up on the device.
        return backend.get(total)

    def _run(
        self,
        blocks: Mapping[Part, Sequence[Block]],
        alphas: Floats,
        wanted: Bools | None = None,
        stage: str | None = None,
    ) -> Floats:
        """What these parts add [bins, members], each for its own blocks of members."""
        threads = self.backend.limits.threads
        starts = range(0, alphas.shape[1], self._width)
        # If there are few blocks, the threads share the batches of each.
        lanes = divided_up(threads, len(starts))
        batches = {part: part.batches_for(wanted) for part in blocks}
        # Consecutive tasks are of different parts, whose kernels then compile side by side.
        tasks = [
            _Task(start, part, batches[part][lane::lanes], blocks[part][i])
            for (i, start), lane, part in product(enumerate(starts), range(lanes), blocks)
            if lane < len(batches[part])
        ]
        do = partial(self._do, alphas ** self.plan.power[:, None])
        values = np.zeros((self.plan.n_bins, alphas.shape[1]))
        for task, sums in zip(tasks, in_threads(stage, do, tasks, threads), strict=True):
            members = values[:, task.first_member :][:, : self._width]
            members[task.part.bins] += sums[:, : members.shape[1]]
        return values

    def _blocks(self, table: KnotTable, parts: Sequence[Part]) -> dict[Part, list[Block]]:
        return {part: table.rows(part.rows).blocks(self._width) for part in parts}

    @cached_property
    def _folded_share_of_prior(self) -> Floats:
        """This share is linear in the members, so that of any mixture follows from it."""
        assert self.prior
        no_alphas = np.ones((1, len(self.prior.flat)))
        return self._run(self._blocks(self.prior, self.plan.folded), no_alphas)

    def predict(self, group: MemberGroup, alphas: Floats, stage: str | None) -> Floats:
        """Predictions [bins, members] for a group, whose `alphas` are as the plan gives them."""
        if not (self.prior and group.xf is self.prior.group.xf and group.interpolated_here):
            table = KnotTable(group, self.backend, resident=False)
            return self._run(self._blocks(table, self.plan.parts), alphas, stage=stage)
        tiled = self._run(self._blocks(self.prior, self.plan.tiled), alphas, stage=stage)
        return tiled + self._folded_share_of_prior

    @cached_property
    def _prior_rows(self) -> tuple[KnotRows, list[KnotRows]]:
        """The prior's knots that any tile reads, and those of each part."""
        assert self.prior
        of_parts = [self.prior.rows(part.rows) for part in self.plan.tiled]
        return self.prior.rows(np.unique(np.concatenate([own.rows for own in of_parts]))), of_parts

    def predict_mixed(self, factors: Floats, alphas: Floats, wanted: Bools | None) -> Floats:
        """The work of `Convolver.mixtures`. On a GPU, only the factors are uploaded."""
        values = np.zeros((self.plan.n_bins, factors.shape[1]))
        if self.plan.folded:
            values += self._folded_share_of_prior @ factors
        if any(len(part.batches_for(wanted)) for part in self.plan.tiled):
            all_rows, of_parts = self._prior_rows
            step = round_up(_MIXED_AT_ONCE, self._width)
            for start in range(0, factors.shape[1], step):
                some = slice(start, start + step)
                mixed = all_rows.mixtures(factors[:, some], of_parts, self._width)
                blocks = dict(zip(self.plan.tiled, mixed, strict=True))
                values[:, some] += self._run(blocks, alphas[:, some], wanted)
        return values
