"""Plots of the sets themselves."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from ..base.arrays import Floats
from ..pdf.model import PDFSet
from ..pdf.uncertainty import correlation_matrix
from ..problem.sampling import Sampling
from .frame import Frame
from .matrix_plots import matrix_figure
from .style import band_style, colour, flavour_label, over, short, styled

Labelled = Mapping[PDFSet, str]
_X = Sampling().x
_WIDEST_RATIO = 0.5  # or the bands where a PDF vanishes would flatten all others


@styled
def pdf_figure(sets: Labelled, base: PDFSet | None, pid: int, q: float) -> Figure:
    """x·f of one flavour with its one-sigma band, or its ratio to the central member of `base`."""
    frame = Frame()
    (axes,) = frame.panels
    reference = base.xfx(pid, _X, q)[:, 0] if base else np.ones(len(_X))
    handles = []
    for i, pdf in enumerate(sets):
        xf = pdf.xfx(pid, _X, q)
        central = over(xf[:, 0], reference)
        sigma = over(pdf.errors.sigma(xf), abs(reference))
        handles.append(axes.fill_between(_X, central - sigma, central + sigma, **band_style(i)))
        axes.plot(_X, central, color=colour(i), lw=1.2)
    if base:
        low, high = axes.get_ylim()
        axes.set_ylim(max(low, 1 - _WIDEST_RATIO), max(1.001, min(high, 1 + _WIDEST_RATIO)))
    label = f"Ratio to {short(sets[base], 30)}" if base else "$x f(x, Q)$"
    axes.set(xscale="log", xlim=(_X[0], 1))
    entries = [
        (f"{short(name)}, 1σ", band) for name, band in zip(sets.values(), handles, strict=True)
    ]
    return frame.finish("$x$", [label], [f"{flavour_label(pid)} at $Q$ = {q:g} GeV"], entries)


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
