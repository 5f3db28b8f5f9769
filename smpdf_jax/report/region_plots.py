"""Plots of the correlations between bins and PDFs, from which the paper's loop takes its eigenvectors.

The flavours lie side by side on one set of axes, which draws several times faster than a panel for each.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ..base import Floats
from ..problem.sampling import Sampling
from ..results.regions import Region
from .frame import Frame
from .style import colour, flavour_label, styled
from .ticks import whole_ticks

_WIDTH = 8.4  # inches
_PIXELS = 100  # across a flavour
_BAR = 1.1  # inches, for a colour bar


def _places(sampling: Sampling) -> tuple[Floats, Floats]:
    """Where the sampled x lie within a flavour's block, from 0 to 1, and the edges between them."""
    places = 1 - np.log(sampling.x) / np.log(sampling.x_min)
    return places, np.concatenate([[0], (places[1:] + places[:-1]) / 2, [1]])


def _flavour_axis(axes: Axes, sampling: Sampling) -> None:
    """Rule off and name a block for each flavour, with two marks of x in each."""
    count = len(sampling.flavours)
    across = axes.get_xaxis_transform()
    for i, pid in enumerate(sampling.flavours):
        axes.text(i + 0.5, 1.02, flavour_label(pid), ha="center", va="bottom", transform=across)
    axes.vlines(range(1, count), 0, 1, color="k", lw=0.8, transform=across)
    least = np.log10(sampling.x_min)
    powers = sorted({int(0.8 * least), min(-1, round(0.4 * least))})
    ticks = {i + 1 - power / least: f"$10^{{{power}}}$" for i in range(count) for power in powers}
    axes.set_xticks(list(ticks), list(ticks.values()), fontsize=10)
    axes.set_xlim(0, count)
    axes.tick_params(top=False)


@styled
def region_figure(regions: Sequence[Region], title: str) -> Figure:
    """ρ against x for each flavour, with the region Ξ shaded; a curve for each of `regions`."""
    several = len(regions) > 1
    frame = Frame(size=(_WIDTH, 1.8), title=title, right=_BAR if several else 0, above=0.2)
    (axes,) = frame.panels
    sampling = regions[0].sampling
    places, edges = _places(sampling)
    inside = np.any([region.inside for region in regions], axis=0)
    shades = colormaps["viridis"](np.linspace(0, 0.9, len(regions))) if several else [colour(0)]
    width = 1.3 if len(regions) < 20 else 0.5
    for i, chosen in enumerate(inside):
        axes.stairs(
            np.where(chosen, 1.05, -1.05), i + edges, baseline=-1.05, fill=True, color="0.82"
        )
        curves = [np.column_stack([i + places, region.rho[i]]) for region in regions]
        axes.add_collection(LineCollection(curves, colors=shades, linewidths=width))
    axes.axhline(0, color="0.5", lw=0.5)
    if several:
        scale = ScalarMappable(Normalize(0, (len(regions) - 1) / 0.9), "viridis")
        bar = frame.figure.colorbar(scale, axes.inset_axes((1.01, 0, 0.02, 1)), label="Bin")
        bar.set_ticks([0, len(regions) - 1], labels=[str(regions[0].bin), str(regions[-1].bin)])
        bar.ax.set_ylim(0, len(regions) - 1)
    else:
        cuts = [-regions[0].cut, regions[0].cut]
        axes.hlines(cuts, 0, len(inside), color=colour(1), ls="--", lw=0.9)
    _flavour_axis(axes, sampling)
    axes.set(ylim=(-1.05, 1.05), yticks=[-1, 0, 1])
    return frame.finish("$x$", ["Correlation ρ"])


def iteration_figure(number: int, region: Region) -> Figure:
    return region_figure([region], f"Eigenvector {number}: {region.observable} bin {region.bin}")


@styled
def regions_figure(regions: Mapping[int, Region]) -> Figure:
    """ρ as a colour, with a row for each eigenvector by its number. Lines mark the regions Ξ."""
    height = float(np.clip(0.2 * len(regions), 1.5, 7))
    frame = Frame(size=(_WIDTH, height), right=_BAR, above=0.2)
    (axes,) = frame.panels
    first = min(regions)
    last = max(regions)
    sampling = regions[first].sampling
    _, edges = _places(sampling)
    # An image has even pixels, so each takes the nearest sampled x.
    pixels = (np.arange(_PIXELS) + 0.5) / _PIXELS
    nearest = np.searchsorted(edges, pixels) - 1
    rho = np.zeros((last - first + 1, len(sampling.flavours) * _PIXELS))
    inside = np.zeros(rho.shape, bool)
    for number, region in regions.items():
        rho[number - first] = region.rho[:, nearest].ravel()
        inside[number - first] = region.inside[:, nearest].ravel()
    extent = (0, len(sampling.flavours), last + 0.5, first - 0.5)
    image = axes.imshow(
        rho, cmap="RdBu_r", vmin=-1, vmax=1, extent=extent, aspect="auto", interpolation="none"
    )
    steps = np.diff(inside.astype(int), axis=1, prepend=0, append=0)
    rows, starts = np.nonzero(steps > 0)
    _, ends = np.nonzero(steps < 0)
    axes.hlines(first + rows, starts / _PIXELS, ends / _PIXELS, color="k", lw=1.5)
    frame.figure.colorbar(image, axes.inset_axes((1.01, 0, 0.02, 1)), label="Correlation ρ")
    _flavour_axis(axes, sampling)
    whole_ticks(axes.yaxis)
    return frame.finish("$x$", ["Eigenvector"])
