"""Where bins are drawn, and how they are labelled."""

from dataclasses import replace

import matplotlib
import numpy as np
import pytest

import smpdf_jax as sm
from smpdf_jax.observables.binning import Binning, Label
from smpdf_jax.pdf.uncertainty import ErrorModel
from smpdf_jax.report import bin_plots, style
from smpdf_jax.report.slices import arrange


def predicted(edges, *variables, seed=0, **more):
    values = 1 + 0.1 * np.random.default_rng(seed).normal(size=(len(edges), 9))
    binning = Binning(np.array(edges, float), variables=variables, **more)
    source = replace(sm.from_array(values, scale=10), binning=binning)
    return sm.Prediction(source, ERRORS, values, source.given.scales, 0 * source.given.scales)


ERRORS = ErrorModel("replicas", 8)


def convolved(data, *observables):
    return sm.convolve(data.pdf("CT14nlo"), observables, backend="numpy")


def test_a_real_distribution_in_two_dimensions(data):
    (found,) = convolved(data, data.file("wz", "atlas_z_y_central_7tev"))
    figure, edges = found.plot(), found.observable.binning.edges
    assert figure.texts[0].get_text().startswith("ATLAS double-differential Drell–Yan")
    assert [axes.get_title("right") for axes in figure.axes] == [
        rf"{low} < $M_{{\ell\bar{{\ell}}}}$ < {high} GeV"
        for low, high in ((46, 66), (66, 116), (116, 150))
    ]
    assert figure.axes[1].get_xlabel() == r"$y_{\ell\bar{\ell}}$"
    assert figure.axes[0].get_ylabel().endswith("[pb]")
    x, y = figure.axes[1].lines[0].get_data()
    np.testing.assert_array_equal(x, edges[6:18, 1].ravel())
    np.testing.assert_array_equal(y[::2], found.central[6:18])


def test_a_derived_observable_keeps_the_variable_and_not_the_quantity(data):
    wp, wm = (data.file("wz", f"lhcb_w{sign}_eta_8tev") for sign in "pm")
    (found,) = convolved(data, sm.derive("A=(wp-wm)/(wp+wm)", wp=wp, wm=wm))
    figure = found.plot()
    assert [text.get_text() for text in figure.texts] == ["A", "(wp-wm)/(wp+wm)"]
    assert [axes.get_ylabel() for axes in figure.axes] == ["Prediction", "Difference to member 0"]
    assert "eta" in figure.axes[1].get_xlabel()


@pytest.mark.parametrize("seed", range(12))
def test_every_bin_is_in_one_slice_at_its_own_edges(seed):
    random = np.random.default_rng(seed)
    axes = [np.cumsum(random.random(random.integers(3, 7))) for _ in range(1 + seed % 3)]
    cells = np.array(list(np.ndindex(*(len(each) - 1 for each in axes))))
    edges = np.array(
        [[each[[i, i + seed % 2]] for each, i in zip(axes, cell, strict=True)] for cell in cells]
    )
    slices = arrange(predicted(edges := random.permutation(edges)).observable).slices
    assert sorted(np.concatenate([each.positions for each in slices])) == list(range(len(edges)))
    for positions, limits, _ in slices:
        same = [np.array_equal(limits, edges[positions, i]) for i in range(len(axes))]
        assert sum(same) == 1 and (np.diff(limits[:, 0]) > 0).all()
        assert not np.ptp(np.delete(edges[positions], same.index(True), axis=1), axis=0).any()


def test_gaps_stay_open_and_bins_that_overlap_go_by_number():
    x = predicted([[[0, 1]], [[1, 2]], [[5, 7]]], Label("y")).plot().axes[0].lines[0].get_xdata()
    np.testing.assert_array_equal(x, [0, 1, 1, 2, np.nan, 5, 7])
    for edges in ([[[0, 9]], [[1, 9]]], [[[0, 1]], [[1, np.inf]]]):
        assert predicted(edges, Label("y")).plot().axes[1].get_xlabel() == "Bin"


@pytest.mark.parametrize(
    "tex", [r"$\unknown{x}$", "$x", "$" + r"\frac{" * 99 + "$", "$x\n$", r"$x\hspace{1000000}x$"]
)
def test_tex_that_cannot_be_drawn_gives_way_to_the_plain_name(tex):
    found = predicted([[[0, 2]], [[2, 3]]], Label("$p_$", "GeV^2", tex), title=r"$\bad{$")
    series = [bin_plots.Series("set", found)]
    for figure in (found.plot(), bin_plots.violin_figure(series, None)):
        assert figure.axes[-1].get_xlabel() == r"\$p_\$ [GeV²]"
        assert style.render(figure, "pdf").startswith(b"%PDF")


def test_a_figure_shows_in_a_notebook_and_changes_no_setting():
    keys = "font.family", "font.size", "xtick.direction", "mathtext.fontset"
    figure = predicted([[[0, 2]]]).plot()
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert "TeX Gyre Heros" in figure.axes[0].yaxis.label.get_fontname()
    assert all(matplotlib.rcParams[key] == matplotlib.rcParamsOrig[key] for key in keys)


def test_each_histogram_of_a_file_is_a_slice(data):
    source = sm.load_observable(data.more("events/amcatnlo.HwU.gz"), scale=80)
    assert [each.title for each in arrange(source).slices] == [
        f"histogram = {i}" for i in range(24)
    ]
