"""The HTML page and its plots."""

import base64
import io
import re
import zipfile
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import smpdf_jax as sm
import toys
from literal import centred, sampling_matrix
from oracles import lhapdf_predictions
from smpdf_jax.problem.combinations import Combinations
from smpdf_jax.report import bin_plots, matrix_plots, method_plots, region_plots, style
from smpdf_jax.results.regions import iteration_regions

NASTY = "=<script>$\\bad{$_x&"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(Path(path).read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data + "\n"

    def files(self, kind):
        """The content of the embedded files of this kind."""
        links = [link for link in self.links if link.startswith(f"data:{kind};")]
        return [base64.b64decode(link.partition(",")[2]) for link in links]


def test_the_page_of_a_reduction(smpdf, tmp_path, toy_set):
    grid = toys.write_grid(tmp_path / NASTY, bins=3, empty=(1,))
    made = smpdf(
        "reduce", toy_set, grid, "-t", "0.1", "--report", "--backend", "numpy", "--json"
    ).json
    page = Page(made["report"])
    assert "script" not in page.tags and NASTY in page.text
    svgs, pdfs, zips = map(page.files, ("image/svg+xml", "application/pdf", "application/zip"))
    assert len(set(svgs)) == len(svgs) == len(pdfs) == 9
    for svg, zipped in zip(svgs, zips, strict=True):
        with zipfile.ZipFile(io.BytesIO(zipped)) as files:
            (name,) = files.namelist()
            assert files.read(name) == svg and re.fullmatch(r"[\w.+-]+\.svg", name)
    assert all(pdf.startswith(b"%PDF") for pdf in pdfs)
    assert all(ElementTree.fromstring(svg).tag.endswith("svg") for svg in svgs)
    assert all(link.startswith(("data:", "#")) for link in page.links)
    assert page.text.count("no PDF uncertainty") == 1
    order = (
        "Tolerance met",
        f"{made['max_error']:.2%}",
        "bin 1: no PDF uncertainty",
        "Not covered",
        "smpdf validate",
        "Errors per bin",
        "Where the set can be used",
        "The PDFs",
        "arXiv:1602.00005",
        f"smpdf reduce {toy_set} '{grid}' -t 0.1 --report",
        "Threshold",
    )
    assert sorted(order, key=page.text.index) == list(order)


def test_the_page_of_a_failed_validation(smpdf, tmp_path, toy_set, toy_grid, other_grid):
    folder = sm.reduce(toy_set, toy_grid, backend="numpy").write(tmp_path)
    found = smpdf("validate", toy_set, folder, other_grid, "--report", "--json", status=1).json
    verdict = Page(found["report"]).text.partition("Errors per bin")[0]
    assert "Tolerance not met" in verdict and "smpdf validate" not in verdict
    after = lhapdf_predictions(folder, other_grid)
    shifts = (after - after[:, :1]) / np.linalg.norm(after - after[:, :1], axis=1, keepdims=True)
    change = shifts @ shifts.T - np.corrcoef(lhapdf_predictions(toy_set, other_grid)[:, 1:])
    assert found["max_correlation_change"] == pytest.approx(abs(change).max(), abs=1e-8)


def test_the_library_reports_the_warnings_of_its_run(tmp_path, toy_set):
    grid = toys.write_grid(tmp_path / "gap", bins=2, empty=(1,))
    result = sm.reduce(toy_set, grid, method="minimal", backend="numpy")
    assert "gap bin 1: no PDF uncertainty, so left out." in result.warnings
    path = result.report(tmp_path / "page.html", warnings=["From loading.", result.warnings[0]])
    opening = Page(path).text.partition("Errors per bin")[0]
    assert f"{len(result.warnings) + 1} warnings" in opening and 'wary"' in path.read_text()
    assert all(opening.count(each) == 1 for each in ("From loading.", *result.warnings))


def test_each_plotted_region_gives_its_eigenvector(toy_set, toy_grid):
    result = sm.reduce(toy_set, toy_grid, backend="numpy")
    regions, prediction = iteration_regions(result), result.observables[0].prior
    assert list(regions) == list(range(1, result.n_eig + 1))
    for number, region in regions.items():
        earlier = result.vectors[:, : number - 1]
        x, d = (
            sampling_matrix(result.prior, prediction.scale[region.bin]),
            centred(prediction.members[region.bin]),
        )
        x, d = x - x @ earlier @ earlier.T, d - earlier @ (d @ earlier)
        np.testing.assert_allclose(region.rho.ravel(), np.corrcoef(d, x)[0, 1:], atol=1e-7)
        leading = np.linalg.svd(x[region.inside.ravel()])[2][0]
        assert abs(leading @ result.vectors[:, number - 1]) == pytest.approx(1)
    assert method_plots.size_figure(result).axes[0].patches[0].get_width() == result.n_eig


@pytest.mark.parametrize("bins", [1, 200])
def test_names_stay_text_in_plots_of_any_size(tmp_path, toy_set, bins):
    grid = sm.load_observable(
        toys.write_grid(tmp_path / "g", bins=bins, hadrons=(2212,), scales=(10.0,)), name=NASTY
    )
    (found,) = sm.convolve(toy_set, grid, backend="numpy")
    series = [bin_plots.Series("_" + NASTY, found)]
    for draw in (bin_plots.band_figure, bin_plots.violin_figure):
        figure = draw(series, series[0])
        # As mathematics it would raise.
        assert style.render(figure, "png", dpi=40).startswith(b"\x89PNG")
        assert figure.legends[0].get_texts()[0].get_text().startswith("_=<script>\\$")


def test_the_pdfs_are_drawn_as_lhapdf_gives_them(data):
    """The prior's band is its up and down errors, at the median scale of the bins."""
    prior = data.pdf("CT14nlo")
    result = sm.reduce(prior, data.file("wz", "cms_wm_eta_8tev"), backend="numpy")
    figure = result.plot_pdfs()
    assert figure.texts[0].get_text() == "PDF uncertainties at Q = 80.4 GeV"
    assert [text.get_text() for text in figure.legends[0].get_texts()] == [
        "CT14nlo (28 eigenvector pairs), 1σ",
        f"smpdf_CT14nlo ({result.n_eig} eigenvectors), 1σ",
    ]
    (panel,) = (axes for axes in figure.axes if axes.get_title("right") == "$s$")
    x = panel.lines[0].get_xdata()[30]
    old, new = (
        np.unique(v[v[:, 0] == x, 1])
        for v in (c.get_paths()[0].vertices for c in panel.collections)
    )

    xf = prior.xfx(3, x, 80.4)
    pairs = (xf[1:] / xf[0] - 1).reshape(-1, 2) / 1.644854
    up, down = (np.linalg.norm((sign * pairs).max(axis=1).clip(min=0)) for sign in (1, -1))
    np.testing.assert_allclose(old, [1 - down, 1 + up], rtol=1e-6)
    reduced = result.pdf.xfx(3, x, 80.4)
    sigma = np.linalg.norm(reduced[1:] - reduced[0])
    np.testing.assert_allclose(new * xf[0], [reduced[0] - sigma, reduced[0] + sigma], rtol=1e-6)

    (comparison,) = result.observables
    axes = bin_plots.violin_figure(bin_plots.series_of(comparison)[0], None).axes[0]
    for bars, prediction in zip(
        axes.collections, (comparison.prior, comparison.reduced), strict=True
    ):
        np.testing.assert_allclose(np.array(bars.get_segments())[:, :, 1].T, prediction.interval)
    assert [label.get_text() for label in axes.get_xticklabels()][:2] == ["0–0.2", "0.4–0.6"]


def test_the_map_of_all_regions_has_each_eigenvectors_row(toy_set, toy_grid):
    regions = iteration_regions(sm.reduce(toy_set, toy_grid, backend="numpy"))
    axes = region_plots.regions_figure(regions).axes[0]
    marks = axes.collections[0].get_segments()
    for number, region in regions.items():
        row = axes.images[0].get_array()[number - 1].reshape(7, -1)
        np.testing.assert_array_equal(row[:, 0], region.rho[:, 0])
        marked = {int(start[0]) for start, _ in marks if start[1] == number}
        assert marked and marked <= set(np.flatnonzero(region.inside.any(axis=1)))


def test_the_band_of_replicas_lies_about_their_mean(data):
    """JAM21's member 0 is a replica, and its reduced sets are centred on the mean."""
    result = sm.reduce(
        data.pdf("JAM21PDF_proton_nlo"), data.file("wz", "cms_wm_eta_8tev"), backend="numpy"
    )
    (found,) = result.observables
    assert (abs(found.prior.central - found.prior.mean) > 0.3 * found.prior.sigma).any()
    for axes in (result.plot_pdfs().axes[0], found.plot().axes[1]):
        for line in axes.lines:
            if line.get_linestyle() == "-":
                np.testing.assert_allclose(line.get_ydata(), 1, atol=1e-3)


def test_the_pdfs_are_drawn_within_a_set_that_forbids_extrapolation(tmp_path):
    x = np.geomspace(1e-3, 1, 30)
    folder = toys.write_set(tmp_path, pids=(1, 21), x=x, info={"Extrapolator": "error"})
    prior = sm.load_pdf(folder)
    given = sm.from_array(prior.xfx(21, [0.01, 0.1], 10.0), scale=1e7)
    figure = sm.reduce(prior, given, method="minimal", backend="numpy").plot_pdfs()
    assert [axes.get_title("right") for axes in figure.axes] == ["$g$", "$d$"]
    assert f"Q = {toys.SUBGRIDS[-1][-1]:.4g} GeV" in figure.texts[0].get_text()
    assert figure.axes[0].get_xlim()[0] == pytest.approx(1e-3)


@pytest.mark.parametrize("command", ["reduce", "compress"])
def test_the_report_and_the_verdict_share_the_combination_error(
    smpdf, monkeypatch, toy_set, toy_grid, command
):
    calls = []
    error = Combinations.error
    monkeypatch.setattr(Combinations, "error", lambda *given: calls.append(1) or error(*given))
    smpdf(command, toy_set, toy_grid, "--backend", "numpy", "--name", "mine", "--report")
    assert len(calls) == 1


def test_one_observable_has_numbered_bins_and_its_worst_is_marked(tmp_path, toy_set):
    result = sm.reduce(
        toy_set, sm.load_observable("lumi:H@energy=2000", bins="3-40"), backend="numpy"
    )
    (found,) = result.observables
    position = found.error.argmax()
    bin = found.prior.observable.bins[position]
    errors = result.plot().axes[0]
    (ring,) = (line for line in errors.lines if line.get_markersize() > 10)
    assert ring.get_xydata()[0] == pytest.approx([position, found.ratio[position]])
    matrix = matrix_plots.correlation_figure([found.reduced], [found.prior], "").axes[0]
    for axis in (errors.xaxis, matrix.xaxis, matrix.yaxis):
        assert len(axis.get_ticklocs()) > 3 and axis.get_major_formatter()(position, 0) == str(bin)

    bands = bin_plots.band_figure(*bin_plots.series_of(found), worst=position)
    (shaded,) = (patch for axes in bands.axes for patch in axes.patches)
    assert shaded.get_x() == found.prior.observable.edges[position, -1, 0]

    page = Page(result.report(tmp_path / "page.html"))
    assert f"{bin} (worst)" in page.text.partition("10 worst of its")[2].partition("All ")[0]
    assert "Higgs production by gluon fusion in proton-proton collisions at 2000 GeV" in page.text
    assert f"{result.n_eig + 1} members, including the central one" in page.text
    assert "#map" in page.links and 'id="map"' in (tmp_path / "page.html").read_text()
