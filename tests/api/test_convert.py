"""mc2hessian, hessian2mc and merge."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import smpdf_jax as sm
import toys
from literal import sampling_matrix
from oracles import check_reduction, lhapdf_predictions, shared
from toys import OTHER_KNOTS, own_alphas

NNPDF, MMHT, CT14 = "NNPDF30_nlo_as_0118", "MMHT2014nlo68cl", "CT14nlo"


def test_mc2hessian_is_the_svd(smpdf, toy_set, backend):
    made = smpdf(
        "mc2hessian", toy_set, "--neig", 5, "--q", 20, "--backend", backend.name, "--json"
    ).json
    assert (made["n_eig"], Path(made["path"]).name) == (5, "mc2hessian_toy_5")
    expected = np.linalg.svd(sampling_matrix(sm.load_pdf(toy_set), 20.0))[2][:5]
    np.testing.assert_allclose(
        abs(expected @ np.load(Path(made["path"], "smpdf.npz"))["P"]), np.eye(5), atol=1e-9
    )
    assert (
        "Ask for 1 to 40" in smpdf("mc2hessian", toy_set, "--neig", 41, "--q", 20, status=2).stderr
    )


def assert_same_covariance(prior, folder):
    before, after = (
        pdf.groups[0].xf.reshape(pdf.n_members, -1)[:, ::41] for pdf in (prior, sm.load_pdf(folder))
    )
    shifts, scale = after[1:] - after[0], abs(before).max(axis=0)
    spread = np.linalg.norm(shifts, axis=0)
    rounding = 1e-7 * (np.outer(spread, scale) + np.outer(scale, spread)) + 1e-15 * np.outer(
        scale, scale
    )
    assert (abs(shifts.T @ shifts - np.cov(before[1:].T)) <= rounding).all()


@pytest.mark.parametrize("size", [39, 40])
def test_all_vectors_give_back_the_covariance_even_where_unsampled(tmp_path, toy_set, size):
    prior = sm.load_pdf(toy_set)
    result = sm.mc2hessian(prior, n_eig=size, q=5, sampling=sm.Sampling((21,), n_log=5, n_linear=0))
    assert_same_covariance(prior, result.write(tmp_path))


@pytest.mark.parametrize("kind", ["hessian", "symmhessian"])
def test_watt_thorne(smpdf, tmp_path, toy_grid, kind):
    prior = toys.write_set(tmp_path, kind=kind, members=9, info={"ErrorConfLevel": 90})
    (expected,) = sm.convolve(prior, toy_grid, backend="numpy")
    for asymmetric in (False, True):
        many = sm.hessian2mc(prior, replicas=2000, seed=1, asymmetric=asymmetric)
        np.testing.assert_allclose(
            sm.convolve(many, toy_grid, cache=False)[0].sigma, expected.sigma, rtol=0.05
        )
    np.testing.assert_allclose(many.groups[0].xf[0], many.groups[0].xf[1:].mean(axis=0), rtol=1e-8)

    def written(name, seed):
        smpdf("hessian2mc", prior, "--replicas", 4, "--seed", seed, "--name", name)
        return lhapdf_predictions(Path("output", name), toy_grid).tobytes()

    assert written("a", 1) == written("b", 1) != written("c", 2)


def test_asymmetric_replicas_keep_each_side(tmp_path):
    folder = toys.write_set(tmp_path, kind="hessian", members=3)
    shutil.copy(folder / "toy_0000.dat", folder / "toy_0002.dat")  # no shift downwards
    central, up, _ = sm.load_pdf(folder).xfx(21, 0.01, 10.0)
    for asymmetric, negative in ((True, 0), (False, 0.5)):
        steps = (
            sm.hessian2mc(folder, replicas=400, seed=0, asymmetric=asymmetric).xfx(21, 0.01, 10.0)
            - central
        ) / (up - central)
        assert (steps < -1e-4).mean() == pytest.approx(negative, abs=0.06)


def test_merge(smpdf, tmp_path, toy_set, toy_grid):
    x, subgrids = OTHER_KNOTS
    other = toys.write_set(
        tmp_path,
        "other",
        seed=3,
        x=x,
        subgrids=subgrids,
        header=lambda _: own_alphas(0.12),
        info={"ForcePositive": 1},
    )
    hessian = toys.write_set(
        tmp_path, "hessian", kind="hessian+as", members=13, pids=(*toys.PIDS, 22)
    )
    run = smpdf("merge", toy_set, other, hessian, "--replicas", 10, "--seed", 1, "--json")
    assert "alpha_s(MZ) = 0.118, 0.12, 0.118" in run.stderr
    folder = Path(run.json["path"])
    found, merged = lhapdf_predictions(folder, toy_grid), sm.load_pdf(folder)
    assert (merged.n_members, merged.error_type) == (31, "replicas")
    assert (
        merged.fingerprint == sm.merge([toy_set, other, hessian], replicas=10, seed=1).fingerprint
    )
    for source, values in ((toy_set, found[0, 1:11]), (other, found[0, 11:21])):
        assert len(set(values) & set(lhapdf_predictions(source, toy_grid)[0, 1:])) == 10
    xf = merged.xfx(21, toys.NODES, 50.0)
    np.testing.assert_allclose(xf[:, 0], xf[:, 1:].mean(axis=1), rtol=2e-2)
    result = sm.reduce(folder, toy_grid, backend="numpy")
    after = lhapdf_predictions(result.write(), toy_grid)
    np.testing.assert_allclose(
        np.linalg.norm(after - after[:, :1], axis=1), found[:, 1:].std(axis=1, ddof=1), rtol=0.05
    )
    assert (
        "only 40 replicas"
        in smpdf("merge", toy_set, "--replicas", 50, "--seed", 1, status=2).stderr
    )


def test_real_covariance(data, tmp_path):
    assert_same_covariance(
        data.pdf(NNPDF), sm.mc2hessian(data.pdf(NNPDF), n_eig=100, q=8).write(tmp_path)
    )


@pytest.mark.parametrize("name", [MMHT, CT14])
def test_real_replicas(data, name):
    replicas = sm.hessian2mc(data.pdf(name), replicas=1000, seed=1)
    for found in sm.convolve(replicas, data.grids("top"), cache=False):
        expected = np.loadtxt(shared("expected") / name / f"{found.name}.tsv", skiprows=1)[1]
        print(name, found.sigma / expected)
        assert found.sigma[0] == pytest.approx(expected, rel=0.08)


def test_a_real_merged_prior_reduces(data, tmp_path):
    prior = sm.merge([data.pdf(name) for name in (CT14, MMHT, NNPDF)], replicas=12, seed=1).write(
        tmp_path
    )
    result = sm.reduce(prior, grids := data.few())
    worst = check_reduction(prior, result.write(tmp_path), grids)
    assert result.max_error == pytest.approx(worst, abs=1e-4)
