"""The reduction on toys: identities, the plain loop, and the written set as LHAPDF reads it."""

from functools import cache

import numpy as np
import pytest
import yaml

import smpdf_jax as sm
import toys
from literal import centred, same_vectors, sampling_matrix
from oracles import lhapdf_predictions
from smpdf_jax.methods.paper.plain_loop import smpdf_loop


@pytest.mark.parametrize(("tolerance", "threshold"), [(0.05, 0.9), (0.01, 0.3), (0.2, 0.99)])
def test_the_loop_is_section_2_2(toy_set, toy_grid, other_grid, backend, tolerance, threshold):
    prior, grids = sm.load_pdf(toy_set), [toy_grid, other_grid]
    result = sm.reduce(
        prior, grids, tolerance=tolerance, threshold=threshold, recheck=False, backend=backend
    )
    scales = np.concatenate([each.prior.scale for each in result.observables])
    d = centred(np.concatenate([lhapdf_predictions(toy_set, grid) for grid in grids]))
    pdfs_for_bin = cache(lambda i: sampling_matrix(prior, scales[i]))
    same_vectors(result.vectors, smpdf_loop(d, pdfs_for_bin, tolerance, threshold))


@pytest.mark.parametrize("seed", range(6))
def test_the_tolerance_holds_as_lhapdf_reads_the_set(tmp_path, toy_grid, seed):
    random = np.random.default_rng(seed)
    prior = toys.write_set(tmp_path, seed=seed, spread=random.uniform(0.02, 0.15))
    tolerance = random.uniform(0.03, 0.15)
    result = sm.reduce(prior, toy_grid, tolerance=tolerance, backend="numpy")
    before = lhapdf_predictions(prior, toy_grid)
    after = lhapdf_predictions(result.write(tmp_path / "out"), toy_grid)
    ratio = np.linalg.norm(after - after[:, :1], axis=1) / before[:, 1:].std(axis=1, ddof=1)
    assert abs(1 - ratio).max() < tolerance
    np.testing.assert_allclose(result.observables[0].error, abs(1 - ratio), atol=1e-9)
    np.testing.assert_allclose(after[:, 0], before[:, 0], rtol=1e-12)
    np.testing.assert_allclose(result.vectors.T @ result.vectors, np.eye(result.n_eig), atol=1e-12)


def test_more_vectors_than_first_fit(tmp_path, backend):
    pids = (*toys.PIDS, 22, 6, -6, 11, -11)
    prior = toys.write_set(tmp_path, members=90, pids=pids, spread=1e-3, modes=4)
    grids = [
        toys.write_grid(tmp_path / f"g{pid}", hadrons=(2212,), channels=([([pid], 1.0)],))
        for pid in pids
    ]
    result = sm.reduce(prior, grids, tolerance=1e-3, sampling=sm.Sampling(pids), backend=backend)
    assert 48 < result.n_eig <= 64  # the toy has 64 parameters
    assert result.max_error < 1e-3


def test_a_bin_that_no_sampled_flavour_explains_is_still_reproduced(tmp_path, backend):
    prior = toys.write_set(tmp_path, members=60, modes=4)
    grid = toys.write_grid(
        tmp_path / "g", hadrons=(2212,), channels=([([5], 1.0)],), scales=(90.0,)
    )
    result = sm.reduce(prior, grid, sampling=sm.Sampling((21,)), backend=backend)
    assert result.max_error < 0.05
    assert result.n_eig <= 4 + 6  # the gluon's four modes, then at most one for each bin


def test_a_member_0_that_is_off_centre_is_noticed(tmp_path, toy_grid):
    prior = toys.write_set(tmp_path, deform=lambda shifts: shifts[[1, *range(1, 41)]])
    with pytest.warns(sm.SmpdfWarning, match="member 0 of toy is not the mean"):
        sm.reduce(prior, toy_grid, backend="numpy")


def test_a_stall_names_its_bin(tmp_path):
    with pytest.raises(
        sm.ToleranceError, match=r"bottom bin \d stays .* too (small|large)"
    ) as stall:
        sm.reduce(*toys.write_stalling(tmp_path), tolerance=0.001, backend="numpy")
    assert stall.value.observable == "bottom"
    assert stall.value.max_error > 0.001


def test_the_files_beside_the_set(tmp_path, toy_set, toy_grid):
    result = sm.reduce(toy_set, toy_grid, backend="numpy")
    folder = result.write(tmp_path, name="small")
    columns = range(1, result.n_eig + 1)
    direct = np.loadtxt(tmp_path / "small_lincomb.csv", skiprows=1, usecols=columns)
    inverse = np.loadtxt(tmp_path / "small_lincomb_inverse.csv", skiprows=1, usecols=range(1, 41))
    np.testing.assert_allclose(direct, result.vectors / 39**0.5, atol=1e-15)
    np.testing.assert_allclose(inverse, result.vectors.T * 39**0.5, atol=1e-15)
    before, after = (sm.load_pdf(each).xfx(21, 0.01, 20.0) for each in (toy_set, folder))
    np.testing.assert_allclose(after[1:], before[0] + (before[1:] - before[0]) @ direct, rtol=1e-8)

    description = yaml.safe_load((tmp_path / "small_description.yaml").read_text())
    sizes = list(description["neig"]["first"].values())
    assert sizes == sorted(sizes)
    assert sizes[-1] == description["total_neig"] == result.n_eig
    info = yaml.safe_load((folder / "small.info").read_text())
    assert (info["ErrorType"], info["NumMembers"]) == ("symmhessian", result.n_eig + 1)
    assert info["ErrorConfLevel"] == pytest.approx(68.27, abs=0.01)
    assert info["Authors"] == "The test suite"
    assert info["SetIndex"] != 999999
