"""The demo, and the physics of its toy data."""

import os
import subprocess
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
    page = Path(made["report"]).read_text()
    assert '"box met"' in page and '"box wary"' not in page and "Not covered" in page
    assert len(page.encode()) < 4e6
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


def test_the_suggested_command_runs_as_printed(smpdf, monkeypatch):
    """After `python3 run.py demo`, the environment's programs are not on the path."""
    monkeypatch.setenv("PATH", os.defpath)
    suggested = smpdf("demo", "--no-report").stdout.partition("yourself:")[2]
    run = subprocess.run(suggested, shell=True, capture_output=True, text=True)
    assert run.returncode == 0 and "Tolerance met" in run.stdout, run.stderr


def collider_rate(pdf, q, threshold, pairs, partonic):
    """The integral of x₁f x₂f σ(ŝ) over ln ŝ and the rapidity at 13 TeV, in pb, by Gauss's rule."""
    nodes, weights = np.polynomial.legendre.leggauss(48)
    start = np.log(threshold**2 / 13000**2)
    u = (nodes + 1) / 2  # its square is taken, which smooths the threshold
    log_tau, d_log_tau = start * (1 - u**2), -start * u * weights
    y = -log_tau[:, None] / 2 * nodes
    x1, x2 = np.exp(log_tau[:, None] / 2 + y), np.exp(log_tau[:, None] / 2 - y)
    xf = sum(pdf.xfx(a, x1, q)[..., 0] * pdf.xfx(b, x2, q)[..., 0] for a, b in pairs)
    luminosity = -log_tau / 2 * (xf @ weights)
    return 0.3893794e9 * (d_log_tau * luminosity) @ partonic(13000**2 * np.exp(log_tau))


def test_the_toy_top_pairs_have_the_textbook_rate(toy):
    """The grid was filled from the differential cross sections. These are their integrals."""
    pdf, mass = sm.load_pdf(toy[0]), 173.2

    def quarks(s):
        rho = 4 * mass**2 / s
        return 4 * np.pi / (27 * s) * np.sqrt(1 - rho) * (2 + rho)

    def gluons(s):
        rho = 4 * mass**2 / s
        beta = np.sqrt(1 - rho)
        log = np.log((1 + beta) / (1 - beta))
        return np.pi / (48 * s) * ((16 + 16 * rho + rho**2) * log - beta * (28 + 31 * rho))

    (found,) = sm.convolve(pdf, toy[1]["ttbar"], backend="numpy")
    q, annihilating = found.scale[0], [(pid, -pid) for pid in range(-5, 6) if pid]
    rate = collider_rate(pdf, q, 2 * mass, annihilating, quarks)
    rate += collider_rate(pdf, q, 2 * mass, [(21, 21)], gluons)
    assert found.central[0] == pytest.approx(pdf.alphas(q)[0] ** 2 * rate, rel=0.005)


def test_the_toy_prior_keeps_the_sum_rules_as_it_evolves(toy):
    pdf, x = sm.load_pdf(toy[0]), np.geomspace(1e-7, 1, 600)
    for q in (10.0, 1000.0):
        xf = pdf.xfx(np.array(pdf.flavours)[:, None], x, q)
        np.testing.assert_allclose(np.trapezoid(xf.sum(axis=0), x, axis=0), 1, atol=5e-3)
        up = pdf.xfx(2, x[170:], q) - pdf.xfx(-2, x[170:], q)
        np.testing.assert_allclose(np.trapezoid(up, np.log(x[170:]), axis=0), 2, atol=2e-2)
    assert pdf.xfx(21, 1e-4, 1000.0)[0] > 2 * pdf.xfx(21, 1e-4, 10.0)[0]
