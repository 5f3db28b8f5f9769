"""One self-contained HTML page for a reduction or a validation."""

from collections.abc import Iterator
from html import escape
from importlib.metadata import version

import numpy as np

from ..observables.model import name_bins
from ..observables.predict import LEANS
from ..reduction.comparison import Comparison, Validation
from ..reduction.result import Reduction
from ..runtime import track
from .markup import document, folded, image, paragraph, table
from .method_plots import error_figure, iteration_figures, size_figure
from .prediction_plots import Series, band_figure, correlation_figure, violin_figure


def _caveats(result: Validation) -> Iterator[str]:
    for each in result.observables:
        bins = np.array(each.prior.observable.bins)
        if not each.exact:
            yield f"{each.name} has no grid, so no exact recheck: its errors are linear estimates."
        if (far := each.prior.extrapolated > LEANS).any():
            yield f"{name_bins(each.name, bins[far].tolist())}: extrapolated beyond the prior's range."
        if (idle := np.isnan(each.ratio)).any():
            yield f"{name_bins(each.name, bins[idle].tolist())}: no PDF uncertainty, so left out."


def _verdict(result: Validation) -> str:
    worst, bin = result.worst
    lines = [
        f"{result.pdf.errors.n_core} error members in place of the {result.prior.errors.n_core} of "
        f"{result.prior.name}. The uncertainty is off by {worst.error.max():.2%} in {worst.name} bin "
        f"{bin}, the bin that fares worst against its tolerance of {100 * worst.tolerance:.3g}%.",
        f"The largest change in a correlation between bins is {result.max_correlation_change:.3f}.",
    ]
    if isinstance(result, Reduction) and result.lower_bound is not None:
        lines.append(result.bound_in_words)
    heading = "Tolerance met" if result.passed else "Tolerance not met"
    text = f"<strong>{heading}</strong>{''.join(map(paragraph, lines))}"
    notes = "".join(f"<li>{escape(caveat)}</li>" for caveat in _caveats(result))
    return (
        f'<div class="verdict{" missed" * (not result.passed)}">{text}</div>'
        + f"<ul>{notes}</ul>" * bool(notes)
    )


def _observable(each: Comparison, result: Validation, is_open: bool) -> str:
    series = [Series(result.prior.name, each.prior), Series(result.pdf.name, each.reduced)]
    plots = image(band_figure(series, series[0]), f"Uncertainty bands of {each.name}")
    plots += image(violin_figure(series, series[0]), f"Distributions of {each.name}")
    columns = each.prior.observable.bins, each.prior.central, each.prior.sigma, each.reduced.sigma
    rows = [
        (
            bin,
            f"{central:.6g}",
            f"{before:.4g}",
            f"{after:.4g}",
            "none" if np.isnan(ratio) else f"{ratio - 1:+.2%}",
        )
        for bin, central, before, after, ratio in zip(*columns, each.ratio, strict=True)
    ]
    numbers = table(("Bin", "Central", "Prior's σ", "Reduced σ", "Change"), rows)
    summary = f"{each.name}: {each.error.max():.2%} at worst" + ", out of tolerance" * (
        not each.passed
    )
    return folded(summary, f'<div class="pair">{plots}</div>{numbers}', is_open)


def _method(result: Reduction) -> Iterator[str]:
    if not any(result.origins):
        return
    yield "<h2>How the set was built</h2>"
    yield image(size_figure(result), "Number of eigenvectors as observables are added")
    yield paragraph(
        "Each eigenvector comes from the shaded region, where the PDFs correlate with what is still "
        "missing of a bin beyond the dashed threshold."
    )
    figures = track(
        "Plotting iterations", iteration_figures(result), sum(map(bool, result.origins))
    )
    first, *rest = (image(figure, f"Correlations behind eigenvector {j}") for j, figure in figures)
    yield first
    yield folded(f"Further eigenvectors: {len(rest)}", "".join(rest)) if rest else ""


def _settings(result: Validation) -> str:
    prior = result.prior
    facts: dict[str, object] = {
        "Prior": f"{prior.name} ({prior.error_type})",
        "Prior's hash": prior.fingerprint,
    }
    facts |= {"Prior's description": prior.info.get("SetDesc", ""), "Reduced set": result.pdf.name}
    if isinstance(result, Reduction):
        chosen = vars(result.settings) | {
            f"sampling {k}": v for k, v in vars(result.settings.sampling).items()
        }
        facts |= {k.capitalize(): v for k, v in chosen.items() if k != "sampling" and v is not None}
    facts["Program"] = f"smpdf-jax {version('smpdf-jax')}"
    inputs = [
        (
            each.name,
            source.path,
            source.order or "all",
            f"{100 * each.tolerance:.3g}%",
            source.content_hash[:12],
        )
        for each in result.observables
        for source in [each.prior.observable]
    ]
    header = "Observable", "File", "Orders", "Tolerance", "Hash"
    return table(("Setting", "Value"), facts.items(), "facts") + table(header, inputs, "facts")


def report_page(result: Validation) -> str:
    listed, title = result.observables, f"{result.pdf.name} against {result.prior.name}"
    before, after = [each.prior for each in listed], [each.reduced for each in listed]
    body = [f"<h1>{escape(title)}</h1>", _verdict(result), "<h2>Errors per bin</h2>"]
    body.append(image(error_figure(listed), "Ratio of the uncertainties in each bin"))
    worst = result.worst[0]
    body += [
        _observable(each, result, each is worst) for each in track("Plotting", listed, len(listed))
    ]
    difference = correlation_figure(after, before, f"{result.pdf.name} − {result.prior.name}")
    body += ["<h2>Correlations</h2>", image(difference, "Change in the correlations between bins")]
    body += _method(result) if isinstance(result, Reduction) else []
    return document(title, [*body, "<h2>Settings</h2>", _settings(result)])
