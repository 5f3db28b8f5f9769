"""What `plot()` draws for each kind of result. Matplotlib is imported only then."""

from typing import TYPE_CHECKING

from ..base import InputError
from ..base.views import figure_of
from ..observables.prediction import Prediction
from ..results.comparison import Compared, Comparison
from ..results.luminosity_map import MappedLuminosities
from .combine import Combination
from .objects import Scan

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@figure_of.register(Prediction)
def _bands(result: Prediction, ax: "Axes | None") -> "Figure":
    from ..report.bin_plots import prediction_figure

    return prediction_figure(result, ax=ax)


@figure_of.register(Comparison)
def _both_bands(result: Comparison, ax: "Axes | None") -> "Figure":
    from ..report.bin_plots import band_figure, series_of

    return band_figure(*series_of(result), ax=ax)


@figure_of.register(Combination)
def _expression_or_correlations(result: Combination, ax: "Axes | None") -> "Figure":
    from ..report.matrix_plots import correlation_figure

    if result.result:
        return _bands(result.result, ax)
    return correlation_figure(list(result.inputs.values()), None, "", ax=ax)


@figure_of.register(Compared)
def _errors(result: Compared, ax: "Axes | None") -> "Figure":
    from ..report.method_plots import error_figure

    if not result.observables:
        raise InputError(f"{result.pdf.name} has no observables to plot. Validate it on some.")
    return error_figure(result, ax=ax)


@figure_of.register(MappedLuminosities)
def _map(result: MappedLuminosities, ax: "Axes | None") -> "Figure":
    from ..report.map_plot import map_figure

    return map_figure(result, ax=ax)


@figure_of.register(Scan)
def _sizes(result: Scan, ax: "Axes | None") -> "Figure":
    from ..report.method_plots import scan_figure

    return scan_figure(result.prior, result.points, result.asymmetric, ax=ax)
