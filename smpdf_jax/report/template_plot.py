"""How each nuisance parameter shifts each sample."""

import numpy as np
from matplotlib.figure import Figure

from ..observables.binning import joined
from ..results.templates import Templates
from .style import add_legend, colour, fitted_figure, short, styled
from .ticks import mark_blocks, whole_ticks

_NAMED = 7  # parameters with a colour of their own
_MOST_SAMPLES = 12


@styled
def template_figure(result: Templates) -> Figure:
    samples, channels = result.samples[:_MOST_SAMPLES], result.channels
    tall = 1.8 * (len(channels) > 1)
    figure, panels = fitted_figure(8, 1.8 + tall + 2.8 * len(samples), len(samples))
    own = channels[0].edges if len(channels) == 1 else None
    own = joined(own) if own is not None and np.isfinite(own).all() else None
    edges = np.arange(len(result.total) + 1) - 0.5 if own is None else own
    for axes, sample in zip(panels, samples, strict=True):
        scale = 100 / np.where(sample.nominal == 0, np.inf, np.abs(sample.nominal))
        band = sample.sigma * scale
        shown = {"all members": axes.stairs(band, edges, baseline=-band, fill=True, color="0.88")}
        for i, (name, sides) in enumerate(sample.sides.items()):
            named = i < _NAMED or name in sample.variations
            shade, width = (colour(i), 1.3) if named else ("0.55", 0.5)
            dashes = "--" if name in sample.variations else "-"
            shown[short(name) if named else "further parameters"] = axes.stairs(
                sides.up * scale,
                edges,
                baseline=None,
                color=shade,
                lw=width,
                ls=dashes,
                zorder=2 + named,
            )
            if not sides.symmetric:
                shown["shift at −1"] = axes.stairs(
                    sides.down * scale, edges, baseline=None, color=shade, lw=width, ls=":"
                )
        axes.set(ylabel="Shift by 1σ [%]", title=short(sample.name), xlim=edges[[0, -1]])
        if own is None:
            whole_ticks(axes.xaxis)
    if len(channels) > 1:
        names, counts = [short(c.name, 28) for c in channels], [c.n_bins for c in channels]
        mark_blocks(panels[-1], names, counts, both=False)
    else:
        panels[-1].set_xlabel("Bin" if own is None else short(channels[0].name))
    add_legend(figure, list(shown.items()))
    return figure
