"""`reduce --asymmetric`: pairs that hold the up, down and symmetric errors."""

import json
from pathlib import Path

import numpy as np
import pytest

import smpdf_jax as sm
import toys
from oracles import check_shape, lhapdf_predictions, pair_errors, pineappl_command
from smpdf_jax.methods.pairs.fit import PairModel, Pairs, Shifts
from smpdf_jax.methods.pairs.search import fewest_pairs
from smpdf_jax.problem.combinations import Combinations
from smpdf_jax.problem.goal import Goal, Settings
from smpdf_jax.problem.measurement import Measurement

Z_90 = 1.6448536


@pytest.fixture(scope="module")
def prior(tmp_path_factory):
    return toys.write_lopsided(tmp_path_factory.mktemp("pairs"), extra=2, spread=0.2)


def test_convolve_gives_the_up_and_down_errors_of_lhapdf(smpdf, tmp_path, toy_grid):
    pdf = toys.write_lopsided(tmp_path, spread=0.2)
    (found,) = smpdf("convolve", pdf, toy_grid, "--json").json["observables"]
    text = pineappl_command(pdf, "uncert", "--conv-fun", "--digits-rel", "6", toy_grid, pdf.name)
    down, up = np.array([line.split()[-2:] for line in text.splitlines()[3:]], float).T
    central = np.array(found["central"])
    np.testing.assert_allclose(found["up"], up / 100 * central, rtol=1e-4)
    np.testing.assert_allclose(found["down"], -down / 100 * central, rtol=1e-4)
    assert np.abs(up / down + 1).max() > 0.1
    assert f"{-found['down'][0]:+.3e}" in smpdf("convolve", pdf, toy_grid).stdout


@pytest.mark.parametrize("method", sm.CHOICES["method"])
def test_pairs_hold_all_three_errors_in_lhapdf(tmp_path, prior, toy_grid, other_grid, method):
    grids = [toy_grid, other_grid]
    result = sm.reduce(
        prior, grids, method=method, asymmetric=True, tolerance=0.03, backend="numpy"
    )
    folder = result.write(tmp_path)
    before, after = (
        np.vstack([lhapdf_predictions(each, grid) for grid in grids]) for each in (prior, folder)
    )
    errors = np.abs(1 - pair_errors(after[:, :-2]) / pair_errors(before[:, :-2]))
    assert result.max_error == pytest.approx(errors.max(), abs=1e-6) and errors.max() < 0.03
    assert after.shape[1] == 2 * result.n_eig + 3 < before.shape[1]
    np.testing.assert_allclose(after[:, [0, -2, -1]], before[:, [0, -2, -1]], rtol=1e-7)
    written = sm.load_pdf(folder)
    assert written.error_type == "hessian+as" and written.errors.sigmas == pytest.approx(Z_90)
    assert result.calibration <= 0.6 and 0 < result.even_calibration <= 1
    assert method != "covariance" or result.combination_error < 0.03
    assert result.shape_lost is None


def test_the_members_are_what_the_matrices_say(prior, toy_grid):
    """f₀ ± d·M + e·N, from the prior's own files."""
    result = sm.reduce(prior, toy_grid, asymmetric=True, backend="numpy")
    old, new = (pdf.groups[0].xf[:-2] for pdf in (result.prior, result.pdf))
    odd = np.tensordot(result.coefficients.T, (old[1::2] - old[2::2]) / 2, 1)
    even = np.tensordot(result.even_coefficients.T, (old[1::2] + old[2::2]) / 2 - old[0], 1)
    np.testing.assert_allclose(new[1::2], old[0] + odd + even, rtol=1e-7, atol=1e-12)
    np.testing.assert_allclose(new[2::2], old[0] - odd + even, rtol=1e-7, atol=1e-12)


def test_a_symmetric_set_says_what_it_loses(smpdf, prior, toy_grid):
    made = smpdf("reduce", prior, toy_grid, "--backend", "numpy", "--json").json
    up, down, sigma = pair_errors(lhapdf_predictions(prior, toy_grid)[:, :-2]) / Z_90
    new = np.array(made["observables"][0]["sigma"])
    assert made["shape_error"] == pytest.approx((np.abs([up - new, down - new]) / sigma).max())
    said = smpdf("validate", prior, made["path"], toy_grid, "--backend", "numpy").stdout
    assert "--asymmetric" in said


def test_a_symmetric_prior_gets_no_line_on_its_shape(tmp_path, toy_grid):
    prior = toys.write_set(tmp_path, kind="hessian", members=21)
    assert sm.reduce(prior, toy_grid, backend="numpy").shape_lost is None


def test_a_size_and_protected_and_derived_bins(prior, toy_grid, other_grid):
    shape = sm.derive("norm(a)", a=toy_grid)
    options = {"asymmetric": True, "backend": "numpy"}
    held = sm.reduce(prior, [toy_grid, shape], protect=other_grid, method="minimal", **options)
    for each in held.observables:
        before, after = (pair_errors(p.members[:, :-2]) for p in (each.prior, each.reduced))
        assert np.abs(1 - after / before).max() < (0.2 if each.protected else 0.05)

    one_bin = sm.load_observable(toy_grid, bins="0")
    sized = sm.reduce(prior, one_bin, n_eig=3, **options)
    assert sized.n_eig == 3 and sized.max_error < sized.settings.tolerance < 0.002


def test_too_few_pairs_fail_as_other_sets_do(smpdf, prior, toy_grid, other_grid):
    protect = "--protect", other_grid, "--protect-tolerance", 0.002
    job = "reduce", prior, toy_grid, *protect, "--asymmetric", "--backend", "numpy"
    said = smpdf(*job, "--neig", 1, status=1).stderr
    assert "allows 1 pair, too few" in said and "rounded" not in said
    assert "gives a set: give --method minimal --tolerance 0.05 in place of --neig" in said
    smpdf(*job, "--method", "minimal", "--tolerance", 0.05, "--name", "as_advised")

    kept = smpdf(*job, "--neig", 1, "--keep-best", "--json", status=1).json
    assert kept["n_eig"] == 1 and not kept["passed"] and "allows 1 pair, too few" in kept["error"]
    written = sm.load_pdf(kept["path"])
    before, after = (lhapdf_predictions(pdf, other_grid)[:, :-2] for pdf in (prior, written.path))
    error = np.abs(1 - pair_errors(after) / pair_errors(before)).max()
    assert f"stays {error:.1%} too" in kept["error"] and "NOT MET" in written.info["SetDesc"]


@pytest.mark.parametrize("recheck", [True, False])
def test_a_scan_gives_what_reduce_does(smpdf, prior, toy_grid, recheck):
    flags = "--asymmetric", "--backend", "numpy", *([] if recheck else ["--no-recheck"])
    points = smpdf("scan", prior, toy_grid, "-t", "0.02,0.2", *flags, "--json").json["points"]
    for point in points:
        options = {"tolerance": point["tolerance"], "recheck": recheck, "backend": "numpy"}
        made = sm.reduce(prior, toy_grid, asymmetric=True, **options)
        assert point["n_eig"] == made.n_eig
        assert point["max_error"] == pytest.approx(made.max_error, abs=1e-6)
    assert "pairs" in smpdf("scan", prior, toy_grid, *flags).stdout


@pytest.mark.parametrize("asymmetric", [True, False])
def test_the_verdicts_formula_gives_one_sigma(smpdf, prior, toy_grid, asymmetric):
    job = "reduce", prior, toy_grid, "--backend", "numpy", "--force"
    job += ("--asymmetric",) if asymmetric else ()
    made = smpdf(*job, "--report", "--json").json
    members = lhapdf_predictions(Path(made["path"]), toy_grid)[:, :-2]
    (stated,) = made["observables"]
    if asymmetric:
        words = ["at 90% confidence", "sqrt(sum max(X+ - X_0, X- - X_0, 0)^2)", "Divide by 1.645"]
        np.testing.assert_allclose(pair_errors(members)[0] / 1.645, stated["up"], rtol=1e-4)
    else:
        words = ["at 68% confidence", "sqrt(sum (X_k - X_0)^2)"]
        by_hand = np.linalg.norm(members - members[:, :1], axis=1)
        np.testing.assert_allclose(by_hand, stated["sigma"], rtol=1e-6)
    assert round(made["confidence_level"]) == (90 if asymmetric else 68)
    for text in (Path(made["report"]).read_text(), smpdf(*job).stdout):
        assert all(each in text for each in words) and ("Divide by" in text) == asymmetric


def test_other_priors_are_refused_or_warned_of(tmp_path, toy_set, toy_grid):
    with pytest.raises(sm.InputError, match="smpdf compress"):
        sm.reduce(toy_set, toy_grid, asymmetric=True)
    symmetric = toys.write_set(tmp_path, kind="symmhessian", members=9)
    with pytest.warns(sm.SmpdfWarning, match="--asymmetric has no effect"):
        result = sm.reduce(symmetric, toy_grid, asymmetric=True, backend="numpy")
    record = json.loads((result.write(tmp_path) / "smpdf.json").read_text())
    assert record["format_version"] == 2 and result.pdf.error_type == "symmhessian"


def random_model(seed, one_sided, combined=None):
    random = np.random.default_rng(seed)
    odd = random.normal(size=(15, 3)) @ random.normal(size=(3, 10)) + 0.1 * random.normal(
        size=(15, 10)
    )
    odd /= np.linalg.norm(odd, axis=1, keepdims=True)
    even = one_sided * random.normal(size=odd.shape)
    even[0] = -2 * np.abs(odd[0])  # no member lies above the central value
    goal = Goal(Settings(), np.full(15, 0.05), np.full(15, True), combined)
    combinations = Combinations(odd, Measurement(np.full(15, 0.3))) if combined else None
    return PairModel(Shifts(odd, even, odd), goal, combinations)


@pytest.mark.parametrize(("seed", "one_sided"), [(0, 0.03), (1, 0.1), (2, 1.0)])
def test_any_prior_gets_pairs_within_the_caps(seed, one_sided):
    model = random_model(seed, one_sided)
    first = np.linalg.svd(model.prior.odd)[2][:1].T
    pairs = fewest_pairs(model, Pairs.start(first[:, :0]), first, model.shifts).pairs

    def errors(odd, even):
        return pair_errors(
            np.pad(np.stack([even + odd, even - odd], 2).reshape(15, -1), [(0, 0), (1, 0)])
        )

    before = errors(model.prior.odd, model.prior.even)
    after = errors(model.prior.odd @ pairs.odd, model.prior.even @ pairs.even)
    assert (np.abs(after - before) < 0.05 * before + 5e-5).all()
    np.testing.assert_allclose(pairs.vectors.T @ pairs.vectors, np.eye(pairs.size), atol=1e-9)
    assert np.linalg.norm(pairs.odd - pairs.vectors, 2) <= 0.6
    assert np.linalg.norm(pairs.even - pairs.vectors**2, 2) <= 1


def test_the_gradient_of_the_excess():
    model, random = random_model(3, 0.1, combined=0.05), np.random.default_rng(0)
    point, step = 0.3 * random.normal(size=(2, 10, 4)), 1e-7 * random.normal(size=(2, 10, 4))

    def excess(at):
        return model.excess(model.shifts(Pairs(at[0], *at)), 0.9)

    change = (excess(point + step)[0] - excess(point - step)[0]) / 2
    assert np.vdot(excess(point)[1:], step) == pytest.approx(change, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "folders", "most"),
    [
        ("CT14nlo", ["wz"], 7),
        ("CT14nlo", ["top", "wz", "jets"], 8),
        ("MMHT2014nlo68cl", ["top", "wz", "jets"], 8),
    ],
    ids=lambda value: "+".join(value) if isinstance(value, list) else None,
)
def test_real_priors_need_few_pairs(tmp_path, data, name, folders, most):
    prior = data.pdf(name)
    result = sm.reduce(prior, data.grids(*folders), method="minimal", asymmetric=True)
    assert result.n_eig <= most
    nearby = sm.validate(prior, result.pdf, data.grids("nearby"))
    assert (
        np.median(np.hstack([each.side_errors for each in nearby.observables]), axis=1).max() < 0.04
    )
    if "jets" not in folders:
        found = check_shape(data.folder(name), result.write(tmp_path), data.few()[2:])
        assert found["pairs"] == result.n_eig


def test_a_wrong_sigma_is_not_called_a_lost_shape(data):
    sets = data.pdf("CT14nlo"), data.pdf("MMHT2014nlo68cl")
    result = sm.validate(*sets, data.file("wz", "cms_wm_eta_8tev"), backend="numpy")
    assert result.observables[0].error.min() > 0.05
    assert result.shape_error > 0.3 and result.shape_lost is None


def test_the_verdict_names_the_symmetric_error_as_lhapdf_does(tmp_path, toy_set, toy_grid):
    result = sm.reduce(toys.write_lopsided(tmp_path), toy_grid, backend="numpy")
    assert "errsymm_pdf" in result.findings["Members"]
    assert "errsymm" not in sm.reduce(toy_set, toy_grid, backend="numpy").findings["Members"]
