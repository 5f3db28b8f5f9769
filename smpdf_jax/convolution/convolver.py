"""Run the kernels over every batch and block of members, on arrays that stay on the device."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from threading import Lock
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from smpdf_backends import Array, Backend

from ..base import Bools, Floats, Ints, digest, in_threads
from ..base.arrays import bytes_of, divided_up, padded_columns, round_up, sum_rows
from ..observables.weights import GridWeights
from ..pdf.alphas import Coupling, alphas_of, distinct_couplings
from ..pdf.group import MemberGroup
from ..pdf.model import PDFSet
from ..pdf.table import Block, KnotRows, KnotTable
from .fold import fold, foldable
from .kernel import Part
from .plan import plan_tiles, tile_sets
from .simplify import with_coupling, with_flavours

_FEW_BLOCKS = 4  # a set that fills no more takes half the width, which makes a recheck cheaper
_MOST_HALVINGS = 4  # of the width: each of several devices must still get as many members
# More than 512 new members, and over twice as many as the prior has, are planned for as if they were 2048.
_WORTH_REPLANNING = 512
_MANY = 2048
_RECHECKED = 128  # members that a prior's rechecks add, at least
_MIXED_AT_ONCE = 256  # new members, rounded up to whole blocks: the host holds their knots


@dataclass(eq=False)
class _Placed:
    """A part, with as many of its first batches as fit moved to the device."""

    part: Part
    n_resident: int
    width: int
    """Members in one call."""
    prior_rows: KnotRows
    """The knots that the part reads, in the prior or else in the set that it was planned for."""
    prior_values: Floats | None = None
    """A linear part's share [bins, members] of the prior's predictions, once that is known."""
    first_call: Lock = field(default_factory=Lock)
    """Held until it has been called once, so that two threads do not both compile the kernel."""
    compiled: bool = False


class _Task(NamedTuple):
    """What one thread does at a time: some batches of a part, for one block of members."""

    placed: _Placed
    batches: range
    block: Block
    first_member: int


def _scales_and_powers(grid: GridWeights) -> NDArray[np.complex128]:
    """Each tile's μ_R² and its power of alpha_s, as the real and the imaginary part of one number.

    Complex numbers sort as tuples do, and far faster than the rows of an array.
    """
    return np.where(grid.tiles.power == 0, 0, grid.tiles.mur2 + 1j * grid.tiles.power)


class Convolver:
    """Convolves any number of sets with fixed grids, in shapes that suit one of `members` members.

    The grids' weights stay on the device as far as they fit, and so do the knots of `prior`.
    """

    def __init__(
        self,
        grids: Sequence[GridWeights],
        backend: Backend,
        members: int,
        prior: KnotTable | None = None,
    ) -> None:
        self._grids = grids
        self._backend = backend
        self._prior = prior
        self._n_bins = sum(grid.n_bins for grid in grids)
        self._alphas_keys = np.unique(np.concatenate([[0j], *map(_scales_and_powers, grids)]))
        self._plans: dict[object, list[_Placed]] = {}
        self._mixed_rows: KnotRows | None = None  # the prior's knots that the plan's tiles read
        self._usual_members = members
        self._members = -1
        self._expect(members)

    def _expect(self, members: int) -> None:
        """Plan for about so many members.

        A plan decides the rounding. So each call states what it expects, and no call depends on an
        earlier one.
        """
        if members == self._members:
            return
        self._members = members
        self._limits = self._backend.limits
        width = self._limits.members
        if members <= _FEW_BLOCKS * width and width % 64 == 0:
            self._limits = replace(self._limits, members=width // 2)
        self._plans.clear()

    def _powers_of(self, pdf: PDFSet) -> tuple[Floats, Bools]:
        """A set's table of alpha_s powers, and which variations have an unreadable alpha_s. Those get 1."""
        powers = self._powers(pdf.couplings)
        unknown = np.isnan(powers).any(axis=0) & (np.arange(pdf.n_members) >= pdf.errors.core.stop)
        powers[:, unknown] = 1.0
        return powers, unknown

    def prepare(self, pdf: PDFSet) -> None:
        """Plan ahead, so that convolving `pdf` starts with compiling the kernels."""
        self._expect(self._usual_members)
        group = pdf.groups[0]
        self._plan(group, self._powers_of(pdf)[0][:, group.members], pdf.name)

    def __call__(self, pdf: PDFSet, stage: str | None = None) -> Floats:
        """Predictions [bins of all grids, members]. Progress is reported as that `stage`."""
        self._expect(self._usual_members)
        powers, unknown = self._powers_of(pdf)
        values = np.zeros((self._n_bins, pdf.n_members))
        for group in pdf.groups:
            own = powers[:, group.members]
            table = self._table_of(group)
            plan = self._plan(group, own, pdf.name)
            blocks = [table.rows(each.part.rows).blocks(each.width) for each in plan]
            for placed, share in zip(plan, self._run(plan, blocks, own, stage), strict=True):
                values[:, group.members] += share
                if placed.part.linear and table is self._prior:
                    placed.prior_values = share
        if unknown.any():  # they have values only where alpha_s does not enter
            powered = [np.bincount(g.tiles.bin, g.tiles.power, g.n_bins) for g in self._grids]
            values[np.ix_(np.concatenate([np.zeros(0), *powered]) > 0, unknown)] = np.nan
        return values

    def mixtures(self, factors: Floats, couplings: Sequence[Coupling], name: str) -> Floats:
        """Predictions [bins of all grids, new] for the members Σ factors[k, new] · f_k of the prior.

        On a GPU they are made on the device, so only the factors are uploaded.
        """
        assert self._prior
        are_many = factors.shape[1] > max(_WORTH_REPLANNING, 2 * self._usual_members)
        self._expect(_MANY if are_many else self._usual_members)
        powers = self._powers(couplings)
        plan = self._plan(self._prior.group, powers, name)
        values = np.zeros((self._n_bins, factors.shape[1]))
        for placed in plan:
            if placed.part.linear:
                values += self._prior_values(placed) @ factors
        plan = [placed for placed in plan if not placed.part.linear]
        if not plan:
            return values
        if self._mixed_rows is None:
            read = np.concatenate([placed.part.rows for placed in plan])
            self._mixed_rows = self._prior.rows(np.unique(read))
        parts = [(placed.prior_rows, placed.width) for placed in plan]
        step = round_up(_MIXED_AT_ONCE, self._limits.members)
        for start in range(0, factors.shape[1], step):
            some = slice(start, start + step)
            blocks = self._mixed_rows.mixtures(factors[:, some], parts)
            values[:, some] += sum(self._run(plan, blocks, powers[:, some], None))
        return values

    def _prior_values(self, placed: _Placed) -> Floats:
        if placed.prior_values is None:  # the prior's predictions came from the cache
            blocks = placed.prior_rows.blocks(placed.width)
            no_powers = np.ones((len(self._alphas_keys), len(placed.prior_rows.table.flat)))
            (placed.prior_values,) = self._run([placed], [blocks], no_powers, None)
        return placed.prior_values

    def _powers(self, couplings: Sequence[Coupling]) -> Floats:
        """The table of alpha_s powers [each distinct μ_R and power, members]."""
        mur2 = self._alphas_keys.real
        power = self._alphas_keys.imag
        distinct, which = distinct_couplings(couplings)
        powers = np.ones((len(power), len(distinct)))
        used = power != 0
        if used.any():
            powers[used] = alphas_of(distinct, mur2[used]) ** power[used, None]
        return powers.take(which, axis=1)

    def _rows_of_powers(self, grid: GridWeights) -> Ints:
        return self._alphas_keys.searchsorted(_scales_and_powers(grid))

    def _table_of(self, group: MemberGroup) -> KnotTable:
        prior = self._prior
        if prior and group.xf is prior.group.xf and group.interpolated_here:
            return prior
        return KnotTable(group, self._backend, resident=False)

    def _plan(self, group: MemberGroup, powers: Floats, name: str) -> list[_Placed]:
        """The parts for members on these knots. Only the last plan is kept: each copies the weights."""
        shared = powers[:, 0] if (powers == powers[:, :1]).all() else None
        key = group.layout, digest(shared)
        if key not in self._plans:
            self._plans.clear()
            self._mixed_rows = None
            self._plans[key] = self._place(self._parts(group, shared, name), group)
        return self._plans[key]

    def _parts(self, group: MemberGroup, shared: Floats | None, name: str) -> list[Part]:
        """`shared` has the powers of alpha_s, if all members have the same."""

        def simplified(grid: GridWeights) -> GridWeights:
            grid = with_flavours(grid, group.knots.pids)
            if shared is None:
                return grid
            return with_coupling(grid, shared[self._rows_of_powers(grid)])

        grids = in_threads(None, simplified, self._grids)
        makers: list[Callable[[], Part]] = []
        if shared is not None and group.interpolated_here:
            linear = [foldable(grid, group.knots, group.scheme) for grid in grids]
            if any(own.any() for own in linear):
                folded = [grid.keeping(own) for grid, own in zip(grids, linear, strict=True)]
                grids = [grid.keeping(~own) for grid, own in zip(grids, linear, strict=True)]
                makers.append(partial(fold, folded, group.knots, group.scheme, self._limits))
        if any(len(grid.tiles.bin) for grid in grids):
            rows = [self._rows_of_powers(grid) for grid in grids]
            for tile_set in tile_sets(
                grids, rows, self._members + (_RECHECKED if self._prior else 0)
            ):
                makers.append(partial(plan_tiles, tile_set, group, name, self._limits))
        return in_threads(None, lambda make: make(), makers)

    def _width_for(self, part: Part) -> int:
        """Fewer members than usual, if their knots would crowd out the kernels' temporaries."""
        width = self._limits.members
        room = self._limits.share // (2 * self._limits.threads)
        for _ in range(_MOST_HALVINGS):
            if 8 * len(part.rows) * width > room and width % 2 == 0:
                width //= 2
        return width

    def _place(self, parts: list[Part], group: MemberGroup) -> list[_Placed]:
        room = self._limits.share
        table = self._prior or self._table_of(group)
        placed = []
        for part in parts:
            size = bytes_of(part.batches[0])
            count = min(len(part.batches), room // size)
            room -= count * size
            batches = [*self._backend.put(tuple(part.batches[:count])), *part.batches[count:]]
            width = self._width_for(part)
            rows = table.rows(part.rows)
            placed.append(_Placed(part._replace(batches=batches), count, width, rows))
        return placed

    def _run(
        self, plan: list[_Placed], blocks: list[list[Block]], powers: Floats, stage: str | None
    ) -> list[Floats]:
        """Each part's share [bins, members], given its `blocks` of those members."""
        threads = self._limits.threads
        tasks = []
        for placed, own in zip(plan, blocks, strict=True):
            batches = range(len(placed.part.batches))
            # With few blocks, threads share a block's batches.
            lanes = divided_up(threads, len(own))
            for i, block in enumerate(own):
                for lane in batches[:lanes]:
                    tasks.append(_Task(placed, batches[lane::lanes], block, i * placed.width))
        # Consecutive tasks are then of different parts, whose kernels compile side by side.
        tasks.sort(key=lambda task: (task.first_member, task.batches.start))
        shares = {placed: np.zeros((self._n_bins, powers.shape[1])) for placed in plan}
        done = in_threads(stage, partial(self._do, powers), tasks, threads)
        for task, (bins, sums) in zip(tasks, done, strict=True):
            members = shares[task.placed][:, task.first_member :][:, : task.placed.width]
            members[bins] += sums[:, : members.shape[1]]
        return list(shares.values())

    def _do(self, powers: Floats, task: _Task) -> tuple[Ints, Floats]:
        """The bins that a task adds to, and what it adds [those bins, width]."""
        backend = self._backend
        placed = task.placed
        part = task.placed.part
        kernel = backend.jit(part.kernel)
        table = task.block()
        own = padded_columns(powers, task.first_member, placed.width)
        couplings = backend.put(own, split_members=True)

        def call(i: int) -> Array:
            if i < placed.n_resident:
                return kernel(table, couplings, part.batches[i])
            # Waiting for the result keeps the next uploads from piling up on the device.
            return backend.get(kernel(table, couplings, backend.put(part.batches[i])))

        results = []
        with placed.first_call:
            if not placed.compiled:
                results.append(call(task.batches[0]))
                placed.compiled = True
        results += map(call, task.batches[len(results) :])
        fetched = backend.get(tuple(results))
        runs = [each[: len(part.bins[i])] for i, each in zip(task.batches, fetched, strict=True)]
        bins, index = np.unique(
            np.concatenate([part.bins[i] for i in task.batches]), return_inverse=True
        )
        return bins, sum_rows(index, np.concatenate(runs))
