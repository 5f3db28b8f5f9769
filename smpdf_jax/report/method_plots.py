"""Plots of how a reduction went."""

from matplotlib.figure import Figure

from ..reduction.scan import Scan
from .style import colour, legend, marker, new_figure, plain, whole_ticks


def scan_figure(scan: Scan) -> Figure:
    """The number of eigenvectors against the threshold, a line for each tolerance."""
    figure, (axes,) = new_figure()
    tolerances, lines = sorted({point.tolerance for point in scan.points}), []
    for i, tolerance in enumerate(tolerances):
        sizes = {
            p.threshold: p.n_eig or float("nan") for p in scan.points if p.tolerance == tolerance
        }
        thresholds = sorted(sizes)
        lines += axes.plot(
            thresholds, [sizes[t] for t in thresholds], marker=marker(i), color=colour(i)
        )
    axes.set(
        xlabel="Correlation threshold $t$", ylabel=r"$N_\mathrm{eig}$", title=plain(scan.prior)
    )
    axes.set_ylim(0, 1.1 * max(point.n_eig or 1 for point in scan.points))
    whole_ticks(axes.yaxis)
    legend(figure, lines, [f"$T_R$ = {100 * tolerance:g}%" for tolerance in tolerances])
    return figure
