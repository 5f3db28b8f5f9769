"""One self-contained HTML page for a reduction or a validation."""

from collections.abc import Sequence
from dataclasses import asdict

from matplotlib.figure import Figure

from ..base import __version__, counted, percent
from ..base.runtime import track
from ..observables.prediction import NOTABLE_SHARE
from ..results.comparison import Comparison
from ..results.luminosity_map import MAPPED_CHANNELS, MappedLuminosities
from ..results.reduced import ReducedSet
from ..results.regions import iteration_regions
from ..results.subset import Subset
from ..results.verdict import Explained
from .bin_plots import Series, band_figure, series_of, violin_figure
from .gallery import Gallery
from .map_plot import map_figure
from .markup import fill
from .matrix_plots import correlation_figure
from .method_plots import error_figure, size_figure
from .pdf_plots import flavours_figure
from .region_plots import iteration_figure, regions_figure
from .ticks import MOST_NAMED

_MOST_VIOLINS = 200  # bins; beyond that, the bands say more
_SHAPES_SHOWN = 2  # observables


def _series(result: Explained, each: Comparison) -> tuple[list[Series], Series]:
    """The set may have been renamed since its predictions were made."""
    return series_of(each, result.pdf.name)


def _bands(result: Explained, each: Comparison) -> Figure:
    worst = int(each.misses.argmax()) if each.n_counted > 1 else None
    return band_figure(*_series(result, each), worst=worst)


def _judged(comparison: Comparison) -> tuple[list[str], list[list[str]]]:
    """The titles, and each bin's cells, of the columns that decide whether a bin passes."""
    titles = []
    columns = []
    for change in comparison.changes:
        if change.relative:
            titles.append(f"Change of {change.quantity}")
            columns.append([f"{value:+.2%}" for value in change.values])
        else:
            titles.append(f"Shift of {change.quantity}")
            columns.append([f"{value:+.3f} σ" for value in change.values])
    if not comparison.passed:
        titles.append("Verdict")
        columns.append(["ok" if miss < 1 else "missed" for miss in comparison.misses])
    rows = [
        cells if uncertain else ["none"] * len(cells)
        for uncertain, *cells in zip(comparison.prior.uncertain, *columns, strict=True)
    ]
    return titles, rows


def _shapes(result: Explained) -> list[tuple[Comparison, Figure]]:
    """The distributions of the observables whose 68% intervals have moved most."""
    small = [
        comparison
        for comparison in result.observables
        if comparison.n_counted and len(comparison.error) <= _MOST_VIOLINS
    ]
    worst = sorted(small, key=lambda each: -each.shape_error.max())[:_SHAPES_SHOWN]
    return [(comparison, violin_figure(*_series(result, comparison))) for comparison in worst]


def _correlations(result: Explained) -> Figure:
    named = result.at_most(MOST_NAMED)
    before = [comparison.prior for comparison in named]
    after = [comparison.reduced for comparison in named]
    return correlation_figure(after, before, f"{result.pdf.name} − {result.source.name}")


def _loop(result: Explained) -> dict[str, Figure]:
    """The figures of the paper's loop, if that made the set."""
    regions = iteration_regions(result) if isinstance(result, ReducedSet) else {}
    if not regions:
        return {}
    assert isinstance(result, ReducedSet)
    first = min(regions)
    return {
        "sizes": size_figure(result),
        "first": iteration_figure(first, regions[first]),
        "all": regions_figure(regions),
    }


def _settings(result: Explained) -> dict[str, object]:
    prior = result.source
    info = result.prior.info if result.prior else {}
    facts: dict[str, object] = {
        "Prior": f"{prior.name} ({prior.errors.kind}{prior.errors.suffix})",
        "Prior's hash": prior.hash,
        "Prior's description": info.get("SetDesc"),
        "Prior's reference": info.get("Reference"),
        "Reduced set": result.pdf.name,
    }
    if isinstance(result, ReducedSet | Subset):
        chosen = asdict(result.settings)
        chosen |= {f"sampling {key}": value for key, value in chosen.pop("sampling").items()}
        facts |= {key.capitalize().replace("_", " "): value for key, value in chosen.items()}
    return {key: value for key, value in facts.items() if value not in (None, "")}


def report_page(
    result: Explained,
    mapped: MappedLuminosities | None,
    warnings: Sequence[str],
    command: str | None,
) -> str:
    """The page's text. The observables' bands are drawn one at a time, as the template comes to them."""
    shown = result.featured
    bands = (
        (comparison, _bands(result, comparison))
        for comparison in track("Plotting", shown, len(shown))
    )
    return fill(
        "report.html",
        result=result,
        making=result.making if isinstance(result, ReducedSet | Subset) else {},
        warnings=warnings,
        gallery=Gallery(),
        errors=error_figure(result) if shown else None,
        bands=bands,
        others=[comparison for comparison in result.observables if comparison not in shown],
        notable_share=NOTABLE_SHARE,
        mapped=mapped,
        map_figure=map_figure(mapped) if mapped else None,
        channels=MAPPED_CHANNELS,
        pdfs=flavours_figure(result) if result.prior else None,
        shapes=_shapes(result),
        correlations=_correlations(result) if shown else None,
        loop_figures=_loop(result),
        command=command,
        version=__version__,
        settings=_settings(result),
        judged=_judged,
        counted=counted,
        percent=percent,
    )
