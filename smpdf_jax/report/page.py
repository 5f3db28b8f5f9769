"""One self-contained HTML page for a reduction or a validation."""

from collections.abc import Sequence
from dataclasses import asdict

from matplotlib.figure import Figure

from ..base.runtime import track
from ..base.version import __version__
from ..observables.prediction import NOTABLE_SHARE
from ..results.comparison import Compared, Comparison
from ..results.reduced import ReducedSet
from .bin_plots import band_figure, series_of, violin_figure
from .markup import fill
from .matrix_plots import correlation_figure
from .method_plots import error_figure, iteration_figures, size_figure

_MOST_VIOLINS = 200  # bins; beyond that, the bands say more


def _plotted(each: Comparison) -> tuple[Comparison, Figure, Figure | None]:
    series = series_of(each)
    few = len(each.error) <= _MOST_VIOLINS
    return each, band_figure(*series), violin_figure(*series) if few else None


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
    facts["Program"] = f"smpdf-jax {__version__}"
    return {key: value for key, value in facts.items() if value is not None}


def report_page(result: Compared, warnings: Sequence[str]) -> str:
    """Figures are drawn one at a time, as the template comes to them."""
    listed = result.observables
    reduced = result if isinstance(result, ReducedSet) else None
    before = [each.prior for each in listed]
    after = [each.reduced for each in listed]
    steps = sum(map(bool, reduced.origins)) if reduced else 0
    return fill(
        "report.html",
        result=result,
        reduced=reduced,
        warnings=warnings,
        leans=NOTABLE_SHARE,
        errors=error_figure(listed) if listed else None,
        observables=(_plotted(each) for each in track("Plotting", listed, len(listed))),
        correlations=correlation_figure(after, before, "Reduced set − prior") if listed else None,
        sizes=size_figure(reduced) if reduced and steps else None,
        iterations=reduced and track("Plotting iterations", iteration_figures(reduced), steps),
        settings=_settings(result),
    )
