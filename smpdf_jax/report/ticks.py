"""Ticks, and the names of blocks of bins."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.ticker import (
    AutoLocator,
    AutoMinorLocator,
    FuncFormatter,
    LogLocator,
    MaxNLocator,
    NullLocator,
)
from matplotlib.transforms import IdentityTransform

from ..base import Floats

MOST_NAMED = 30  # observables along one axis
_MINOR_LENGTH = 3.5  # points
_MOST_DECADES = 9  # of a logarithmic axis that has minor ticks


def _minor_places(axis: Any) -> Floats:
    """Where an axis needs minor ticks that matplotlib does not draw."""
    low, high = sorted(axis.get_view_interval())
    places = np.zeros(0)
    if isinstance(axis.get_major_locator(), AutoLocator):
        locator = AutoMinorLocator()
        locator.set_axis(axis)
        places = np.asarray(locator())
    elif isinstance(axis.get_major_locator(), LogLocator):
        powers = np.arange(np.floor(np.log10(low)), np.log10(high))
        if isinstance(axis.get_minor_locator(), NullLocator) and len(powers) <= _MOST_DECADES:
            places = np.outer(10**powers, range(2, 10)).ravel()
    return places[(low < places) & (places < high)]


class MinorTicks(Artist):
    """All minor ticks of a panel, as one path. Matplotlib's own are far slower, and fill a file."""

    zorder = 2.5

    def draw(self, renderer: RendererBase) -> None:
        axes: Any = self.axes
        length = renderer.points_to_pixels(_MINOR_LENGTH)
        (left, bottom), (right, top) = axes.bbox.get_points()
        along_x = _minor_places(axes.xaxis)
        along_y = _minor_places(axes.yaxis)
        strokes = []
        for x, _ in axes.get_xaxis_transform().transform(np.outer(along_x, [1, 0])):
            strokes += [(x, bottom), (x, bottom + length), (x, top), (x, top - length)]
        for _, y in axes.get_yaxis_transform().transform(np.outer(along_y, [0, 1])):
            strokes += [(left, y), (left + length, y), (right, y), (right - length, y)]
        if strokes:
            pen = renderer.new_gc()
            pen.set_linewidth(0.6)
            path = Path(strokes, [Path.MOVETO, Path.LINETO] * (len(strokes) // 2))
            renderer.draw_path(pen, path, IdentityTransform())
            pen.restore()


def leave_minor_ticks(axes: Axes) -> None:
    """Leave those of logarithmic axes to `MinorTicks`, unless the range is so short that they have labels."""
    for axis in (axes.xaxis, axes.yaxis):
        low, high = sorted(axis.get_view_interval())
        if axis.get_scale() == "log" and high > 20 * low:
            axis.set_minor_locator(NullLocator())


def whole_ticks(axis: Any) -> None:
    axis.set_major_locator(MaxNLocator(nbins="auto", integer=True, min_n_ticks=1))


def room_for(labels: Sequence[str]) -> float:
    """The inches that `mark_blocks` may need beside a plot."""
    return 0.08 * max(map(len, labels))


def rule_off(axes: Axes, counts: Sequence[int], both: bool) -> None:
    """Draw lines between runs of `counts` entries along x, or along `both` axes."""
    for end in np.cumsum(counts)[:-1] - 0.5:
        axes.axvline(end, color="0.45", lw=0.4)
        if both:
            axes.axhline(end, color="0.45", lw=0.4)


def number_bins(axis: Any, bins: Sequence[int]) -> None:
    """Label an axis that has a step for each of these bins with their numbers."""
    numbers = dict(enumerate(bins))
    whole_ticks(axis)
    axis.set_major_formatter(FuncFormatter(lambda i, _: str(numbers.get(round(i), ""))))


def mark_blocks(axes: Axes, labels: Sequence[str], counts: Sequence[int], both: bool) -> None:
    """Rule off runs of `counts` entries along x, or `both` axes, and name them without overlap."""
    ends = np.cumsum(counts) - 0.5
    centres = ends - np.array(counts) / 2
    # Labels of narrow blocks move apart, as little as they must.
    gap = sum(counts) / max(32, len(counts))
    shifted = centres - gap * np.arange(len(counts))
    places = (np.maximum.accumulate(shifted) + np.minimum.accumulate(shifted[::-1])[::-1]) / 2
    places = places.clip(-0.5, max(-0.5, ends[-1] - gap * (len(counts) - 1))) + gap * np.arange(
        len(counts)
    )
    style: dict[str, Any] = {"fontsize": 11 if len(counts) < 12 else min(9, 350 / len(counts))}
    upright = sum(map(len, labels)) < 70 and len(set(counts)) == 1
    axes.set_xticks(places, labels, rotation=0 if upright else 90, **style)
    axes.tick_params(axis="both" if both else "x", length=0, pad=13)
    leaders = np.column_stack([centres, places, np.full(len(places), np.nan)]).ravel()
    outward = np.tile([0, -0.03, np.nan], len(places))
    line: dict[str, Any] = {"color": "0.3", "lw": 0.5, "clip_on": False, "in_layout": False}
    axes.add_artist(Line2D(leaders, outward, transform=axes.get_xaxis_transform(), **line))
    if both:
        axes.set_yticks(places, labels, **style)
        axes.add_artist(Line2D(outward, leaders, transform=axes.get_yaxis_transform(), **line))
    rule_off(axes, counts, both)
