"""Plots of how a reduction went."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ..results.comparison import Comparison
from ..results.reduced import ReducedSet
from ..results.regions import Region, iteration_regions
from ..results.scan import ScanPoint
from .frame import Frame
from .style import (
    add_legend,
    colour,
    fitted_figure,
    flavour_label,
    marker,
    short,
    styled,
)
from .ticks import mark_blocks, whole_ticks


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
    return frame.finish(label, [r"$N_\mathrm{eig}$"], entries=entries)


@styled
def size_figure(result: ReducedSet) -> Figure:
    """The number of eigenvectors as observables are added."""
    names = [each.name for each in result.observables]
    sizes = [each[-1] for each in result.sizes]
    figure, (axes,) = fitted_figure(7.5, 1.3 + 0.27 * len(names))
    axes.bar_label(axes.barh(range(len(names)), sizes, color=colour(0), height=0.7), padding=3)
    axes.set_yticks(range(len(names)), list(map(short, names)), fontsize=11)
    axes.set(
        xlabel=r"$N_\mathrm{eig}$ for this observable and all above it",
        ylim=(len(names) - 0.4, -0.6),
    )
    axes.set_xlim(0, 1.1 * max(sizes) + 0.1)
    axes.tick_params(axis="y", length=0)
    whole_ticks(axes.xaxis)
    return figure


@styled
def error_figure(observables: Sequence[Comparison]) -> Figure:
    """The reduced set's uncertainty over the prior's in every bin, with the tolerance."""
    figure, (axes,) = fitted_figure(8.5, 5.6)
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
    axes.set(ylabel="σ, reduced / prior", xlim=edges[[0, -1]])
    reach = 1.25 * np.nanmax([*limit, *np.abs(1 - ratios)])
    axes.set_ylim(1 - reach, 1 + reach)
    mark_blocks(axes, [short(each.name) for each in observables], counts, both=False)
    entries = [("Tolerance", band), ("Bin", dots[0]), ("Bin out of tolerance", dots[1])]
    add_legend(figure, entries[: 2 if within.all() else 3])
    return figure


@styled
def region_figure(regions: Sequence[Region], title: str) -> Figure:
    """ρ against x for each flavour, with the region Ξ shaded; a curve for each of `regions`."""
    frame = Frame(size=(8.4, 2), title=title, right=1.1 if len(regions) > 1 else 0)
    (axes,) = frame.panels
    sampling = regions[0].sampling
    # The flavours share one set of axes, which draws several times faster than a panel for each.
    place = 1 - np.log(sampling.x) / np.log(sampling.x_min)
    cells = np.concatenate([[0], (place[1:] + place[:-1]) / 2, [1]])
    inside = np.any([region.inside for region in regions], axis=0)
    shades = colormaps["viridis"](np.linspace(0, 0.9, len(regions))) if regions[1:] else [colour(0)]
    for i, pid in enumerate(sampling.flavours):
        axes.stairs(
            np.where(inside[i], 1.05, -1.05), i + cells, baseline=-1.05, fill=True, color="0.82"
        )
        curves = [np.column_stack([i + place, region.rho[i]]) for region in regions]
        axes.add_collection(
            LineCollection(curves, colors=shades, linewidths=1.3 if len(regions) < 20 else 0.5)
        )
        axes.text(i + 0.06, 1.22, flavour_label(pid), va="center", fontsize=12)
    count = len(sampling.flavours)
    axes.vlines(range(1, count), -1.05, 1.45, color="k", lw=0.8)
    axes.axhline(0, color="0.5", lw=0.5)
    if len(regions) == 1:
        axes.hlines([-regions[0].cut, regions[0].cut], 0, count, color=colour(1), ls="--", lw=0.9)
    else:
        scale = ScalarMappable(Normalize(0, (len(regions) - 1) / 0.9), "viridis")
        bar = frame.figure.colorbar(scale, axes.inset_axes((1.01, 0, 0.02, 1)), label="Bin")
        bar.set_ticks([0, len(regions) - 1], labels=[str(regions[0].bin), str(regions[-1].bin)])
        bar.ax.set_ylim(0, len(regions) - 1)
    least = np.log10(sampling.x_min)
    powers = sorted({int(0.8 * least), min(-1, round(0.4 * least))})
    ticks = {i + 1 - power / least: f"$10^{{{power}}}$" for i in range(count) for power in powers}
    axes.set_xticks(list(ticks), list(ticks.values()), fontsize=10)
    axes.set(xlim=(0, count), ylim=(-1.05, 1.45), yticks=[-1, 0, 1])
    axes.tick_params(top=False)
    return frame.finish("$x$", [r"$\rho$"])


def iteration_figures(result: ReducedSet) -> Iterator[tuple[int, Figure]]:
    for number, region in iteration_regions(result).items():
        yield (
            number,
            region_figure([region], f"Eigenvector {number}: {region.observable} bin {region.bin}"),
        )
