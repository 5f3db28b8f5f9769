"""Plots that compare sets by their predictions."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from ..base.arrays import Floats
from ..observables.binning import joined
from ..observables.model import Observable
from ..observables.prediction import Prediction, correlations_of
from .style import colour, legend, mark_blocks, new_figure, plain, short, whole_ticks

_HATCHES = ("///", "\\\\\\", "...", "xx")
_EDGES_MARKED = 11  # more would overlap
_VIOLINS_PER_ROW = 80  # more would be too thin to read


class Series(NamedTuple):
    label: str
    prediction: Prediction


def over(values: Floats, reference: Floats) -> Floats:
    """The ratio, with gaps where the reference is 0."""
    return values / np.where(reference == 0, np.nan, reference)


def band_style(index: int) -> dict[str, Any]:
    """The first band is filled and the others hatched, so that all stay visible, in grey too."""
    if index == 0:
        return {"facecolor": (colour(0), 0.3), "edgecolor": "none"}
    hatch = _HATCHES[(index - 1) % len(_HATCHES)]
    return {"facecolor": "none", "edgecolor": (colour(index), 0.6), "hatch": hatch, "linewidth": 1}


def _reference(series: Sequence[Series], base: Series | None) -> tuple[Floats, str]:
    if base:
        return base.prediction.central, f"Ratio to {short(base.label)}"
    return np.ones(len(series[0].prediction.members)), "Prediction"


def _edges(observable: Observable) -> Floats | None:
    """If the bins follow each other along one variable."""
    edges = observable.binning.edges
    if edges is None or edges.shape[1] != 1 or not (edges[:, 0, 0] < edges[:, 0, 1]).all():
        return None
    return joined(edges[:, 0])


def _variable(observable: Observable) -> str:
    if _edges(observable) is None:
        return "Bin"
    return short(next(iter(observable.binning.labels or ()), "") or "Bin edges")


def _bin_axis(axes: Axes, observable: Observable, start: int, stop: int) -> None:
    """Bins are drawn equally wide, and marked by their edges or else by their numbers."""
    axes.set_xlim(start - 0.5, stop - 0.5)
    if (edges := _edges(observable)) is not None:
        marked = np.arange(start, min(stop + 1, len(edges)), 1 + (stop - start) // _EDGES_MARKED)
        axes.set_xticks(marked - 0.5, [f"{edge:.4g}" for edge in edges[marked]])
        return
    bins = observable.bins
    whole_ticks(axes.xaxis)
    axes.xaxis.set_major_formatter(
        FuncFormatter(lambda i, _: str(bins[int(i)]) if 0 <= i < len(bins) else "")
    )


def _log_if_wide(axes: Axes, centrals: Floats) -> None:
    if (centrals > 0).all() and centrals.max() > 100 * centrals.min():
        axes.set_yscale("log")


def band_figure(series: Sequence[Series], base: Series | None) -> Figure:
    """One-sigma bands of one observable, and for replicas also the central 68% interval."""
    (reference, label), observable = _reference(series, base), series[0].prediction.observable
    figure, (axes,) = new_figure(6.4 if observable.n_bins <= 60 else 12)
    edges = np.repeat(np.arange(observable.n_bins + 1) - 0.5, 2)[1:-1]

    def steps(values: Floats) -> Floats:
        return np.repeat(over(values, reference), 2)

    handles: list[Any] = []
    intervals: dict[str, Any] = {}
    for i, (name, each) in enumerate(series):
        low, high = steps(each.central - each.sigma), steps(each.central + each.sigma)
        handles.append(axes.fill_between(edges, low, high, **band_style(i)))
        axes.plot(edges, steps(each.central), color=colour(i), lw=1)
        if each.errors.kind == "replicas":
            ends = np.column_stack([steps(end) for end in each.interval])
            intervals[f"{short(name)}, 68% interval"] = axes.plot(
                edges, ends, "--", color=colour(i), lw=1
            )[0]
    _bin_axis(axes, observable, 0, observable.n_bins)
    _log_if_wide(axes, over(series[0].prediction.central, reference))
    axes.set(xlabel=_variable(observable), ylabel=label, title=short(observable.name))
    axes.margins(y=0.12)
    labels = [f"{short(each.label)}, 1σ" for each in series]
    legend(figure, [*handles, *intervals.values()], [*labels, *intervals])
    return figure


def density(prediction: Prediction, bin: int) -> tuple[Floats, Floats]:
    """Values and their density, with a peak of 1: smoothed replicas, or a Hessian set's Gaussian."""
    width, points = prediction.sigma[bin], prediction.members[bin, :1]
    if prediction.errors.kind == "replicas":
        points = prediction.members[bin, prediction.errors.core]
    low, high = np.percentile(points, [0.5, 99.5])
    width *= len(points) ** -0.2  # Scott's rule
    values = np.linspace(low - 3 * width, high + 3 * width, 81)
    weight = np.exp(-0.5 * ((values[:, None] - points) / (width or 1)) ** 2).sum(axis=1)
    return values, weight / weight.max()


def violin_figure(series: Sequence[Series], base: Series | None) -> Figure:
    """Each set's distribution in each bin, side by side, in as many rows as it takes."""
    (reference, label), observable = _reference(series, base), series[0].prediction.observable
    rows = -(-observable.n_bins * len(series) // _VIOLINS_PER_ROW)
    per_row, slot = -(-observable.n_bins // rows), 0.86 / len(series)
    starts = range(0, observable.n_bins, per_row)
    width = float(np.clip(0.13 * per_row * len(series), 6.4, 11))
    figure, panels = new_figure(width, max(4.2, 1 + 1.8 * len(starts)), len(starts))
    for axes, start in zip(panels, starts, strict=True):
        bins, handles = np.arange(start, min(start + per_row, observable.n_bins)), []
        for i, (_, each) in enumerate(series):
            centres, outlines = bins - 0.43 + slot * (i + 0.5), []
            for bin, centre in zip(bins.tolist(), centres, strict=True):
                values, weight = density(each, bin)
                side = np.column_stack([0.48 * slot * weight, over(values, reference[bin])])
                outlines.append(np.vstack([side, side[::-1] * [-1, 1]]) + np.array([centre, 0]))
            shape = PolyCollection(
                outlines, facecolors=[(colour(i), 0.45)], edgecolors=colour(i), linewidths=0.6
            )
            handles.append(axes.add_collection(shape))
            axes.plot(centres, over(each.central, reference)[bins], "_", color="k", ms=5)
        _bin_axis(axes, observable, start, start + per_row)
        _log_if_wide(axes, over(series[0].prediction.central, reference)[bins])
    panels[0].set_title(short(observable.name))
    panels[-1].set_xlabel(_variable(observable))
    panels[len(panels) // 2].set_ylabel(label)
    legend(figure, handles, [short(each.label) for each in series])
    return figure


def matrix_figure(
    matrix: Floats, labels: Sequence[str], counts: Sequence[int], title: str, difference: bool
) -> Figure:
    """Correlations, or their difference from another set's, in named blocks.

    `labels` must be escaped by the caller, as they may hold mathematics.
    """
    figure, (axes,) = new_figure(7.2, 6.4, fitted=True)
    limit = max(0.01, np.abs(matrix).max()) if difference else 1
    image = axes.imshow(matrix, cmap="RdBu_r", vmin=-limit, vmax=limit, interpolation="nearest")
    figure.colorbar(
        image,
        ax=axes,
        shrink=0.8,
        label="Difference in correlation" if difference else "Correlation",
    )
    mark_blocks(axes, labels, counts, both=True)
    figure.suptitle(title, fontsize="medium")
    return figure


def correlation_matrix_of(
    predictions: Sequence[Prediction], base: Sequence[Prediction] | None
) -> Floats:
    return correlations_of(predictions) - (correlations_of(base) if base else 0)


def correlation_figure(
    predictions: Sequence[Prediction], base: Sequence[Prediction] | None, title: str
) -> Figure:
    """The correlations between all bins, less those with `base` if that is given."""
    names, counts = (
        [short(each.name) for each in predictions],
        [len(each.members) for each in predictions],
    )
    return matrix_figure(
        correlation_matrix_of(predictions, base), names, counts, plain(title), bool(base)
    )
