"""Plots of correlation matrices."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..base import Floats
from ..observables.prediction import Prediction, correlations_of
from .style import fitted_figure, plain, short, styled
from .ticks import mark_blocks, number_bins, room_for


@styled
def matrix_figure(
    matrix: Floats,
    labels: Sequence[str],
    counts: Sequence[int],
    title: str,
    difference: bool,
    ax: Axes | None = None,
    bins: Sequence[int] | None = None,
) -> Figure:
    """Correlations, or their difference from another set's, in named blocks or in numbered `bins`.

    `labels` must be escaped by the caller, as they may hold mathematics.
    """
    room = room_for(labels) if bins is None else 0
    figure, (axes,) = fitted_figure(7.2 + room, 6.4 + room, ax=ax)
    limit = max(0.01, np.abs(matrix).max()) if difference else 1
    image = axes.imshow(matrix, cmap="RdBu_r", vmin=-limit, vmax=limit, interpolation="nearest")
    label = "Difference in correlation" if difference else "Correlation"
    figure.colorbar(image, ax=axes, shrink=0.8, label=label)
    if bins is None:
        mark_blocks(axes, labels, counts, both=True)
    else:
        for axis in (axes.xaxis, axes.yaxis):
            number_bins(axis, bins)
            axis.set_label_text(f"Bin of {labels[0]}")
    if title:
        figure.suptitle(title, fontsize="medium")
    return figure


def correlation_matrix_of(
    predictions: Sequence[Prediction], base: Sequence[Prediction] | None
) -> Floats:
    return correlations_of(predictions) - (correlations_of(base) if base else 0)


def correlation_figure(
    predictions: Sequence[Prediction],
    base: Sequence[Prediction] | None,
    title: str,
    ax: Axes | None = None,
) -> Figure:
    """The correlations between all bins, less those with `base` if that is given."""
    names = [short(prediction.name) for prediction in predictions]
    counts = [len(prediction.members) for prediction in predictions]
    matrix = correlation_matrix_of(predictions, base)
    bins = predictions[0].observable.bins if len(predictions) == 1 else None
    return matrix_figure(matrix, names, counts, plain(title), bool(base), ax=ax, bins=bins)
