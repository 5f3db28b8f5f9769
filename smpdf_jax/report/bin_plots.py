"""Plots that compare sets by their predictions, bin by bin."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from ..base import Floats, Ints
from ..observables.binning import adjacent
from ..observables.model import Observable
from ..observables.prediction import Prediction
from ..results.comparison import Comparison
from .frame import Frame
from .slices import Layout, Slice, arrange, rounded, widened
from .style import band_style, colour, over, set_label, short, styled, typeset
from .ticks import number_bins

_VIOLINS_PER_ROW = 80  # more would be too thin to read
_MOST_AS_CURVES = 400  # more violins become pixels, or the file would take many megabytes
_NEAR_ZERO = 5  # standard deviations, within which a ratio says little


class Series(NamedTuple):
    """One set's predictions in a plot."""

    label: str
    prediction: Prediction

    @property
    def legend(self) -> str:
        return set_label(self.label, self.prediction.errors)


def series_of(comparison: Comparison, name: str = "") -> tuple[list[Series], Series]:
    """Both sets, and the prior again as the base of the ratios. `name` renames the reduced set."""
    prior = Series(comparison.prior.set_name or "Prior", comparison.prior)
    reduced = Series(name or comparison.reduced.set_name or "Reduced set", comparison.reduced)
    return [prior, reduced], prior._replace(label="the prior")


class _View(NamedTuple):
    """Values are shown as (value − offset) / unit."""

    label: str
    offset: Floats
    unit: Floats

    @classmethod
    def of(cls, observable: Observable, base: Series | None) -> "_View":
        zeros = np.zeros(observable.n_bins)
        if base is None:
            return cls(typeset(observable.binning.quantity) or "Prediction", zeros, zeros + 1)
        central = base.prediction.mean
        margin = _NEAR_ZERO * base.prediction.sigma
        if observable.kind == "derived" and not (
            (central > margin).all() or (central < -margin).all()
        ):
            return cls(f"Difference to {short(base.label, 24)}", central, zeros + 1)
        return cls(f"Ratio to {short(base.label, 24)}", zeros, central)

    def __call__(self, values: Floats, positions: Ints) -> Floats:
        return over(values - self.offset[positions], self.unit[positions])


def _frame(observable: Observable, count: int, size: tuple[float, float], **options: Any) -> Frame:
    title = observable.binning.title or observable.name
    source = observable.expression or observable.name
    return Frame(count, size, title=title, subtitle="" if source == title else source, **options)


def _columns(layout: Layout) -> int:
    return min(
        len(layout.slices), 2 if len(layout.slices) in (2, 4) else 3 + len(layout.slices) // 13
    )


def _numbered_axis(axes: Axes, observable: Observable, positions: Ints) -> None:
    axes.set_xlim(-0.5, len(positions) - 0.5)
    number_bins(
        axes.xaxis, np.array(observable.bins)[positions].tolist() if observable.n_bins > 1 else []
    )


def _axis_of_ranges(axes: Axes, limits: Floats, marks: int) -> None:
    """Name about `marks` bins by their range, on an axis that gives each bin the same room."""
    axes.set_xlim(-0.5, len(limits) - 0.5)
    marked = np.arange(0, len(limits), 1 + (len(limits) - 1) // marks)
    names = []
    for low, high in limits[marked]:
        if low == high:
            names.append(f"{rounded(low):g}")
        else:
            between = "–" if low >= 0 else " to "
            names.append(f"{rounded(low):g}{between}{rounded(high):g}")
    axes.set_xticks(marked, names, fontsize=9)
    axes.tick_params(axis="x", which="minor", bottom=False, top=False)


def _bin_axis(axes: Axes, observable: Observable, layout: Layout, part: Slice) -> Floats:
    """Set up the axis of the bins, to scale if they have edges. Returns where each starts and ends."""
    if part.limits is None:
        _numbered_axis(axes, observable, part.positions)
        return np.add.outer(np.arange(len(part.positions)), [-0.5, 0.5])
    margin = 0 if np.ptp(part.limits, axis=1).all() else 0.05
    axes.margins(x=margin)
    if layout.logarithmic:
        least, most = layout.logarithmic
        room = (most / least) ** margin
        axes.set(xscale="log", xlim=(least / room, most * room))
    else:
        axes.ticklabel_format(axis="x", scilimits=(-6, 9))  # a common factor would cover the label
    return widened(part.limits, layout.logarithmic)


def _log_if_wide(axes: Axes, centrals: Floats) -> None:
    if (centrals > 0).all() and centrals.max() > 100 * centrals.min():
        axes.set_yscale("log")


def _draw_bands(
    axes: Axes, series: Sequence[Series], view: _View, positions: Ints, limits: Floats
) -> list[tuple[str, Any]]:
    """Draw each set's band, and return the legend's entries."""
    gaps = 2 * (1 + np.flatnonzero(~adjacent(limits)))
    x = np.insert(limits.ravel(), gaps, np.nan)
    bands = []
    intervals = []

    def steps(values: Floats) -> Floats:
        return np.insert(np.repeat(view(values[positions], positions), 2), gaps, np.nan)

    for i, (name, prediction) in enumerate(series):
        low = steps(prediction.mean - prediction.sigma)
        high = steps(prediction.mean + prediction.sigma)
        bands.append((f"{series[i].legend}, 1σ", axes.fill_between(x, low, high, **band_style(i))))
        axes.plot(x, steps(prediction.mean), color=colour(i), lw=1.2)
        if prediction.errors.kind != "symmhessian":
            ends = np.column_stack([steps(end) for end in prediction.interval])
            line = axes.plot(x, ends, "--", color=colour(i), lw=1)[0]
            intervals.append((f"{short(name)}, 68% interval", line))
    _log_if_wide(axes, view(series[0].prediction.mean[positions], positions))
    axes.margins(y=0.12)
    return [*bands, *intervals]


@styled
def band_figure(
    series: Sequence[Series], base: Series | None, ax: Axes | None = None, worst: int | None = None
) -> Figure:
    """One-sigma bands, and for replicas or pairs the 68% interval, relative to any `base`.

    Each slice has a panel. A single slice of several bins has another for the values themselves,
    unless it goes into a user's `ax`. The bin at the position `worst` is shaded.
    """
    observable = series[0].prediction.observable
    layout = arrange(observable)
    view = _View.of(observable, base)
    single = len(layout.slices) == 1
    panels = [(part, view) for part in layout.slices]
    width = 5.4 if observable.n_bins <= 100 else 10
    if single and base and observable.n_bins > 1 and ax is None:
        panels.insert(0, (layout.slices[0], _View.of(observable, None)))
        frame = _frame(observable, 2, (width, 2.1), stacked=True)
    else:
        size = (width, 3.6) if single else (2.9, 2.1)
        columns = _columns(layout) if ax is None or len(panels) > 4 else 1
        frame = _frame(observable, len(panels), size, columns=columns, ax=ax)
    marks = {}
    for axes, (part, shown) in zip(frame.panels, panels, strict=True):
        limits = _bin_axis(axes, observable, layout, part)
        entries = _draw_bands(axes, series, shown, part.positions, limits)
        for start, end in limits[part.positions == worst]:
            marks["Worst bin"] = axes.axvspan(start, end, color="#f5dc6e", alpha=0.5, zorder=0)
    entries += marks.items()
    return frame.finish(
        layout.label, [panel.label for _, panel in panels], [p.title for p, _ in panels], entries
    )


def prediction_figure(prediction: Prediction, ax: Axes | None = None) -> Figure:
    """The values themselves; and their relative uncertainty, where a second panel has room."""
    own = Series(prediction.set_name or "Prediction", prediction)
    room = len(prediction.members) > 1 and len(arrange(prediction.observable).slices) == 1
    middle = "the mean" if prediction.errors.kind == "replicas" else "member 0"
    return band_figure([own], own._replace(label=middle) if room and ax is None else None, ax=ax)


def density(prediction: Prediction, bin: int) -> tuple[Floats, Floats]:
    """Values and the smoothed density of a bin's replicas there, with a peak of 1."""
    points = prediction.members[bin, prediction.errors.core]
    low, high = np.percentile(points, [0.5, 99.5])
    width = prediction.sigma[bin] * len(points) ** -0.2  # Scott's rule
    values = np.linspace(low - 3 * width, high + 3 * width, 41)
    weight = np.exp(-0.5 * ((values[:, None] - points) / (width or 1)) ** 2).sum(axis=1)
    return values, weight / weight.max()


def _draw_violins(
    axes: Axes, replicas: Prediction, view: _View, positions: Ints, centres: Floats, width: float
) -> PolyCollection:
    outlines = []
    for bin, centre in zip(positions, centres, strict=True):
        values, weight = density(replicas, bin)
        side = np.column_stack([width / 2 * weight, view(values, bin)])
        outlines.append(np.vstack([side, side[::-1] * [-1, 1]]) + np.array([centre, 0]))
    violins = PolyCollection(outlines, linewidths=0.6)
    axes.add_collection(violins)
    return violins


def _draw_distributions(
    axes: Axes, series: Sequence[Series], view: _View, positions: Ints
) -> list[tuple[str, Any]]:
    """Draw each set's 68% interval, and the violins of replicas. Returns the legend's entries.

    A Hessian set has no distribution to draw.
    """
    entries: list[tuple[str, Any]] = []
    slot = 0.86 / len(series)
    for i, (_, prediction) in enumerate(series):
        centres = np.arange(len(positions)) - 0.43 + slot * (i + 0.5)
        if prediction.errors.kind == "replicas":
            violins = _draw_violins(axes, prediction, view, positions, centres, 0.96 * slot)
            violins.set(facecolor=(colour(i), 0.3), edgecolor=colour(i))
            violins.set_rasterized(len(prediction.members) * len(series) > _MOST_AS_CURVES)
            entries.append((series[i].legend, violins))
            label = f"{short(series[i].label)}, 68% interval"
        else:
            label = f"{series[i].legend}, 68% interval"
        low, high = view(prediction.interval[:, positions], positions)
        bars = axes.vlines(centres, low, high, color=colour(i), lw=2.2)
        entries.append((label, bars))
        axes.plot(centres, view(prediction.mean[positions], positions), "_", color="k", ms=5)
    _log_if_wide(axes, view(series[0].prediction.mean[positions], positions))
    return entries


@styled
def violin_figure(series: Sequence[Series], base: Series | None) -> Figure:
    """Each set's distribution or interval in each bin, side by side. A long slice takes several panels."""
    observable = series[0].prediction.observable
    layout = arrange(observable)
    view = _View.of(observable, base)
    parts = [
        Slice(
            whole.positions[run], None if whole.limits is None else whole.limits[run], whole.title
        )
        for whole in layout.slices
        for count in [len(whole.positions)]
        for run in np.array_split(np.arange(count), -(-count * len(series) // _VIOLINS_PER_ROW))
    ]
    width = max(0.12 * max(len(part.positions) for part in parts) * len(series), 2.9)
    columns = max(1, min(_columns(layout), int(14 / width)))
    size = (width if columns > 1 else max(width, 5.4), 2.1 if len(parts) > 1 else 4.3)
    frame = _frame(observable, len(parts), size, columns=columns)
    for axes, part in zip(frame.panels, parts, strict=True):
        entries = _draw_distributions(axes, series, view, part.positions)
        if part.limits is None:
            _numbered_axis(axes, observable, part.positions)
        else:
            _axis_of_ranges(axes, part.limits, int(1.2 * size[0]))
    return frame.finish(layout.label, [view.label] * len(parts), [p.title for p in parts], entries)
