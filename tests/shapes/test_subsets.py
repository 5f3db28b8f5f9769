"""`compress`: real replicas that keep each bin's mean, sigma and distribution."""

import itertools
import math
import re
from pathlib import Path

import numpy as np
import pytest

import smpdf_jax as sm
import toys
from oracles import check_shape, lhapdf_predictions
from smpdf_jax.methods.subset import features, search
from smpdf_jax.methods.subset.swaps import swap_replicas


@pytest.fixture(scope="module")
def prior(tmp_path_factory):
    return sm.load_pdf(toys.write_set(tmp_path_factory.mktemp("subsets"), members=121, spread=0.15))


def moments(prior, subset):
    """The worst error of sigma and of the mean, from replicas [bin, replica]."""
    sigma = prior.std(axis=1, ddof=1)
    of_mean = (subset.mean(axis=1) - prior.mean(axis=1)) / sigma
    return np.abs(1 - subset.std(axis=1, ddof=1) / sigma).max(), np.abs(of_mean).max()


@pytest.mark.parametrize(("count", "size"), [(12, 5), (9, 2), (9, 8)])
def test_the_walk_prices_its_swaps_and_finds_the_optimum(backend, count, size):
    random = np.random.default_rng(size)
    f, pull = random.normal(size=(6, count)), random.normal(size=count)

    def cost(subset):
        return (f[:, list(subset)].sum(axis=1) ** 2).sum() - 2 * pull[list(subset)].sum()

    start = np.pad(np.arange(size), (0, 8 - size))
    arguments = backend.put((f.T @ f, pull, start, np.int64(size)))
    subsets, costs = backend.get(backend.jit(swap_replicas)(*arguments))
    assert all(len(set(each[:size])) == size for each in subsets)
    first = cost(range(size))
    np.testing.assert_allclose(first + costs, [cost(each[:size]) for each in subsets], atol=1e-9)
    assert first + costs.min() == pytest.approx(
        min(map(cost, itertools.combinations(range(count), size)))
    )


def worst_end(prior, subset):
    """How far an end of the 68% interval has moved at worst, in sigmas."""
    before, after = (
        np.percentile(each, [15.8655255, 84.1344745], axis=1) for each in (prior, subset)
    )
    return (np.abs(after - before) / prior.std(axis=1, ddof=1)).max()


def replicas_of(result):
    """The replicas [bin, replica] of the prior and of the subset."""
    prior = np.vstack([each.prior.members for each in result.observables])
    return prior[:, result.prior.errors.core], prior[:, list(result.members)]


@pytest.mark.parametrize("end", [0, 1])
def test_the_cheapest_subset_has_the_priors_quantile(end):
    """Of 12 replicas, 2.25 lie beyond an end that `np.quantile` gives, and not 1.9 or 1.6."""
    z = np.linspace(-1.7, 1.7, 2001)[None]
    distribution = features.Distributions(z, features.Tolerances(0.05, 0.2))
    weights = np.eye(4)[:, [2 + end]]
    cost = distribution.cost(weights, np.arange(2001))
    evenly = [np.linspace(first, 2000 - first, 12).round().astype(int) for first in range(400)]
    cheapest = min(evenly, key=lambda s: cost.gram[np.ix_(s, s)].sum() - 2 * cost.pull[s].sum())
    found = np.quantile(z[0, cheapest], [0.15866, 0.84134][end])
    assert found == pytest.approx(distribution.ends[end, 0], abs=0.03)


def test_only_a_tolerance_that_is_given_limits_a_size(data):
    prior = data.pdf("NNPDF30_nlo_as_0118")
    (found,) = sm.compress(prior, "lumi:H", replicas=10, shape_tolerance=0.5).observables
    assert worst_end(found.prior.members[:, 1:], found.reduced.members[:, 1:]) < 0.5
    with pytest.raises(sm.ToleranceError, match="that meet the shape tolerance of"):
        sm.compress(prior, "lumi:H", replicas=3, shape_tolerance=0.01, backend="numpy")


def test_the_tolerance_of_sigma_is_loosened_step_by_step(prior, toy_grid, monkeypatch):
    aims = []
    start = search._Search.__init__
    monkeypatch.setattr(
        search._Search, "__init__", lambda *given: aims.append(given[3].sigma) or start(*given)
    )
    with pytest.raises(sm.ToleranceError):
        sm.compress(prior, toy_grid, replicas=3, shape_tolerance=0.01, backend="numpy")
    assert aims[:6] == pytest.approx([0.03, 0.05, 0.1, 0.2, 0.4, 0.8])


def test_the_cost_of_covariances_is_that_of_all_products():
    z = features.standardised(np.random.default_rng(0).normal(size=(4, 30)))
    products = (z[:, None] * z).reshape(16, 30)
    products -= products.mean(axis=1, keepdims=True)
    some = products[:, ::3]
    found = features.cost_of_covariances(z, np.arange(0, 30, 3))
    np.testing.assert_allclose(found.gram, some.T @ some / 32, atol=1e-12)


@pytest.mark.parametrize(("asked", "limit"), [(None, 2.5 / 120**0.5), (0.08, 0.08)])
@pytest.mark.parametrize("seed", range(3))
def test_the_ends_of_skewed_bins_are_held(prior, seed, asked, limit):
    values = np.random.default_rng(seed).lognormal(sigma=0.6, size=(12, 121))
    given = sm.from_array(values, scale=10)
    result = sm.compress(prior, given, shape_tolerance=asked, backend="numpy")
    assert result.settings.shape_tolerance == pytest.approx(limit)
    assert result.shape_error == pytest.approx(worst_end(*replicas_of(result)), abs=1e-6)
    assert result.shape_error < limit and result.shape_lost is None and result.n_replicas < 100


def test_one_bin_gets_twenty_replicas_unless_the_shape_is_given_up(smpdf, prior, toy_grid):
    job = "compress", prior.path, f"{toy_grid}@0", "--backend", "numpy", "--json", "--force"
    made = smpdf(*job).json
    assert made["n_replicas"] == 20 and made["shape_error"] < made["shape_tolerance"]
    made = smpdf(*job, "--shape-tolerance", "inf").json
    assert made["n_replicas"] < 5 and made["shape_tolerance"] is None
    assert "Infinity" not in Path(made["path"], "smpdf.json").read_text()


def test_a_size_must_meet_only_a_shape_tolerance_that_is_given(prior, toy_grid):
    options = {"replicas": 8, "tolerance": 0.1, "backend": "numpy"}
    assert sm.compress(prior, toy_grid, **options).settings.shape_tolerance is None
    with pytest.raises(sm.ToleranceError, match=r"shape tolerance of 0\.01 sigma"):
        sm.compress(prior, toy_grid, shape_tolerance=0.01, **options)


@pytest.mark.parametrize("size", [None, 30, 70])
def test_a_large_prior_needs_no_matrix_of_all_its_replicas(prior, toy_grid, monkeypatch, size):
    sizes = []

    def watched(backend, gram, *rest):
        sizes.append(len(gram))
        return swap_replicas(backend, gram, *rest)

    monkeypatch.setattr(search, "_CANDIDATES", 80)
    monkeypatch.setattr(search, "swap_replicas", watched)
    result = sm.compress(prior, toy_grid, replicas=size, backend="numpy")
    assert set(sizes) == {110 if size == 70 else 80} and max(result.members) > 80
    assert max(moments(*replicas_of(result))) < 0.1 and result.max_error < 0.05


def test_the_verdict_says_what_moves(prior, toy_grid):
    values = np.random.default_rng(0).normal(size=(2, 121))
    values[:, 0] = values[:, 1:].mean(axis=1)
    centred = sm.compress(prior, sm.from_array(values, scale=10), backend="numpy")
    assert "Member 0" not in centred.limits
    assert "20 random replicas would by about 0.20 sigma" in centred.limits["Other observables"]
    values[1, 0] += 2 * values[1, 1:].std(ddof=1)
    moved = sm.compress(prior, sm.from_array(values, scale=10), backend="numpy")
    assert re.search(
        r"bin 1 it lies (1\.9|2\.0). sigma .* is 2\.00 sigma", moved.limits["Member 0"]
    )


def test_member_0_is_judged_by_the_pdfs_without_observables(tmp_path):
    prior = toys.write_set(tmp_path, deform=lambda shifts: np.vstack([shifts[1:2] * 3, shifts[1:]]))
    result = sm.compress(prior, replicas=20, backend="numpy")
    assert any("sigma from those of member 0" in warning for warning in result.warnings)


def test_a_subset_is_real_replicas_that_hold_the_bins_in_lhapdf(smpdf, tmp_path, toy_grid):
    """The replicas lie on two grids of knots, differ in alpha_s, and are followed by +as members."""
    prior = toys.write_set(
        tmp_path,
        members=63,
        kind="replicas+as",
        knots=lambda member: toys.OTHER_KNOTS if member % 3 == 1 else (toys.X, toys.SUBGRIDS),
        header=lambda member: toys.own_alphas(0.118 + 1e-4 * (member % 5)),
    )
    made = smpdf("compress", prior, toy_grid, "--backend", "numpy", "--json").json
    members, folder = made["members"], tmp_path / made["path"]
    assert len(set(members)) == len(members) == made["n_replicas"] < 30

    before, after = (lhapdf_predictions(each, toy_grid) for each in (prior, folder))
    np.testing.assert_allclose(after[:, 1:], before[:, [*members, 61, 62]], rtol=1e-9)
    of_sigma, of_mean = moments(before[:, 1:61], after[:, 1:-2])
    assert made["max_error"] == pytest.approx(of_sigma, abs=1e-6) and of_sigma < 0.05
    assert made["mean_error"] == pytest.approx(of_mean, abs=1e-6) and of_mean < 0.1

    written = sm.load_pdf(folder)
    xf, alphas = written.xfx([21, 2], toys.X[[8, 16]], 30.0), written.alphas(50.0)
    np.testing.assert_allclose(xf[:, 0], xf[:, 1:-2].mean(axis=1), rtol=2e-3)
    assert alphas[0] == pytest.approx(alphas[1:-2].mean(), rel=1e-7)
    assert written.error_type == "replicas+as" and written.set_index not in (None, 999999)


def test_member_0_is_the_mean_and_the_seed_decides(prior, toy_grid):
    first, again, other = (sm.compress(prior, toy_grid, seed=s, backend="numpy") for s in (1, 1, 2))
    assert first.members == again.members != other.members
    (group,) = first.pdf.groups
    np.testing.assert_allclose(
        group.xf[0], prior.groups[0].xf[list(first.members)].mean(axis=0), 1e-8
    )


def test_a_given_size_serves_the_bins_and_then_the_pdfs(prior, toy_grid, backend):
    best = sm.compress(prior, toy_grid, replicas=30, backend=backend)
    alone = sm.compress(prior, replicas=30, backend=backend)
    assert best.n_replicas == alone.n_replicas == 30
    assert best.max_error < 0.03 and best.max_error < best.settings.tolerance

    xf = prior.xfx(np.array([21, 1, -2])[:, None], np.geomspace(1e-4, 0.6, 20), 10.0).reshape(
        60, -1
    )

    def median_error(members):
        return np.median(
            np.abs(1 - xf[:, members].std(axis=1, ddof=1) / xf[:, 1:].std(axis=1, ddof=1))
        )

    random = np.random.default_rng(0)
    chance = np.mean([median_error(1 + random.permutation(120)[:30]) for _ in range(20)])
    assert max(median_error(list(each.members)) for each in (best, alone)) < chance / 3


def test_a_size_that_is_too_small(smpdf, prior, toy_grid, other_grid):
    job = "compress", prior.path, toy_grid, other_grid, "--replicas", 2, "--backend", "numpy"
    missed = smpdf(*job, "-t", 0.001, "--json", status=1).json
    assert missed["failing"] and "Ask for more replicas" in missed["error"]
    written = smpdf(*job, "--json")
    assert written.json["tolerance"] > written.json["max_error"] > 0.05
    assert "only to a tolerance" in written.stderr


def test_all_replicas_always_pass(prior, toy_grid):
    with pytest.warns(sm.SmpdfWarning, match="all 120 replicas are needed"):
        assert sm.compress(prior, toy_grid, tolerance=1e-6, backend="numpy").max_error < 1e-6


def test_given_and_derived_predictions_are_exact(prior, toy_grid):
    values = np.random.default_rng(1).lognormal(size=(3, 121))
    listed = [sm.from_array(values, scale=10), sm.derive("norm(a)", a=toy_grid)]
    result = sm.compress(prior, listed, backend="numpy")
    assert result.exact and max(moments(values[:, 1:], values[:, list(result.members)])) < 0.1


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "Give observables"),
        (["--replicas", 5, "--shape-tolerance", 0], "shape tolerance is 0"),
        (["--replicas", 5, "--shape-tolerance", "nan"], "shape tolerance is nan"),
        (["--replicas", 121], "2 to 120"),
        (["--replicas", 5, "--seed", -1], "seed"),
    ],
)
def test_wrong_requests(smpdf, prior, arguments, words):
    assert words in smpdf("compress", prior.path, *arguments, status=2).stderr


def test_a_hessian_prior_is_sent_to_reduce(tmp_path):
    with pytest.raises(sm.InputError, match="reduce --asymmetric"):
        sm.compress(toys.write_lopsided(tmp_path, pairs=2), replicas=2)


def test_a_failed_reduce_points_to_compress_which_works(smpdf, tmp_path):
    job = *toys.write_stalling(tmp_path, slice(0, 20)), "--backend", "numpy"
    assert "smpdf compress" in smpdf("reduce", *job, status=1).stderr
    smpdf("compress", *job)


@pytest.mark.parametrize("seed", range(4))
def test_only_a_shape_beyond_the_sampling_noise_gets_a_line(prior, seed):
    draws = np.random.default_rng(seed).normal(size=(40, 121))

    def line(values):
        values[:, 0] = values[:, 1:].mean(axis=1)
        given = sm.from_array(values, scale=10)
        return sm.reduce(prior, given, method="covariance", backend="numpy").shape_lost

    assert line(10 + draws) is None
    assert "smpdf compress" in line(np.exp(draws))


def test_compress_is_recommended_only_where_it_would_do_better(prior):
    values = np.random.default_rng(0).choice([-1.0, 0, 1], p=[0.2, 0.6, 0.2], size=(1, 121))
    values[:, 0] = values[:, 1:].mean()
    given = sm.from_array(10 + values, scale=10)
    strict, loose = (sm.reduce(prior, given, tolerance=t, backend="numpy") for t in (0.05, 0.3))
    assert 0.5 < strict.shape_error < 0.9
    assert "smpdf compress keeps every end within 0.23 sigma" in strict.shape_lost
    assert sm.compress(prior, given, backend="numpy").shape_error < 0.23
    assert "is not kept" in loose.shape_lost and "compress" not in loose.shape_lost


@pytest.mark.parametrize("bins", ["wz", "one file", "one bin"])
@pytest.mark.parametrize(
    "name", ["JAM21PDF_proton_nlo", "NNPDF30_nlo_as_0118", "PDF4LHC15_nnlo_mc_pdfas"]
)
def test_the_shape_tolerance_holds_for_real_priors(data, name, bins):
    grids = data.grids("wz")
    chosen = {"wz": grids, "one file": grids[:1], "one bin": grids[1:2]}[bins]
    result = sm.compress(data.pdf(name), chosen)
    assert worst_end(*replicas_of(result)) < (0.15 if "JAM" in name else 0.25)
    assert 20 <= result.n_replicas <= (100 if "JAM" in name else 60) and result.shape_lost is None


def test_jam21(tmp_path, data):
    prior, grids = data.pdf("JAM21PDF_proton_nlo"), data.grids("wz")
    fewest = sm.compress(prior, grids, shape_tolerance=math.inf)
    assert fewest.n_replicas <= 27 and "shape of the uncertainty is not kept" in fewest.shape_lost
    hundred = sm.compress(prior, grids, replicas=100)
    assert hundred.max_error < 0.03
    check_shape(data.folder(prior.name), fewest.write(tmp_path), data.few()[2:])
    xf = prior.xfx(np.array(sm.Sampling().flavours)[:, None], sm.Sampling().x, 1.65).reshape(
        700, -1
    )
    errors = 1 - xf[:, list(hundred.members)].std(axis=1, ddof=1) / xf[:, 1:].std(axis=1, ddof=1)
    assert np.median(np.abs(errors)) < 0.02


def test_nnpdf_keeps_its_intervals_better_than_a_gaussian_set(data):
    job = data.pdf("NNPDF30_nlo_as_0118"), data.grids("wz")
    subset, gaussian = sm.compress(*job), sm.reduce(*job)
    ends = [
        np.median(np.hstack([e.shape_error for e in r.observables])) for r in (subset, gaussian)
    ]
    assert ends[0] < 0.6 * ends[1]
    assert gaussian.shape_lost and not subset.shape_lost
