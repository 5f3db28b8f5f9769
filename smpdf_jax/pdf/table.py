"""A set's knot values where the kernels need them. A GPU gets them once, and mixes them itself."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Annotated, Any, TypeAlias

import numpy as np

from smpdf_backends import Array, Backend

from ..base import Floats, in_threads
from ..base.arrays import padded_columns
from .group import MemberGroup
from .lhagrid.digits import as_written

_GATHERED_AT_ONCE = 128  # members, by one thread
Block: TypeAlias = Callable[[], Array]
"""Gives x·f [some knots, some members] on the device, when it is needed."""


def take_knots(
    backend: Backend,
    table: Annotated[Array, "members knots"],
    rows: Annotated[Array, "some_knots"],
    members: Annotated[Array, "1 some_members"],
) -> Annotated[Array, "some_knots some_members"]:
    """Kernel: a part of the table, with the members side by side."""
    return table[members, rows[:, None]]


def mix_members(
    backend: Backend,
    table: Annotated[Array, "members knots"],
    rows: Annotated[Array, "some_knots"],
    factors: Annotated[Array, "members new"],
) -> Annotated[Array, "some_knots new"]:
    """Kernel: eq. (29) at some knots."""
    return table[:, rows].T @ factors


@dataclass(frozen=True, eq=False)
class KnotTable:
    """The x·f of a group. One that is to be `resident` stays on a GPU, if it fits."""

    group: MemberGroup
    backend: Backend
    resident: bool = True

    @property
    def on_device(self) -> bool:
        """A CPU gains nothing by it: NumPy has gathered and mixed before a kernel has compiled."""
        fits = 2 * self.group.xf.nbytes <= self.backend.limits.share  # mixing may copy it
        return self.resident and fits and self.backend.device != "cpu"

    @property
    def flat(self) -> Floats:
        """[members, knots], on the host."""
        return self.group.xf.reshape(len(self.group.xf), -1)

    @cached_property
    def uploaded(self) -> Array:
        return self.backend.put(self.flat)

    def rows(self, rows: Any) -> "KnotRows":
        """The part that the group's `stencils` read."""
        return KnotRows(self, rows)

    def mix(self, factors: Floats, out: Floats) -> None:
        """Fill `out` [new, knots] with the members Σ_k factors[k, new] · f_k, rounded as in a file."""
        np.matmul(factors.T, self.flat, out=out)
        in_threads(None, lambda member: np.copyto(member, as_written(member)), list(out))


@dataclass(frozen=True, eq=False)
class KnotRows:
    """Some knots of a table, in blocks of members. A last block is filled up to the full width."""

    table: KnotTable
    rows: Any

    @cached_property
    def _rows_on_device(self) -> Array:
        return self.table.backend.put(self.rows.astype(np.int32))

    @cached_property
    def _on_host(self) -> Floats:
        """The values at these knots [members, rows]."""
        flat = self.table.flat
        values = np.empty((len(flat), len(self.rows)))

        def gather(start: int) -> None:
            some = slice(start, start + _GATHERED_AT_ONCE)
            # The default mode would buffer the output.
            flat[some].take(self.rows, axis=1, out=values[some], mode="clip")

        in_threads(None, gather, range(0, len(flat), _GATHERED_AT_ONCE))
        return values

    def _upload(self, columns: Floats, start: int, width: int) -> Array:
        return self.table.backend.put(padded_columns(columns, start, width), split_members=True)

    def _take(self, start: int, width: int) -> Array:
        table, backend = self.table, self.table.backend
        if not table.on_device:
            return self._upload(table.group.table(self.rows, slice(start, start + width)), 0, width)
        members = np.arange(start, start + width, dtype=np.int32).clip(max=len(table.flat) - 1)
        chosen = backend.put(members[None], split_members=True)
        return backend.jit(take_knots)(table.uploaded, self._rows_on_device, chosen)

    def _mix(self, factors: Floats, start: int, width: int) -> Array:
        kernel = self.table.backend.jit(mix_members)
        return kernel(
            self.table.uploaded, self._rows_on_device, self._upload(factors, start, width)
        )

    def blocks(self, width: int) -> list[Block]:
        """The table's own members."""
        return [
            partial(self._take, start, width) for start in range(0, len(self.table.flat), width)
        ]

    def mixtures(
        self, factors: Floats, parts: Sequence["KnotRows"], width: int
    ) -> list[list[Block]]:
        """The members Σ_k factors[k, new] · f_k, for each of some parts of these rows.

        The parts overlap, so the host mixes these rows once for all of them.
        """
        mixed = None if self.table.on_device else factors.T @ self._on_host

        def block(part: KnotRows, start: int) -> Array:
            if mixed is None:
                return part._mix(factors, start, width)
            own = self.rows.searchsorted(part.rows)
            return self._upload(mixed[start : start + width].take(own, axis=1).T, 0, width)

        starts = range(0, factors.shape[1], width)
        return [[partial(block, part, start) for start in starts] for part in parts]
