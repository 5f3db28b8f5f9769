"""Runs at the edge of what a Hessian set can do: a set, or else the truth about the best one."""

import json
import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import smpdf_jax as sm
import toys
from oracles import (
    check_combinations,
    check_reduction,
    combination_error,
    errors_of,
    lhapdf_predictions,
    run_process,
)
from smpdf_jax.api.reducing import steps
from smpdf_jax.methods import solve
from smpdf_jax.problem.goal import Settings

NNPDF, PDF4LHC = "NNPDF30_nlo_as_0118", "PDF4LHC15_nnlo_mc_pdfas"


def test_precise_combinations_with_a_real_prior(data, tmp_path):
    result = sm.reduce(data.pdf(PDF4LHC), data.grids("wz"), method="covariance", tolerance=0.02)
    assert result.n_eig == result.lower_bound == 29 and result.calibration <= 0.6
    np.testing.assert_allclose(result.vectors.T @ result.vectors, np.eye(29), atol=1e-10)
    some = data.file("wz", "atlas_z_y_central_7tev"), data.file("wz", "lhcb_wm_eta_8tev")
    flags = "-t", "0.02", "--fit", *some
    check_combinations(data.folder(PDF4LHC), result.write(tmp_path), *flags)


def with_replica_moved(pdf, member, factor):
    (group,) = pdf.groups
    xf = group.xf.copy()
    xf[member] = xf[0] + factor * (xf[member] - xf[0])
    return replace(pdf, name="moved", groups=(replace(group, xf=xf),))


@pytest.mark.parametrize(("member", "factor", "share"), [(17, 7.0, "5.%"), (46, 12.4, "8.%")])
def test_an_outlying_replica_is_named(data, tmp_path, member, factor, share):
    prior = with_replica_moved(data.pdf(NNPDF), member, factor)
    with pytest.warns(
        sm.SmpdfWarning, match=rf"up to {share} of the variance \(replica {member}\)"
    ):
        result = sm.reduce(prior, data.grids("wz"))
    some = data.file("wz", "atlas_z_y_central_7tev"), data.file("wz", "lhcb_wm_eta_8tev")
    check_reduction(prior.write(tmp_path), result.write(tmp_path), some)


@pytest.mark.parametrize("name", [NNPDF, PDF4LHC, "JAM21PDF_proton_nlo"])
def test_real_priors_have_no_outlier(data, name):
    assert not any(each.outliers[0].any() for each in sm.convolve(data.pdf(name), data.grids("wz")))


def test_few_gaussian_replicas_have_no_outlier(tmp_path, toy_grid):
    (found,) = sm.convolve(toys.write_set(tmp_path, members=5), toy_grid, backend="numpy")
    squares = found.errors.deviations(found.members) ** 2
    assert (squares.max(axis=1) > 0.5 * squares.sum(axis=1)).any() and not found.outliers[0].any()


@pytest.fixture(scope="module")
def nonlinear(tmp_path_factory):
    """A prior whose quadratic terms show in data of 0.1%."""
    return toys.write_set(tmp_path_factory.mktemp("nonlinear"), shared=0, spread=1.0)


@pytest.fixture(scope="module")
def many_bins(tmp_path_factory):
    return toys.write_grid(tmp_path_factory.mktemp("many") / "many", bins=40)


def test_a_failure_says_what_was_reached_and_offers_nothing_absurd(smpdf, nonlinear, many_bins):
    flags = "--method", "covariance", "--precision", 0.0001, "--backend", "numpy"
    message = smpdf("reduce", nonlinear, many_bins, *flags, status=1).stderr
    assert (
        "Combinations of the bins stay out" in message
        and "adds most to that is many bin" in message
    )
    assert "40 replicas give a Gaussian uncertainty only to 11.3%" in message
    assert "--keep-best" in message and "--tolerance" not in message
    assert "cannot be met" not in message and not Path("output").exists()


def test_a_convolution_does_not_depend_on_earlier_ones(nonlinear, many_bins):
    """Another plan would round differently, so a call with many members must not leave one behind."""
    settings = Settings(method="covariance")
    inputs = steps.load(nonlinear, many_bins, None, None, None, settings, cache=False)
    problem = steps.build_problem(inputs, settings, "numpy", cache=False)
    members = np.random.default_rng(0).normal(size=(40, 600)) / 10
    first = problem.responses(members[:, :5])
    problem.responses(members)
    assert (problem.responses(members[:, :5]) == first).all()


def with_attempts(monkeypatch, excess):
    """Let each attempt end `excess(tolerance)` times as far off as its own tolerance."""
    attempt = solve._attempt

    def changed(problem, goal):
        trial = attempt(problem, goal)
        error = excess(round(goal.tolerance[0], 6)) * goal.tolerance[0]
        unit = trial.shifts / np.linalg.norm(trial.shifts, axis=1, keepdims=True)
        return replace(trial, shifts=(1 - error) * unit)

    monkeypatch.setattr(solve, "_attempt", changed)


def test_a_tighter_goal_that_meets_the_tolerance_is_kept(monkeypatch, toy_set, toy_grid):
    plain = sm.reduce(toy_set, toy_grid, method="minimal", backend="numpy")
    with_attempts(monkeypatch, lambda tolerance: 1.05)
    result = sm.reduce(toy_set, toy_grid, method="minimal", backend="numpy")
    assert result.settings.tolerance == 0.05
    assert (result.certificate.need == plain.certificate.need).all()


def test_a_remedy_that_only_just_passes_is_not_offered(monkeypatch, toy_set, toy_grid):
    """The first to be tried is 0.068. It passes, but 0.9 of it does not."""
    with_attempts(monkeypatch, lambda tolerance: 0.99 if tolerance > 0.065 else 1.245)
    with pytest.raises(sm.ToleranceError, match=r"gives a set: give --tolerance 0\.085\."):
        sm.reduce(toy_set, toy_grid, backend="numpy")


def test_a_real_remedy_gives_a_set_in_a_new_process(data, tmp_path):
    job = "reduce", data.folder(NNPDF), *data.files("wz"), "--method", "covariance", "-o", tmp_path
    said = run_process(*job, "-t", 0.01, status=1).stderr
    assert "smpdf compress" not in said
    tolerance = re.search(r"gives a set: give --tolerance (\S+)\.", said)[1]
    run_process(*job, "-t", tolerance, OPENBLAS_NUM_THREADS="1")


def test_the_sampling_error_is_named_only_if_it_exceeds_the_tolerance(tmp_path):
    with pytest.raises(sm.ToleranceError) as caught:
        sm.reduce(*toys.write_stalling(tmp_path, slice(0, 40)), tolerance=0.2, backend="numpy")
    assert "sampling error" not in str(caught.value)
    assert "Replica 40 alone makes" in str(caught.value)


def test_keep_best_writes_the_set_with_its_true_errors(smpdf, nonlinear, many_bins):
    flags = "--method", "covariance", "--precision", 0.0001, "--backend", "numpy", "--keep-best"
    run = smpdf("reduce", nonlinear, many_bins, *flags, "--name", "best", "--json", status=1)
    before, after = (lhapdf_predictions(pdf, many_bins) for pdf in (nonlinear, Path("output/best")))
    in_bins = errors_of(before, after).max()
    combined = combination_error(before, after, np.diag((1e-4 * before[:, 0]) ** 2))
    record = json.loads(Path("output/best/smpdf.json").read_text())
    for stated in (run.json, record):
        assert stated["max_error"] == pytest.approx(in_bins, abs=1e-6)
        assert stated["combination_error"] == pytest.approx(combined, abs=1e-3)
    assert combined > 0.05 and not run.json["passed"] and run.json["error"] == record["failure"]
    description = sm.load_pdf("output/best").info["SetDesc"]
    assert f"NOT MET: the error is {in_bins:.2%} in a bin, and {combined:.0%}"[:-3] in description


def test_a_kept_set_does_not_pass_though_every_bin_does(tmp_path, toy_grid, many_bins):
    prior = toys.write_set(tmp_path, shared=0, spread=0.05)
    options = {"method": "covariance", "precision": 1e-6, "backend": "numpy", "keep_best": True}
    with pytest.warns(sm.SmpdfWarning, match="no set was found"):
        result = sm.reduce(prior, many_bins, **options)
    assert result.max_error < 0.05 < result.combination_error
    assert not result.passed and result.verdict == "Tolerance not met"
    assert sm.api.stored.load_reduced(result.write(tmp_path), False).failure == result.failure


def test_keep_best_changes_no_set_that_passes(smpdf, toy_set, toy_grid):
    plain = smpdf("reduce", toy_set, toy_grid, "--json").json
    assert smpdf("reduce", toy_set, toy_grid, "--json", "--keep-best", "--force").json == plain
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        sm.reduce(toy_set, toy_grid, keep_best=True, recheck=False, backend="numpy")
    assert any("changes nothing without the recheck" in str(each.message) for each in heard)
