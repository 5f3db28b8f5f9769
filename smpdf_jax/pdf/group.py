"""The members of a set that share their knots, and how the host evaluates them."""

from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from ..base import Floats, Ints, get_backend, in_threads
from .interpolation import Points, Scheme, Stencil, interpolate, make_stencil, share_table
from .knots import Knots
from .scattered import evaluate_scattered

# `xfx` works in blocks, so that its temporary arrays stay small.
_POINTS_AT_ONCE = 2**12
_MEMBERS_AT_ONCE = 128
# A sparse matrix needs the table of knots transposed, which pays only for many points.
_POINTS_PER_KNOT = 0.05
_VALUES_AT_ONCE = 2**21  # keeps the temporary arrays of an interpolation near 100 MB


@dataclass(frozen=True, eq=False)
class MemberGroup:
    """Members that share their knots and their way of interpolating."""

    members: Ints
    knots: Knots
    scheme: Scheme
    xf: Floats
    """The values at the knots [member, x, Q, flavour]."""
    interpolated_here: ClassVar[bool] = True

    @property
    def layout(self) -> object:
        """What groups must share to use the same stencils."""
        return self.knots, self.scheme

    def stencils(self, points: list[Points], name: str) -> tuple[Any, list[Stencil]]:
        """Stencils of one shape for several lists of points, and the table rows they read."""
        return share_table([make_stencil(self.knots, self.scheme, own, name) for own in points])

    def table(self, rows: Any, members: slice) -> Floats:
        """The table [rows, members] for stencils from `stencils`."""
        return self.xf[members].reshape(-1, self.xf[0].size).take(rows, axis=1).T

    def evaluate(self, pids: Ints, x: Floats, q2: Floats, name: str, count: int | None) -> Floats:
        """x·f [points, members] on the host, for all members or the first `count`."""
        column = self.knots.columns(pids)
        known = column >= 0
        count = count or len(self.members)
        xf = np.zeros((len(x), count))
        if known.any():
            rows, (stencil,) = self.stencils([Points(x[known], q2[known], column[known])], name)
            step = max(1, _VALUES_AT_ONCE // len(x))
            for start in range(0, count, step):
                some = slice(start, min(start + step, count))
                table = np.ascontiguousarray(self.table(rows, some))
                xf[known, some] = interpolate(get_backend("numpy"), table, stencil)[: known.sum()]
        return xf

    def fill(self, out: Floats, pids: Ints, x: Floats, q: Floats, name: str) -> None:
        """Put x·f into these members' columns of `out` [points, the set's members], chunk by chunk.

        The three arrays of the points have one shape, and may be broadcast.
        """

        def chunk(some: slice) -> tuple[Ints, Floats, Floats]:
            codes = pids.flat[some]
            return np.where(codes == 0, 21, codes), x.flat[some], q.flat[some] ** 2

        def fill_chunk(table: Floats, columns: Ints | slice, some: slice) -> None:
            codes, at_x, at_q2 = chunk(some)
            points = Points(at_x, at_q2, self.knots.columns(codes))
            out[some, columns] = evaluate_scattered(self.knots, self.scheme, table, points, name)

        chunks = [slice(i, i + _POINTS_AT_ONCE) for i in range(0, len(out), _POINTS_AT_ONCE)]
        n_knots = self.xf[0].size
        if not self.interpolated_here or len(out) < _POINTS_PER_KNOT * n_knots:
            for some in chunks:
                out[some, self.members] = self.evaluate(*chunk(some), name, None)
            return
        for start in range(0, len(self.members), _MEMBERS_AT_ONCE):
            block = slice(start, start + _MEMBERS_AT_ONCE)
            table = np.ascontiguousarray(self.xf[block].reshape(-1, n_knots).T)
            columns = block if len(self.members) == out.shape[1] else self.members[block]
            in_threads(None, partial(fill_chunk, table, columns), chunks)
