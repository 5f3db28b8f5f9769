"""combine and join."""

from pathlib import Path

import numpy as np
import pytest

import smpdf_jax as sm
import toys
from oracles import lhapdf_predictions


def test_combine(smpdf, reduced, toy_set, toy_grid, other_grid):
    parts = f"{reduced[0]}:{toy_grid}", f"{reduced[1]}:{other_grid}"
    found = smpdf("combine", *parts, "--expr", "(a-b)/(a+b)", "--json").json
    a, b = (lhapdf_predictions(toy_set, grid) for grid in (toy_grid, other_grid))
    expected = (a - b) / (a + b)
    np.testing.assert_allclose(found["central"], expected[:, 0], rtol=1e-8)
    np.testing.assert_allclose(found["sigma"], expected[:, 1:].std(axis=1, ddof=1), rtol=0.15)
    np.testing.assert_allclose(found["correlation"], np.corrcoef(a[:, 1:], b[:, 1:]), atol=0.1)
    assert "was not made for second" in smpdf("combine", f"{reduced[0]}:{other_grid}@0").stderr


@pytest.mark.parametrize("kind", ["replicas", "symmhessian", "hessian"])
def test_pseudo_replicas_keep_the_sets_own_uncertainty(tmp_path, toy_grid, kind):
    prior = toys.write_set(tmp_path, kind=kind, info={"ErrorConfLevel": 90})
    result = sm.reduce(prior, toy_grid, backend="numpy")
    combined = sm.combine([(result, toy_grid)], "2*a", backend="numpy")
    np.testing.assert_allclose(combined.sigma, 2 * result.observables[0].reduced.sigma)


def test_join(smpdf, reduced, toy_set, toy_grid, other_grid):
    made = smpdf("join", *reduced, reduced[0], "--json").json
    joined, a, b = (np.load(Path(folder, "smpdf.npz"))["P"] for folder in (made["path"], *reduced))
    assert made["n_eig"] == np.linalg.matrix_rank(np.hstack([a, b]), 1e-3)
    np.testing.assert_allclose(joined @ (joined.T @ b), b, atol=1e-3)
    np.testing.assert_allclose(joined[:, : a.shape[1]], a, atol=1e-12)
    prior = lhapdf_predictions(toy_set, other_grid)
    checked = sm.validate(toy_set, made["path"], [toy_grid, other_grid])
    assert checked.max_error == pytest.approx(made["max_error"], abs=1e-9)
    found = lhapdf_predictions(Path(made["path"]), other_grid)
    np.testing.assert_allclose(found, sm.project(made["path"], prior), rtol=5e-3)


@pytest.mark.parametrize("factor", ["1e-12", "1e12"])
def test_a_wrong_uncertainty_is_named_in_any_units(smpdf, reduced, toy_grid, factor):
    run = smpdf("combine", f"{reduced[0]}:{toy_grid}", "--expr", f"{factor} * (a[0] / a[1])")
    assert "times the prior's uncertainty" in run.stderr
