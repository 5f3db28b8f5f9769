"""The HTML page and its plots."""

import base64
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import smpdf_jax as sm
import toys
from literal import centred, sampling_matrix
from oracles import lhapdf_predictions
from smpdf_jax.report import bin_plots, method_plots, style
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


def test_the_page_of_a_reduction(smpdf, tmp_path, toy_set):
    grid = toys.write_grid(tmp_path / NASTY, bins=3, empty=(1,))
    made = smpdf(
        "reduce", toy_set, grid, "-t", "0.1", "--report", "--backend", "numpy", "--json"
    ).json
    page = Page(made["report"])
    assert "script" not in page.tags and NASTY in page.text
    figures = 5 + made["n_eig"]
    kinds = [link.partition(";")[0] for link in page.links]
    assert kinds == ["data:image/svg+xml", "data:application/pdf", "data:image/svg+xml"] * figures
    svg, pdf = (base64.b64decode(link.partition(",")[2]) for link in page.links[:2])
    assert pdf.startswith(b"%PDF") and ElementTree.fromstring(svg).tag.endswith("svg")
    assert page.text.count("no PDF uncertainty") == 1
    order = (
        "Tolerance met",
        f"{made['max_error']:.2%}",
        "--method covariance" if made["combination_error"] > 0.1 else "Any linear combination",
        "bin 1: no PDF uncertainty",
        "Errors per bin",
        "[3, 6]",
        "Settings",
        "Threshold",
    )
    assert sorted(order, key=page.text.index) == list(order)


def test_the_page_of_a_failed_validation(smpdf, tmp_path, toy_set, toy_grid, other_grid):
    folder = sm.reduce(toy_set, toy_grid, backend="numpy").write(tmp_path)
    found = smpdf("validate", toy_set, folder, other_grid, "--report", "--json", status=1).json
    assert "Tolerance not met" in Page(found["report"]).text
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
    assert f"with {len(result.warnings) + 1} warnings" in opening and 'wary"' in path.read_text()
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
        assert style.render(figure, "png", dpi=40).startswith(
            b"\x89PNG"
        )  # as mathematics it would raise
        assert figure.legends[0].get_texts()[0].get_text().startswith("_=<script>\\$")
