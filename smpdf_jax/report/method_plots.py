"""Plots of how a reduction went."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..base import percent
from ..results.comparison import Compared, Comparison
from ..results.reduced import ReducedSet
from ..results.scan import ScanPoint
from .frame import Frame
from .style import add_legend, colour, fitted_figure, marker, set_label, short, styled
from .ticks import MOST_NAMED, mark_blocks, number_bins, room_for, rule_off, whole_ticks

_RATIO = "PDF uncertainty, new set / prior"
_PANELS = {
    "symmetric": {_RATIO: ["σ"]},
    "pairs": {_RATIO: ["σ", "up error", "down error"]},
    "subset": {
        "σ, new set / prior": ["σ"],
        "Shift of the mean [σ]": ["mean"],
        "Shift of an end [σ]": ["lower end", "upper end"],
    },
}
"""For each kind of set: the label of each panel of the errors, and the quantities in it."""
_SYMBOLS = {"up error": "^", "down error": "v", "upper end": "^", "lower end": "v"}
_BAND = "Tolerance"
_OUT = "Out of tolerance"
_WORST = "Worst bin"


@styled
def scan_figure(
    prior: str, points: Sequence[ScanPoint], asymmetric: bool, ax: Axes | None = None
) -> Figure:
    """The number of eigenvectors against whichever of threshold and tolerance takes more values."""
    frame = Frame(title=prior, ax=ax)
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
    return frame.finish(label, ["Pairs" if asymmetric else "Eigenvectors"], entries=entries)


@styled
def size_figure(result: ReducedSet) -> Figure:
    """The number of eigenvectors as observables are added. Of many, it has those that add most."""
    totals = np.array([sizes[-1] for sizes in result.sizes])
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


def _draw_changes(
    axes: Axes, observables: Sequence[Comparison], quantities: Sequence[str]
) -> list[tuple[str, Artist]]:
    """Draw these quantities' changes in every bin, over their tolerance. Returns the legend's entries."""
    of_observables = [
        {change.quantity: change for change in comparison.changes} for comparison in observables
    ]
    first = of_observables[0][quantities[0]]
    centre = 1 if first.relative else 0
    uncertain = np.concatenate([comparison.prior.uncertain for comparison in observables])
    limits = [changes[first.quantity].limit for changes in of_observables]
    limit = np.repeat(limits, [len(comparison.error) for comparison in observables])
    edges = np.arange(len(limit) + 1) - 0.5

    entries: list[tuple[str, Artist]] = []
    reach = [0.01]
    for quantity in quantities:
        values = np.concatenate([changes[quantity].values for changes in of_observables])
        reach.append(np.nanmax(np.abs(values), initial=0))
        within = np.abs(values) < limit
        shown = np.where(uncertain, centre + values, np.nan)
        symbol = _SYMBOLS.get(quantity, "o")
        (dots,) = axes.plot(np.where(within, shown, np.nan), symbol, ms=3.5, color=colour(0))
        entries.append((quantity, dots))
        if not within.all():
            (crosses,) = axes.plot(np.where(within, np.nan, shown), "X", ms=5, color=colour(1))
            entries.append((_OUT, crosses))
    if np.isfinite(limit).all():
        half = np.repeat(limit, 2)
        x = np.repeat(edges, 2)[1:-1]
        band = axes.fill_between(x, centre - half, centre + half, color=colour(2), alpha=0.18, lw=0)
        entries.append((_BAND, band))
        reach[0] = limit.max()
    axes.axhline(centre, color="0.4", lw=0.6)
    axes.set(xlim=edges[[0, -1]], ylim=centre + 1.25 * max(reach) * np.array([-1, 1]))
    return entries


def _ring_worst(
    axes: Axes, observables: Sequence[Comparison], quantities: Sequence[str]
) -> list[tuple[str, Artist]]:
    """Ring the change that is worst for its tolerance, if it is of these quantities."""
    worst = max(observables, key=lambda comparison: comparison.misses.max())
    position = worst.misses.argmax()
    change = max(worst.changes, key=lambda change: abs(change.values[position]) / change.limit)
    if change.quantity not in quantities:
        return []
    before = sum(len(comparison.error) for comparison in observables[: observables.index(worst)])
    shown = change.values[position] + (1 if change.relative else 0)
    (ring,) = axes.plot(before + position, shown, "o", ms=12, mfc="none", mec="black")
    return [(_WORST, ring)]


@styled
def error_figure(result: Compared, ax: Axes | None = None) -> Figure:
    """All that is judged in every bin, with its tolerance."""
    observables = result.at_most(MOST_NAMED)
    names = [short(comparison.name) for comparison in observables]
    counts = [len(comparison.error) for comparison in observables]
    kind = observables[0].kind
    panels = _PANELS[kind]
    height = 4.2 + 1.8 * (len(panels) - 1) + (room_for(names) if len(names) > 1 else 0.4)
    figure, all_axes = fitted_figure(8.5, height, len(panels), ax)
    entries: dict[str, Artist] = {}
    for axes, (label, quantities) in zip(all_axes, panels.items(), strict=True):
        entries |= dict(_draw_changes(axes, observables, quantities))
        entries |= dict(_ring_worst(axes, observables, quantities))
        axes.set_ylabel(label)
    for axes in all_axes[:-1]:
        axes.set_xticks([])
        rule_off(axes, counts, both=False)
    if len(observables) > 1:
        mark_blocks(all_axes[-1], names, counts, both=False)
    else:
        number_bins(all_axes[-1].xaxis, observables[0].prior.observable.bins)
        all_axes[-1].set_xlabel(f"Bin of {names[0]}")
    if len(observables) < len(result.observables):
        all_axes[0].set_title(
            f"The {len(observables)} worst of {len(result.observables)} observables"
        )

    prior = set_label(result.source.name, result.source.errors)
    tolerances = sorted({comparison.tolerance for comparison in observables})
    band = f"{prior} ± {' and '.join(map(percent, tolerances))}"
    if kind == "subset":
        band = f"{prior}, with the tolerances"
    legend = [(set_label(result.pdf.name, result.pdf.errors), entries["σ"]), (band, entries[_BAND])]
    legend += [(label, entries[label]) for label in (*_SYMBOLS, _OUT, _WORST) if label in entries]
    add_legend(figure, legend, ax)
    return figure
