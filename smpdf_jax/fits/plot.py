"""How each nuisance parameter shifts each sample."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..base import Floats
from ..observables.binning import joined
from ..report.style import add_legend, colour, fitted_figure, short, styled
from ..report.ticks import mark_blocks, whole_ticks
from .templates import Template, Templates

# More colours or more panels could not be told apart.
_NAMED = 7
_MOST_SAMPLES = 12


def _edges(result: Templates) -> Floats | None:
    """The edges of the only channel, if its bins adjoin."""
    limits = result.channels[0].edges
    if len(result.channels) > 1 or limits is None or not np.isfinite(limits).all():
        return None
    return joined(limits)


def _draw_sample(axes: Axes, sample: Template, edges: Floats) -> dict[str, Any]:
    """Draw a sample's shifts, and return the legend's entries."""
    x = np.repeat(edges, 2)[1:-1]
    to_percent = 100 / np.where(sample.nominal == 0, np.inf, np.abs(sample.nominal))

    def steps(shift: Floats) -> Floats:
        """Matplotlib's own `stairs` take a second for each thousand bins."""
        return np.repeat(shift * to_percent, 2)

    band = steps(sample.sigma)
    entries: dict[str, Any] = {"all members": axes.fill_between(x, -band, band, color="0.88", lw=0)}
    for i, (name, sides) in enumerate(sample.sides.items()):
        label = "further parameters"
        look: dict[str, Any] = {"color": "0.55", "lw": 0.5, "zorder": 2}
        if i < _NAMED or name in sample.variations:
            label = short(name)
            look = {"color": colour(i), "lw": 1.3, "zorder": 3}
        dashes = "--" if name in sample.variations else "-"
        (entries[label],) = axes.plot(x, steps(sides.up), dashes, **look)
        if not sides.symmetric:
            (dotted,) = axes.plot(x, steps(sides.down), ":", **look)
            entries.setdefault("shift at −1", dotted)
    axes.set(ylabel="Shift by 1σ [%]", title=short(sample.name), xlim=edges[[0, -1]])
    return entries


@styled
def template_figure(result: Templates, ax: Axes | None = None) -> Figure:
    """A panel for each sample."""
    samples = result.samples[:_MOST_SAMPLES]
    channels = result.channels
    below = 3.6 if len(channels) > 1 else 1.8
    figure, panels = fitted_figure(8, below + 2.8 * len(samples), len(samples), ax)
    edges = _edges(result)
    numbered = np.arange(-0.5, len(result.total), dtype=np.float64)
    entries: dict[str, Any] = {}
    for axes, sample in zip(panels, samples, strict=True):
        entries |= _draw_sample(axes, sample, numbered if edges is None else edges)
        if edges is None:
            whole_ticks(axes.xaxis)
    if len(channels) > 1:
        names = [short(channel.name, 28) for channel in channels]
        mark_blocks(panels[-1], names, [channel.n_bins for channel in channels], both=False)
    else:
        panels[-1].set_xlabel("Bin" if edges is None else short(channels[0].name))
    add_legend(figure, list(entries.items()), ax)
    return figure
