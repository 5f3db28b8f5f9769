"""Ticks, and the names of blocks of bins."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.lines import Line2D
from matplotlib.markers import TICKDOWN, TICKLEFT, TICKRIGHT, TICKUP
from matplotlib.ticker import AutoLocator, AutoMinorLocator, MaxNLocator


class MinorTicks(Artist):
    """Minor ticks of linear axes, as one line of marks for each side. Matplotlib's own are far slower."""

    zorder = 2.5

    def draw(self, renderer: RendererBase) -> None:
        axes: Any = self.axes
        sides: Any = (axes.xaxis, (TICKUP, TICKDOWN)), (axes.yaxis, (TICKRIGHT, TICKLEFT))
        for axis, marks in sides:
            if not isinstance(axis.get_major_locator(), AutoLocator):
                continue
            locator = AutoMinorLocator()
            locator.set_axis(axis)
            low, high = sorted(axis.get_view_interval())
            places = [each for each in locator() if low < each < high]
            for side, mark in enumerate(marks):
                line = Line2D([], [], ls="", marker=mark, ms=3.5, mew=0.6, color="k")
                across = [side] * len(places)
                line.set_data((places, across) if axis is axes.xaxis else (across, places))
                line.set_transform(getattr(axes, f"get_{axis.axis_name}axis_transform")())
                line.draw(renderer)


def whole_ticks(axis: Any) -> None:
    axis.set_major_locator(MaxNLocator(nbins="auto", integer=True, min_n_ticks=1))


def mark_blocks(axes: Axes, labels: Sequence[str], counts: Sequence[int], both: bool) -> None:
    """Rule off runs of `counts` entries along x, or `both` axes, and name them without overlap."""
    ends = np.cumsum(counts) - 0.5
    centres = ends - np.array(counts) / 2
    # Labels of narrow blocks move apart, as little as they must.
    gap = sum(counts) / max(42, len(counts))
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
    for end in ends[:-1]:
        axes.axvline(end, color="0.45", lw=0.4)
        if both:
            axes.axhline(end, color="0.45", lw=0.4)
