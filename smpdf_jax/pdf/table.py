"""A set's knot values where the kernels need them: uploaded once, then read and mixed there."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

import numpy as np

from smpdf_backends import Array, Backend

from ..base.arrays import Floats, bucket, pad, padded_columns
from ..base.runtime import in_threads
from .lhagrid.digits import as_written
from .model import MemberGroup

_WORTH_UPLOADING = 2**24  # bytes: the host serves a smaller table before a kernel has compiled


def take_knots(
    backend: Backend,
    table: Annotated[Array, "members knots"],
    rows: Annotated[Array, "some_knots"],
    members: Annotated[Array, "1 some_members"],
) -> Annotated[Array, "some_knots some_members"]:
    """Kernel: a part of the table, with the members side by side."""
    return table[members, rows[:, None]]


def mix_knots(
    backend: Backend,
    table: Annotated[Array, "members knots"],
    weights: Annotated[Array, "new members"],
) -> Annotated[Array, "new knots"]:
    """Kernel: eq. `newhessian` at every knot, rounded as in a file."""
    return as_written(weights @ table, backend.xp)


@dataclass(frozen=True, eq=False)
class KnotTable:
    """The x·f of a group. If it is small, or more than half the memory, the host keeps it."""

    group: MemberGroup
    backend: Backend

    @property
    def device_bytes(self) -> int:
        size, room = self.group.xf.nbytes, self.backend.limits.memory // 2
        return size if self.group.interpolated_here and _WORTH_UPLOADING <= size <= room else 0

    @property
    def flat(self) -> Floats:
        """[members, knots], on the host."""
        return self.group.xf.reshape(len(self.group.xf), -1)

    @cached_property
    def _uploaded(self) -> Array:
        return self.backend.put(self.flat)

    def take(self, rows: Any, start: int, width: int, split_members: bool = False) -> Array:
        """[rows, width] on the device, for the members from `start`. Beyond the last is filler."""
        backend = self.backend
        if not self.device_bytes:
            some = self.group.table(rows, slice(start, start + width))
            return backend.put(padded_columns(some, 0, width), split_members=split_members)
        members = np.arange(start, start + width, dtype=np.int32).clip(max=len(self.flat) - 1)
        return backend.jit(take_knots)(
            self._uploaded,
            backend.put(rows.astype(np.int32)),
            backend.put(members[None], split_members=split_members),
        )

    def mix(self, weights: Floats, out: Floats) -> None:
        """Fill `out` [new, knots] with the members Σ_k weights[k, new] · f_k, rounded as in a file."""
        if not self.device_bytes or out.nbytes > self.device_bytes // 2:
            np.matmul(weights.T, self.flat, out=out)
            in_threads(None, lambda member: np.copyto(member, as_written(member)), list(out))
            return
        padded = self.backend.put(pad(weights.T, bucket(len(out))))
        out[:] = self.backend.get(self.backend.jit(mix_knots)(self._uploaded, padded))[: len(out)]
