"""The demo, and the physics of its toy data."""

from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest

import smpdf_jax as sm
from oracles import lhapdf_predictions


@pytest.fixture(scope="module")
def toy(tmp_path_factory):
    prior, grids = sm.unpack_demo(tmp_path_factory.mktemp("demo"))
    return prior, {path.name.removesuffix("_13tev.pineappl"): path for path in grids}


def test_the_demo(smpdf):
    made = smpdf("demo", "--json").json
    assert made["max_error"] < 0.05 and made["n_eig"] < 25
    assert "Tolerance met" in Path(made["report"]).read_text()
    grid, prior = (
        Path("output/demo_inputs/grids/hz_y_13tev.pineappl"),
        Path("output/demo_inputs/TOY_demo_nlo"),
    )
    before, after = (lhapdf_predictions(pdf, grid) for pdf in (prior, Path(made["path"])))
    np.testing.assert_allclose(
        np.linalg.norm(after - after[:, :1], axis=1), before[:, 1:].std(axis=1, ddof=1), rtol=0.05
    )
    assert "TOY" in sm.load_pdf(made["path"]).info["SetDesc"]
    assert len(files("smpdf_jax.demo").joinpath("toy.tar.xz").read_bytes()) < 5e6


def test_the_toy_top_pairs_are_near_a_real_grid_at_leading_order(data, toy):
    real = sm.load_observable(data.file("top", "ttbar_13tev"), order="LO")
    found = sm.convolve(data.pdf("NNPDF30_nlo_as_0118"), [toy[1]["ttbar"], real], backend="numpy")
    # Their scales differ, so this finds only a wrong unit or a missing factor.
    assert found[0].central == pytest.approx(found[1].central, rel=0.3)


def test_the_toy_prior_keeps_the_sum_rules_as_it_evolves(toy):
    pdf, x = sm.load_pdf(toy[0]), np.geomspace(1e-7, 1, 600)
    for q in (10.0, 1000.0):
        xf = pdf.xfx(np.array(pdf.flavours)[:, None], x, q)
        np.testing.assert_allclose(np.trapezoid(xf.sum(axis=0), x, axis=0), 1, atol=5e-3)
        up = pdf.xfx(2, x[170:], q) - pdf.xfx(-2, x[170:], q)
        np.testing.assert_allclose(np.trapezoid(up, np.log(x[170:]), axis=0), 2, atol=2e-2)
    assert pdf.xfx(21, 1e-4, 1000.0)[0] > 2 * pdf.xfx(21, 1e-4, 10.0)[0]
