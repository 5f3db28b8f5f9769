"""Plots of the sets themselves."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..base import Floats
from ..pdf.model import PDFSet, common_range
from ..pdf.uncertainty import correlation_matrix
from ..problem.sampling import Sampling
from ..results.comparison import Compared
from .frame import Frame
from .matrix_plots import matrix_figure
from .style import band_style, colour, flavour_label, over, set_label, short, styled

Labelled = Mapping[PDFSet, str]
_X = Sampling().x
_PLOTTED = (21, 2, 1, -2, -1, 3, -3, 4, 5)
_USUAL_SCALE = 100.0  # GeV
_LARGEST_X = 0.7
_BULK_X = 0.1  # up to here every flavour is sizeable
_NARROWEST_RATIO = 0.01
_WIDEST_RATIO = 0.5  # or the bands where a PDF vanishes would flatten all others


def _draw_bands(
    axes: Axes, x: Floats, values: Mapping[PDFSet, Floats], reference: Floats
) -> list[Artist]:
    """Draw each set's `values` [x, member] of x·f with their one-sigma band, over the `reference`."""
    bands: list[Artist] = []
    for i, (pdf, xf) in enumerate(values.items()):
        central = pdf.errors.middle(xf)
        up, down = pdf.errors.up_and_down(xf)
        low = over(central - down, reference)
        high = over(central + up, reference)
        bands.append(axes.fill_between(x, low, high, **band_style(i)))
        axes.plot(x, over(central, reference), color=colour(i), lw=1.2)
    axes.set(xscale="log", xlim=(x[0], x[-1]))
    return bands


def _entries(sets: Labelled, bands: Sequence[Artist]) -> list[tuple[str, Artist]]:
    labels = [f"{set_label(name, pdf.errors)}, 1σ" for pdf, name in sets.items()]
    return list(zip(labels, bands, strict=True))


@styled
def pdf_figure(sets: Labelled, base: PDFSet | None, pid: int, q: float) -> Figure:
    """x·f of one flavour with its one-sigma band, or its ratio to the central value of `base`."""
    frame = Frame()
    (axes,) = frame.panels
    values = {pdf: pdf.xfx(pid, _X, q) for pdf in sets}
    reference = base.errors.middle(values[base]) if base else np.ones(len(_X))
    bands = _draw_bands(axes, _X, values, reference)
    if base:
        bottom, top = axes.get_ylim()
        axes.set_ylim(max(bottom, 1 - _WIDEST_RATIO), max(1.001, min(top, 1 + _WIDEST_RATIO)))
    label = f"Ratio to {short(sets[base], 30)}" if base else "$x f(x, Q)$"
    title = f"{flavour_label(pid)} at $Q$ = {q:g} GeV"
    return frame.finish("$x$", [label], [title], _entries(sets, bands))


def _typical_scale(result: Compared) -> float:
    """The median scale of the bins in GeV, to three digits."""
    predictions = [comparison.prior for comparison in result.observables]
    scales = np.concatenate(
        [[], *(prediction.scale[prediction.uncertain] for prediction in predictions)]
    )
    scales = scales[scales > 0]
    median = np.median(scales) if len(scales) else _USUAL_SCALE
    return float(f"{median:.3g}")


@styled
def flavours_figure(result: Compared, q: float | None = None) -> Figure:
    """A panel for each flavour, with the new set's band over the prior's, by default at the bins' scale."""
    prior = result.prior
    assert prior is not None
    sets = {prior: prior.name, result.pdf: result.pdf.name}
    x_range, q_range = common_range(sets)
    if q is None:
        q = float(np.clip(_typical_scale(result), *q_range))
    x = np.geomspace(max(_X[0], x_range[0]), min(_LARGEST_X, x_range[1]), 80)
    in_bulk = x <= max(x[0], _BULK_X)
    flavours = [pid for pid in _PLOTTED if prior.xfx(pid, x[::8], q)[:, 0].any()]
    flavours = flavours or list(prior.flavours[: len(_PLOTTED)])
    title = f"PDF uncertainties at Q = {q:.4g} GeV"
    frame = Frame(len(flavours), (2.9, 1.9), columns=min(3, len(flavours)), title=title)
    for axes, pid in zip(frame.panels, flavours, strict=True):
        values = {pdf: pdf.xfx(pid, x, q) for pdf in sets}
        reference = prior.errors.middle(values[prior])
        bands = _draw_bands(axes, x, values, reference)
        _show_the_band(axes, over(prior.errors.sigma(values[prior]), abs(reference))[in_bulk])
    labels = ["Ratio to the prior"] * len(flavours)
    return frame.finish("$x$", labels, list(map(flavour_label, flavours)), _entries(sets, bands))


def _show_the_band(axes: Axes, relative_sigma: Floats) -> None:
    """Choose the vertical range by this part of the prior's band, which diverges where a PDF vanishes."""
    widest = np.nanmax(relative_sigma, initial=0)
    reach = np.clip(2 * widest, _NARROWEST_RATIO, _WIDEST_RATIO)
    axes.set_ylim(1 - reach, 1 + reach)


def pdf_correlations(pdf: PDFSet, flavours: Sequence[int], q: float) -> Floats:
    xf = pdf.xfx(np.array(flavours)[:, None], _X, q).reshape(-1, pdf.n_members)
    return correlation_matrix(pdf.errors.deviations(xf))


def pdf_correlation_figure(
    sets: Labelled, pdf: PDFSet, base: PDFSet | None, flavours: Sequence[int], q: float
) -> Figure:
    """Correlations between flavours and x, which rises from 1e-5 to 1 within each block."""
    matrix = pdf_correlations(pdf, flavours, q)
    title = short(sets[pdf])
    difference = base is not None and base is not pdf
    if difference:
        assert base
        matrix = matrix - pdf_correlations(base, flavours, q)
        title = f"{title} − {short(sets[base])}"
    title += f"\n$Q$ = {q:g} GeV; $x$ from $10^{{-5}}$ to 1 in each block"
    return matrix_figure(
        matrix, list(map(flavour_label, flavours)), [len(_X)] * len(flavours), title, difference
    )


@styled
def running_figure(sets: Labelled, title: str) -> Figure:
    """alpha_s of each central member, over its range of Q."""
    frame = Frame(title=title)
    (axes,) = frame.panels
    lines = []
    for i, pdf in enumerate(sets):
        subgrids = pdf.groups[0].knots.q
        q = np.geomspace(subgrids[0][0], subgrids[-1][-1], 200)
        lines += axes.plot(
            q, pdf.couplings[0](q * q), color=colour(i), ls=("-", "--", ":", "-.")[i % 4]
        )
    axes.set_xscale("log")
    entries = list(zip(map(short, sets.values()), lines, strict=True))
    return frame.finish("$Q$ [GeV]", [r"$\alpha_s(Q)$"], entries=entries)
