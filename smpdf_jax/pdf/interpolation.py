"""x·f at many points for many members at once, as LHAPDF 6.5 computes it.

The host turns the points into a `Stencil` of indices and weights, and a kernel applies it to a
table with a row per knot and a column per member.
"""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np

from smpdf_backends import Array, Backend

from ..base import Bools, Floats, InputError, Ints, pad
from ..base.arrays import renumber
from .knots import Knots, spline_weights

INTERPOLATORS = ("logcubic", "log", "linear")
EXTRAPOLATORS = ("continuation", "nearest", "error")
FLOORS = (-np.inf, 0.0, 1e-10)
"""The least x·f, by the value of ForcePositive."""
_X_ROUNDING = 1 + 1e-9


@dataclass(frozen=True)
class Scheme:
    """How values between and beyond the knots are found."""

    interpolator: str = "logcubic"
    extrapolator: str = "continuation"
    force_positive: int = 0

    def weights(
        self, knots: Floats, at: Floats, always_linear: Bools | bool = False
    ) -> tuple[Ints, Floats, Bools]:
        """`spline_weights` along one axis, for this interpolator."""
        linear = always_linear | (self.interpolator != "logcubic")
        return spline_weights(knots, at, log=self.interpolator != "linear", linear=linear)


class Points(NamedTuple):
    x: Floats
    q2: Floats
    column: Ints


class Mix(NamedTuple):
    """Rows that are each a weighted sum of four rows of a table."""

    index: Array  # [rows, 4]
    weight: Array  # [rows, 4]


class Extrapolation(NamedTuple):
    """Rows to be replaced by an extrapolation from the edge of the knots and a point within.

    Points that differ only in their distance `t` lie on one line, whose slope is found once.
    """

    point: Array  # [rows]: which of the points takes each row's place, or -1
    line: Array  # [points]
    t: Array  # [points]
    edge: Array  # [lines]: a row
    inner: Array  # [lines]: a row


_NO_STEP = Extrapolation(
    *(np.zeros(0, kind) for kind in (np.int32, np.int32, float, np.int32, np.int32))
)


class Beyond(NamedTuple):
    """The steps from points within the knots to those beyond, in the order in which they are taken."""

    high_q: Extrapolation = _NO_STEP
    low_x: Extrapolation = _NO_STEP
    low_q: Extrapolation = _NO_STEP


class Stencil(NamedTuple):
    """The indices and weights that take a table of knots to x·f at some points."""

    along_q: Mix
    along_x: Mix
    beyond: Beyond
    floor: Array


def outside(knots: Knots, x: Floats, q2: Floats) -> Bools:
    """Which points lie beyond the knots by more than the rounding of a file."""
    slack = 1 + 1e-6
    return (x * slack < knots.x[0]) | (q2 * slack < knots.q2[0]) | (q2 > knots.q2[-1] * slack)


def above_last_knot(knots: Knots, scheme: Scheme, x: Floats) -> Bools:
    """Which points lie between the last knot in x and 1, where x·f is taken as zero.

    LHAPDF has no value there, unless its extrapolator is `nearest`. PineAPPL takes zero too.
    """
    if scheme.extrapolator == "nearest":
        return np.zeros(len(x), bool)
    return x > knots.x[-1] * _X_ROUNDING


def _split(
    points: Points, rows: Ints, axis: int, ends: Floats, t: Floats
) -> tuple[Points, Extrapolation]:
    """Move the points `rows` to `ends[0]` on one axis, and append inner ones at `ends[1]`."""
    if not len(rows):
        return points, _NO_STEP
    across = points.x if axis == 1 else points.q2
    keys = _distinct(across[rows])[1] * (points.column.max() + 1) + points.column[rows]
    _, first, line = np.unique(keys, return_index=True, return_inverse=True)
    edge = rows[first]
    longer = Points._make(np.append(array, array[edge]) for array in points)
    inner = np.arange(len(points.x), len(longer.x))
    longer[axis][rows], longer[axis][inner] = ends
    point = np.full(len(points.x), -1, np.int32)
    point[rows] = np.arange(len(rows))
    return longer, Extrapolation(point, np.int32(line), t, np.int32(edge), np.int32(inner))


def into_range(knots: Knots, scheme: Scheme, points: Points, name: str) -> tuple[Points, Beyond]:
    """Points inside the knots of the set `name`, and the steps that lead from them to the given ones.

    Those keep their places. Further points follow them, which the steps need.
    """
    x, q2, column = points
    refused = x > max(1, knots.x[-1]) * _X_ROUNDING
    if scheme.extrapolator == "error":
        refused |= outside(knots, x, q2)
    if refused.any():
        first = refused.argmax()
        raise InputError(
            f"{name}: x = {x[first]:.6g}, Q = {q2[first] ** 0.5:.6g} GeV is beyond the set's knots, "
            "where it has no values. Leave out the bins that reach there, or use another set."
        )
    if scheme.extrapolator != "continuation":
        return Points(x.clip(min=knots.x[0]), q2.clip(knots.q2[0], knots.q2[-1]), column), Beyond()

    rows = np.flatnonzero(points.q2 < knots.q2[0])
    ends = knots.q2[0] * np.array([1.0, 1.01])
    points, low_q = _split(points, rows, 1, ends, points.q2[rows] / ends[0])

    rows = np.flatnonzero(points.x < knots.x[0])
    ends = np.array(knots.x[:2])
    t = np.log(points.x[rows] / ends[0]) / np.log(ends[1] / ends[0])
    points, low_x = _split(points, rows, 0, ends, t)

    rows = np.flatnonzero(points.q2 > knots.q2[-1])
    ends = knots.q2[:-3:-1]
    t = np.log(points.q2[rows] / ends[0]) / np.log(ends[1] / ends[0])
    points, high_q = _split(points, rows, 1, ends, t)
    steps = high_q, low_x, low_q
    return points, Beyond(
        *(step._replace(point=pad(step.point, len(points.x), -1)) for step in steps)
    )


def _distinct(values: Floats) -> tuple[Floats, Ints]:
    """What `np.unique` gives with its inverse, but faster where there are few distinct values."""
    distinct = np.unique(values)
    return distinct, distinct.searchsorted(values)


def make_stencil(knots: Knots, scheme: Scheme, points: Points, name: str) -> Stencil:
    """The stencil of `points`, over the rows of a flattened [x, Q, flavour] table of set `name`."""
    points, beyond = into_range(knots, scheme, points, name)
    x = points.x.clip(max=knots.x[-1])
    q2 = points.q2
    column = points.column

    nx, nq, nf = knots.shape
    scales, scale = _distinct(q2)
    q_index, q_weight, two_knots = scheme.weights(knots.q2, scales)
    # Points share few values of x. The sign marks those that two Q knots make linear in x too.
    nodes, node = _distinct(np.where(two_knots[scale], -x, x))
    along_x = scheme.weights(np.array(knots.x), abs(nodes), nodes < 0)
    x_index, x_weight = (array.take(node, axis=0) for array in along_x[:2])
    x_weight[above_last_knot(knots, scheme, points.x)] = 0
    # Interpolate in Q once for each (scale, flavour, x knot) that some point uses.
    keys = (scale * nf + column)[:, None] * nx + x_index.astype(np.intp, copy=False)
    used, position = renumber(keys, len(scales) * nf * nx)
    at_scale = used // (nf * nx)
    column = used // nx % nf
    x_knot = used % nx
    rows = (x_knot[:, None] * nq + q_index.take(at_scale, axis=0)) * nf + column[:, None]
    return Stencil(
        Mix(rows.astype(np.int32), q_weight.take(at_scale, axis=0)),
        Mix(position.reshape(-1, 4).astype(np.int32), x_weight),
        beyond,
        floor=np.float64(FLOORS[scheme.force_positive]),
    )


def copying_stencil(rows: Ints) -> Stencil:
    """The stencil that takes these rows of a table as they are."""
    first = np.broadcast_to([1.0, 0.0, 0.0, 0.0], (len(rows), 4))
    copy, keep = (Mix(np.tile(index[:, None], 4), first) for index in (rows, np.arange(len(rows))))
    return Stencil(copy, keep, Beyond(), np.float64(FLOORS[0]))


def share_table(stencils: list[Stencil]) -> tuple[Ints, list[Stencil]]:
    """The table rows that any stencil reads, and the stencils over just those, in one shape."""
    read = np.concatenate([stencil.along_q.index for stencil in stencils])
    rows, places = renumber(read, read.max(initial=0) + 1)
    ends = np.cumsum([len(stencil.along_q.index) for stencil in stencils])
    n_knots = max(len(stencil.along_q.index) for stencil in stencils)
    n_rows = max(len(stencil.along_x.index) for stencil in stencils)

    def padded_steps(steps: list[Extrapolation]) -> list[Extrapolation]:
        points = max(len(step.t) for step in steps)
        if not points:
            return [_NO_STEP] * len(steps)
        lines = max(len(step.edge) for step in steps)
        return [
            Extrapolation(
                pad(step.point, n_rows, -1),
                pad(step.line, points),
                pad(step.t, points, 1),
                pad(step.edge, lines),
                pad(step.inner, lines),
            )
            for step in steps
        ]

    high_q = padded_steps([stencil.beyond.high_q for stencil in stencils])
    low_x = padded_steps([stencil.beyond.low_x for stencil in stencils])
    low_q = padded_steps([stencil.beyond.low_q for stencil in stencils])
    shared = []
    for i, (stencil, index) in enumerate(zip(stencils, np.split(places, ends), strict=False)):
        # JAX compiles faster for unsigned indices, which cannot count from the end.
        along_q = Mix(pad(index.astype(np.uint32), n_knots), pad(stencil.along_q.weight, n_knots))
        x_index, x_weight = stencil.along_x
        along_x = Mix(pad(x_index.astype(np.uint32), n_rows), pad(x_weight, n_rows))
        beyond = Beyond(high_q[i], low_x[i], low_q[i])
        shared.append(Stencil(along_q, along_x, beyond, stencil.floor))
    return rows, shared


def _mix(table: Array, mix: Mix) -> Array:
    total = mix.weight[:, 0, None] * table[mix.index[:, 0]]
    for k in range(1, 4):
        total += mix.weight[:, k, None] * table[mix.index[:, k]]
    return total


def _computed_once(backend: Backend, array: Array) -> Array:
    """Keep a compiler from computing a row anew wherever it is gathered, which takes far longer."""
    barrier = getattr(backend, "barrier", None)  # A backend need not have one.
    return barrier(array) if barrier else array


def _continue_line(backend: Backend, xf: Array, step: Extrapolation) -> Array:
    """A straight line in log f where both values exceed 1e-3, else in f."""
    xp = backend.xp
    edge = xf[step.edge]
    inner = xf[step.inner]
    positive = (edge > 1e-3) & (inner > 1e-3)
    log_slope = xp.log(xp.where(positive, inner, 1.0) / xp.where(positive, edge, 1.0))
    slope = xp.where(positive, 0.0, inner - edge)
    log_slope = _computed_once(backend, log_slope)
    line = step.line
    t = step.t[:, None]
    # On each line, one of the two slopes is 0.
    return edge[line] * xp.exp(t * log_slope[line]) + t * slope[line]


def _continue_below_q(backend: Backend, xf: Array, step: Extrapolation) -> Array:
    """A power of t = Q²/Q²min that goes from the anomalous dimension at t = 1 to 1 at t = 0."""
    xp = backend.xp
    edge = xf[step.edge]
    inner = xf[step.inner]
    sizeable = xp.abs(edge) >= 1e-5
    slope = (inner - edge) / xp.where(sizeable, edge, 1.0) / 0.01
    anomalous = xp.where(sizeable, xp.maximum(slope, -2.5), 1.0)
    line = step.line
    t = step.t[:, None]
    return edge[line] * xp.exp(xp.log(t) * (anomalous[line] * t + 1 - t))


def extrapolate(backend: Backend, xf: Annotated[Array, "points members"], beyond: Beyond) -> Array:
    """From x·f at the points that `into_range` gave, to x·f at those that it was given."""
    rules = _continue_line, _continue_line, _continue_below_q
    for step, extend in zip(beyond, rules, strict=True):
        if len(step.t):
            extended = _computed_once(backend, extend(backend, xf, step))
            # To gather is far faster than to set rows, which XLA does one by one on a CPU.
            xf = backend.xp.where(step.point[:, None] < 0, xf, extended[step.point])
            xf = _computed_once(backend, xf)
    return xf


def interpolate(
    backend: Backend, table: Annotated[Array, "knots members"], stencil: Stencil
) -> Annotated[Array, "points members"]:
    """Kernel: x·f at the stencil's points, followed by its helper rows."""
    at_x_knots = _computed_once(backend, _mix(table, stencil.along_q))
    xf = _computed_once(backend, _mix(at_x_knots, stencil.along_x))
    return backend.xp.maximum(extrapolate(backend, xf, stencil.beyond), stencil.floor)
