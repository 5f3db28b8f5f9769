"""Bring members that lie on different knots onto one grid."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...base import Floats
from ..group import MemberGroup
from ..knots import Knots
from ..model import PDFSet

_CLOSEST = 0.45
"""Knots may come this close, in units of the finest spacing that any grid has there."""


def _refined(low: float, high: float, axes: Sequence[Floats]) -> tuple[float, ...]:
    """Knots from `low` to `high` as dense as the densest axis, the first axis's by preference."""
    chosen = [low, high]
    for knot in np.concatenate(axes).tolist():
        if not low < knot < high:
            continue
        covering = [axis for axis in axes if axis[0] < knot <= axis[-1]]
        cells = [np.diff(np.log(axis))[np.searchsorted(axis, knot) - 1] for axis in covering]
        if np.abs(np.log(np.divide(chosen, knot))).min() > _CLOSEST * min(cells, default=0.01):
            chosen.append(knot)
    return tuple(sorted(chosen))


def _distinct(values: Iterable[float]) -> list[float]:
    """Sorted, without those that differ from the one before only by a file's rounding."""
    ordered = sorted(values)
    return ordered[:1] + [b for a, b in pairwise(ordered) if b > a * (1 + 1e-5)]


def common_knots(all_knots: Sequence[Knots]) -> Knots:
    """Knots with the widest range, every threshold and every flavour of the given ones."""
    all_knots = list(dict.fromkeys(all_knots))
    if len(all_knots) == 1:
        return all_knots[0]
    x_axes = [np.array(knots.x) for knots in all_knots]
    x = _refined(min(k.x[0] for k in all_knots), min(k.x[-1] for k in all_knots), x_axes)
    q_axes = [np.unique(np.concatenate(knots.q)) for knots in all_knots]
    edges = [q[0] for knots in all_knots for q in knots.q]
    subgrids = []
    for low, high in pairwise(_distinct([*edges, max(knots.q[-1][-1] for knots in all_knots)])):
        q = _refined(low, high, q_axes)
        # A subgrid of two knots would be interpolated linearly, in x too.
        subgrids.append(q if len(q) > 2 else (low, (low * high) ** 0.5, high))
    return Knots(x, tuple(subgrids), tuple(sorted({p for k in all_knots for p in k.pids})))


def sample(group: MemberGroup, knots: Knots, name: str) -> Floats:
    """The group's x·f [member, x, Q, flavour] at other knots."""
    q2 = knots.q2.copy()
    q2[:-1][q2[:-1] == q2[1:]] *= 1 - 1e-12  # a subgrid's last knot is below the threshold
    x, q2, pids = np.meshgrid(knots.x, q2, knots.pids, indexing="ij")
    if group.scheme.extrapolator == "error":
        group = replace(group, scheme=replace(group.scheme, extrapolator="nearest"))
    xf = group.evaluate(pids.ravel(), x.ravel(), q2.ravel(), name, None)
    return xf.T.reshape(-1, *knots.shape)


def on_common_knots(pdf: PDFSet) -> MemberGroup:
    """All members as one group, whose values can be combined linearly."""
    first = pdf.groups[0]
    if len(pdf.groups) == 1:
        return MemberGroup(first.members, first.knots, first.scheme, first.xf)
    knots = common_knots([group.knots for group in pdf.groups])
    xf = np.empty((pdf.n_members, *knots.shape))
    for group in pdf.groups:
        xf[group.members] = sample(group, knots, pdf.name)
    # Only if every member is clipped does their combination stand for clipped ones.
    clipping = min(group.scheme.force_positive for group in pdf.groups)
    scheme = replace(first.scheme, interpolator="logcubic", force_positive=clipping)
    return MemberGroup(np.arange(pdf.n_members), knots, scheme, xf)
