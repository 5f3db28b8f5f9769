"""Plots of the sets themselves."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..base.arrays import Floats
from ..observables.prediction import Prediction
from ..pdf.model import PDFSet
from ..pdf.uncertainty import correlation_matrix
from ..problem.sampling import Sampling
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
    axes: Axes, sets: Sequence[PDFSet], base: PDFSet | None, pid: int, x: Floats, q: float
) -> list[Artist]:
    """Draw each set's x·f with its one-sigma band, over the central value of any `base`."""
    values = {pdf: pdf.xfx(pid, x, q) for pdf in {*sets, base} if pdf}
    reference = base.errors.middle(values[base]) if base else np.ones(len(x))
    bands: list[Artist] = []
    for i, pdf in enumerate(sets):
        central = pdf.errors.middle(values[pdf])
        up, down = pdf.errors.up_and_down(values[pdf])
        low = over(central - down, reference)
        high = over(central + up, reference)
        bands.append(axes.fill_between(x, low, high, **band_style(i)))
        axes.plot(x, over(central, reference), color=colour(i), lw=1.2)
    if base:
        bottom, top = axes.get_ylim()
        axes.set_ylim(max(bottom, 1 - _WIDEST_RATIO), max(1.001, min(top, 1 + _WIDEST_RATIO)))
    axes.set(xscale="log", xlim=(x[0], x[-1]))
    return bands


def _entries(sets: Labelled, bands: Sequence[Artist]) -> list[tuple[str, Artist]]:
    labels = [f"{set_label(name, pdf.errors)}, 1σ" for pdf, name in sets.items()]
    return list(zip(labels, bands, strict=True))


@styled
def pdf_figure(sets: Labelled, base: PDFSet | None, pid: int, q: float) -> Figure:
    """x·f of one flavour with its one-sigma band, or its ratio to the central value of `base`."""
    frame = Frame()
    bands = _draw_bands(frame.panels[0], list(sets), base, pid, _X, q)
    label = f"Ratio to {short(sets[base], 30)}" if base else "$x f(x, Q)$"
    title = f"{flavour_label(pid)} at $Q$ = {q:g} GeV"
    return frame.finish("$x$", [label], [title], _entries(sets, bands))


def typical_scale(sets: Sequence[PDFSet], predictions: Sequence[Prediction]) -> float:
    """The median scale of the bins in GeV, to three digits and within the range of all the sets."""
    scales = np.concatenate([[], *(each.scale[each.uncertain] for each in predictions)])
    scales = scales[scales > 0]
    median = np.median(scales) if len(scales) else _USUAL_SCALE
    knots = [group.knots.q for pdf in sets for group in pdf.groups]
    least = max(subgrids[0][0] for subgrids in knots)
    most = min(subgrids[-1][-1] for subgrids in knots)
    return float(np.clip(float(f"{median:.3g}"), least, most))


@styled
def flavours_figure(prior: PDFSet, reduced: PDFSet, q: float) -> Figure:
    """A panel for each flavour, with the new set's band over the prior's."""
    knots = [group.knots.x for pdf in (prior, reduced) for group in pdf.groups]
    least = max(_X[0], *(each[0] for each in knots))
    most = min(_LARGEST_X, *(each[-1] for each in knots))
    x = np.geomspace(least, most, 80)
    flavours = [pid for pid in _PLOTTED if prior.xfx(pid, x[::8], q)[:, 0].any()]
    flavours = flavours or list(prior.flavours[: len(_PLOTTED)])
    title = f"PDF uncertainties at Q = {q:.4g} GeV"
    frame = Frame(len(flavours), (2.9, 1.9), columns=min(3, len(flavours)), title=title)
    sets = {prior: prior.name, reduced: reduced.name}
    for axes, pid in zip(frame.panels, flavours, strict=True):
        bands = _draw_bands(axes, list(sets), prior, pid, x, q)
        _show_the_band(axes, prior, pid, x[x <= max(least, _BULK_X)], q)
    labels = ["Ratio to the prior"] * len(flavours)
    return frame.finish("$x$", labels, list(map(flavour_label, flavours)), _entries(sets, bands))


def _show_the_band(axes: Axes, prior: PDFSet, pid: int, x: Floats, q: float) -> None:
    """Choose the vertical range by the prior's band at these x. It diverges where a PDF vanishes."""
    xf = prior.xfx(pid, x, q)
    widest = np.nanmax(over(prior.errors.sigma(xf), abs(prior.errors.middle(xf))), initial=0)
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
