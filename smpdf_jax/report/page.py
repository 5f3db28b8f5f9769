"""One self-contained HTML page for a reduction or a validation."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict
from importlib.metadata import version

import numpy as np
from matplotlib.figure import Figure

from ..base.runtime import track
from ..observables.model import name_bins
from ..observables.prediction import LEANS
from ..results.comparison import Compared, Comparison
from ..results.reduced import ReducedSet
from .markup import fill
from .method_plots import error_figure, iteration_figures, size_figure
from .prediction_plots import Series, band_figure, correlation_figure, violin_figure


def _caveats(result: Compared) -> Iterator[str]:
    for each in result.observables:
        bins = np.array(each.prior.observable.bins)
        if not each.exact:
            yield f"{each.name} has no grid, so no exact recheck: its errors are linear estimates."
        if (far := each.prior.extrapolated > LEANS).any():
            yield f"{name_bins(each.name, bins[far].tolist())}: extrapolated beyond the prior's range."
        if (idle := np.isnan(each.ratio)).any():
            yield f"{name_bins(each.name, bins[idle].tolist())}: no PDF uncertainty, so left out."


def _plotted(each: Comparison, result: Compared) -> tuple[Comparison, Figure, Figure]:
    series = [Series(result.source.name, each.prior), Series(result.pdf.name, each.reduced)]
    return each, band_figure(series, series[0]), violin_figure(series, series[0])


def _settings(result: Compared) -> dict[str, object]:
    prior = result.source
    facts: dict[str, object] = {
        "Prior": f"{prior.name} ({prior.errors.kind}{prior.errors.suffix})",
        "Prior's hash": prior.hash,
        "Prior's description": result.prior and result.prior.info.get("SetDesc"),
        "Reduced set": result.pdf.name,
    }
    if isinstance(result, ReducedSet):
        chosen = asdict(result.settings)
        chosen |= {f"sampling {key}": value for key, value in chosen.pop("sampling").items()}
        facts |= {key.capitalize(): value for key, value in chosen.items()}
    facts["Program"] = f"smpdf-jax {version('smpdf-jax')}"
    return {key: value for key, value in facts.items() if value is not None}


def report_page(result: Compared, warnings: Iterable[str] = ()) -> str:
    """Figures are drawn one at a time, as the template comes to them."""
    listed, reduced = result.observables, result if isinstance(result, ReducedSet) else None
    before, after = [each.prior for each in listed], [each.reduced for each in listed]
    steps = sum(map(bool, reduced.origins)) if reduced else 0
    return fill(
        "report.html",
        result=result,
        reduced=reduced,
        caveats=[*warnings, *_caveats(result)],
        errors=error_figure(listed),
        observables=(_plotted(each, result) for each in track("Plotting", listed, len(listed))),
        correlations=correlation_figure(after, before, f"{result.pdf.name} − {result.source.name}"),
        sizes=size_figure(reduced) if reduced and steps else None,
        iterations=reduced and track("Plotting iterations", iteration_figures(reduced), steps),
        settings=_settings(result),
    )
