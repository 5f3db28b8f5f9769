"""Plots of how a reduction went."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ..base.words import percent
from ..results.comparison import Compared
from ..results.reduced import ReducedSet
from ..results.scan import ScanPoint
from .frame import Frame
from .style import (
    add_legend,
    colour,
    fitted_figure,
    marker,
    set_label,
    short,
    styled,
)
from .ticks import MOST_NAMED, mark_blocks, room_for, whole_ticks


@styled
def scan_figure(prior: str, points: Sequence[ScanPoint]) -> Figure:
    """The number of eigenvectors against whichever of threshold and tolerance takes more values."""
    frame = Frame(title=prior)
    (axes,) = frame.panels
    places = [(point.threshold, 100 * point.tolerance) for point in points]
    label = "Correlation threshold $t$"
    spelling = "$T_R$ = {:g}%"
    if len({p.tolerance for p in points}) > len({p.threshold for p in points}):
        places = [(tolerance, threshold) for threshold, tolerance in places]
        label, spelling = "Tolerance $T_R$ [%]", "$t$ = {:g}"
    sizes = {place: p.n_eig or float("nan") for place, p in zip(places, points, strict=True)}
    others = sorted({other for _, other in sizes})
    lines = []
    for i, other in enumerate(others):
        along = sorted(x for x, own in sizes if own == other)
        lines += axes.plot(
            along, [sizes[x, other] for x in along], marker=marker(i), color=colour(i)
        )
    axes.set_ylim(0, 1.1 * max(point.n_eig or 1 for point in points))
    whole_ticks(axes.yaxis)
    entries = list(zip(map(spelling.format, others), lines, strict=True))
    return frame.finish(label, ["Eigenvectors"], entries=entries)


@styled
def size_figure(result: ReducedSet) -> Figure:
    """The number of eigenvectors as observables are added. Of many, it has those that add most."""
    totals = np.array([each[-1] for each in result.sizes])
    added = np.diff(totals, prepend=0)
    shown = np.sort(np.argsort(-added, kind="stable")[:MOST_NAMED])
    names = [result.observables[i].name for i in shown]
    sizes = totals[shown].tolist()
    figure, (axes,) = fitted_figure(7.5, 1.3 + 0.27 * len(names))
    axes.bar_label(axes.barh(range(len(names)), sizes, color=colour(0), height=0.7), padding=3)
    axes.set_yticks(range(len(names)), list(map(short, names)), fontsize=11)
    axes.set(
        xlabel="Eigenvectors for this observable and all before it",
        ylim=(len(names) - 0.4, -0.6),
    )
    axes.set_xlim(0, 1.1 * max(sizes) + 0.1)
    axes.tick_params(axis="y", length=0)
    whole_ticks(axes.xaxis)
    return figure


@styled
def error_figure(result: Compared) -> Figure:
    """The reduced set's uncertainty over the prior's in every bin, with the tolerance."""
    observables = result.at_most(MOST_NAMED)
    names = [short(each.name) for each in observables]
    figure, (axes,) = fitted_figure(8.5, 4.2 + room_for(names))
    counts = [len(each.error) for each in observables]
    edges = np.arange(sum(counts) + 1) - 0.5
    limit = np.repeat([each.tolerance for each in observables], counts)
    x = np.repeat(edges, 2)[1:-1]
    half = np.repeat(limit, 2)
    band = axes.fill_between(x, 1 - half, 1 + half, color=colour(2), alpha=0.18, lw=0)
    ratios = np.concatenate([each.ratio for each in observables])
    within = np.abs(1 - ratios) < limit
    dots = axes.plot(np.where(within, ratios, np.nan), "o", ms=3.5, color=colour(0))
    dots += axes.plot(np.where(within, np.nan, ratios), "X", ms=5, color=colour(1))
    axes.axhline(1, color="0.4", lw=0.6)
    axes.set(ylabel="PDF uncertainty, new set / prior", xlim=edges[[0, -1]])
    if len(observables) < len(result.observables):
        axes.set_title(f"The {len(observables)} worst of {len(result.observables)} observables")
    reach = 1.25 * np.nanmax([*limit, *np.abs(1 - ratios)])
    axes.set_ylim(1 - reach, 1 + reach)
    mark_blocks(axes, names, counts, both=False)
    new = set_label(result.pdf.name, result.pdf.errors)
    prior = set_label(result.source.name, result.source.errors)
    tolerances = " and ".join(map(percent, np.unique(limit)))
    entries = [(new, dots[0]), (f"{prior} ± {tolerances}", band)]
    if (np.abs(1 - ratios) >= limit).any():
        entries.append(("Out of tolerance", dots[1]))
    add_legend(figure, entries)
    return figure
