"""Panels under a heading and over a legend.

Margins are fixed in inches, since fitting them to the labels takes longer than drawing the plot.
"""

import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .style import Plot, add_legend, in_place_of, legend_rows, plain
from .ticks import MinorTicks, leave_minor_ticks

_LEFT = 1.25
_RIGHT = 0.3
_BELOW = 0.7
_LABEL_BELOW = 0.32
_ACROSS, _DOWN = 0.8, 0.7  # between panels
_LINE = 0.24  # of the heading or the legend
_LETTERS = 11  # in an inch


def _broken(label: str, inches: float) -> str:
    """The label in two lines if it is too long, unless it may hold mathematics."""
    if "$" in label or len(label) <= _LETTERS * inches:
        return label
    return "\n".join(label.rsplit(" ", 1))


class Frame:
    def __init__(
        self,
        count: int = 1,
        size: tuple[float, float] = (5.4, 3.6),
        *,
        columns: int = 1,
        stacked: bool = False,
        title: str = "",
        subtitle: str = "",
        right: float = 0,
        above: float = 0,
        ax: Axes | None = None,
    ) -> None:
        """`count` panels of this `size`. `stacked` ones share their x axis. Titles are plain text.

        `right` and `above` are further room on those sides. With a user's `ax`, the panels take its place.
        """
        self._ax = ax
        self._size = size
        self._columns = columns
        self._stacked = stacked
        self._above = above
        if ax is None:
            self.figure: Figure = Plot()
            self.panels = [self.figure.add_axes((0, 0, 1, 1)) for _ in range(count)]
        else:
            self.figure, self.panels = in_place_of(ax, count, columns)
        self._width = _LEFT + columns * (size[0] + _ACROSS) - _ACROSS + _RIGHT + right
        letters = int(_LETTERS * (self._width - _LEFT))
        self._heading = [
            (plain(line), look)
            for text, look in ((title, {"size": 13}), (subtitle, {"size": 11, "color": "0.35"}))
            for line in textwrap.wrap(text, letters, max_lines=2, placeholder=" …")
        ]

    def _place(self, titled: bool, entries: Sequence[tuple[str, Any]]) -> None:
        """Size the figure, and put the heading and the panels into it."""
        across, down = self._size
        step = down + (0.16 if self._stacked else _DOWN)
        above = 0.3 + _LINE * (len(self._heading) + titled) + self._above
        below = _BELOW + _LINE * legend_rows(self._width, entries) + (0.15 if entries else 0)
        height = above + step * ((len(self.panels) - 1) // self._columns) + down + below
        self.figure.set_size_inches(self._width, height)
        for i, (line, look) in enumerate(self._heading):
            top = 1 - (0.08 + _LINE * i) / height
            self.figure.text(_LEFT / self._width, top, line, va="top", **look)
        for i, axes in enumerate(self.panels):
            row, column = divmod(i, self._columns)
            left = (_LEFT + column * (across + _ACROSS)) / self._width
            bottom = (height - above - row * step - down) / height
            axes.set_position((left, bottom, across / self._width, down / height))
            leave_minor_ticks(axes)
            axes.add_artist(MinorTicks())
            axes.xaxis.set_label_coords(1, -_LABEL_BELOW / down)

    def finish(
        self,
        xlabel: str,
        ylabels: Sequence[str],
        titles: Sequence[str] = (),
        entries: Sequence[tuple[str, Any]] = (),
    ) -> Figure:
        """Place and label the panels. The labels and the legend's `entries` must be escaped."""
        if self._ax is None:
            self._place(any(titles), entries)
        for i, axes in enumerate(self.panels):
            if i + self._columns >= len(self.panels):
                axes.set_xlabel(xlabel)
            elif self._stacked:
                axes.tick_params(which="both", labelbottom=False)
            if i % self._columns == 0:
                axes.set_ylabel(_broken(ylabels[i], self._size[1]))
            else:
                axes.yaxis.set_label_coords(0, 1)  # or matplotlib would seek a place for no label
            if any(titles) and not (self._stacked and i):
                axes.set_title(titles[i], loc="right", size=12)
        add_legend(self.figure, entries, self._ax)
        return self.figure
