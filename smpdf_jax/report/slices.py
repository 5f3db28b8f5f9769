"""Where an observable's bins go in a plot: a panel for each slice, along one variable.

Bins of several dimensions get a panel for each slice, up to 64. Each histogram of a file is a slice.
Points, as in DIS, are drawn along the variable that gives the fewest panels. Bins are drawn by number
if they have no edges, if their edges overlap, or if there are too many slices.
"""

from typing import NamedTuple

import numpy as np

from ..base import Floats, Ints
from ..observables.binning import Binning, Label
from ..observables.model import Observable
from .style import name_of, typeset, unit_of

_MOST_SLICES = 64
_LOGARITHMIC = 30  # a variable that spans this factor gets a logarithmic axis
_POINT = 0.02  # the most of its axis that a bin without width is given to either side


class Slice(NamedTuple):
    positions: Ints
    """The positions of its bins in the observable, in their order along the axis."""
    limits: Floats | None
    """[bin, (lower, upper)], or None if the bins go by their numbers."""
    title: str = ""


class Layout(NamedTuple):
    slices: list[Slice]
    label: str
    logarithmic: tuple[float, float] | None = None
    """The range of all slices, if the axis is logarithmic."""


def rounded(edge: float) -> float:
    return float(f"{edge:.4g}")


def _groups(edges: Floats, along: int) -> list[Ints] | None:
    """The bins that share all their other edges, if that makes plots that can be read."""
    others = np.delete(edges, along, axis=1).reshape(len(edges), -1)
    found: dict[tuple[str, ...], list[int]] = {}
    for position in np.lexsort([edges[:, along, 0], *others.T[::-1]]).tolist():
        found.setdefault(tuple(f"{edge:.6g}" for edge in others[position]), []).append(position)
    groups = [np.array(bins) for bins in found.values()]
    overlap = any(
        (lower[1:] < upper[:-1] - 1e-4 * (upper - lower)[:-1]).any()
        for lower, upper in (edges[bins, along].T for bins in groups)
    )
    return None if overlap or len(groups) > max(1, min(_MOST_SLICES, len(edges) / 2)) else groups


def _title(binning: Binning, limits: Floats, along: int) -> str:
    parts = []
    for dimension, (lower, upper) in enumerate(limits.tolist()):
        if dimension != along:
            own = binning.variable(dimension)
            shown = Label(name_of(own) or f"variable {dimension + 1}", unit_of(own))
            channel = binning.channel(dimension, lower)
            parts.append(channel or shown.between(rounded(lower), rounded(upper)))
    return ", ".join(parts)


def arrange(observable: Observable) -> Layout:
    """Along the innermost variable that serves, or else by bin number."""
    binning, count = observable.binning, observable.n_bins
    given = typeset(binning.axis)
    numbered = Layout([Slice(np.arange(count), None)], given or ("Bin" if count > 1 else ""))
    edges = observable.edges
    if edges is None or not np.isfinite(edges).all():
        return numbered
    along_each = {i: _groups(edges, i) for i in reversed(range(edges.shape[1]))}
    if binning.channels:
        del along_each[0]  # Channels are no variable to plot along.
    ways = {i: groups for i, groups in along_each.items() if groups}
    if not ways:
        return numbered
    points = (edges[..., 0] == edges[..., 1]).all()
    along = min(ways, key=lambda i: len(ways[i]) if points else 0)
    slices = [
        Slice(bins, edges[bins, along], _title(binning, edges[bins[0]], along))
        for bins in ways[along]
    ]
    unnamed = "Bin edges" if edges.shape[1] == 1 else f"Variable {along + 1}"
    least = edges[:, along].min()
    most = edges[:, along].max()
    wide = (least, most) if 0 < _LOGARITHMIC * least < most else None
    return Layout(slices, given or typeset(binning.variable(along)) or unnamed, wide)


def widened(limits: Floats, logarithmic: tuple[float, float] | None) -> Floats:
    """Bins that are points, as in DIS, get a width at which they show and stay apart."""
    places = np.log(limits) if logarithmic else limits
    span = np.ptp(np.log(logarithmic) if logarithmic else limits) or abs(limits[0, 0]) or 1
    gaps = np.diff(np.unique(places))
    half = np.clip(0.4 * gaps.min(initial=np.inf), span * _POINT / 4, span * _POINT)
    places = places + np.outer(places[:, 0] == places[:, 1], [-half, half])
    return np.exp(places) if logarithmic else places
