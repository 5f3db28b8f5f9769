"""`compress`: real replicas that keep each bin's mean, sigma and distribution."""

import itertools

import numpy as np
import pytest

import smpdf_jax as sm
import toys
from oracles import check_shape, lhapdf_predictions
from smpdf_jax.methods.subset import features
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


def test_the_cost_of_covariances_is_that_of_all_products():
    z = features.standardised(np.random.default_rng(0).normal(size=(4, 30)))
    products = (z[:, None] * z).reshape(16, 30)
    products -= products.mean(axis=1, keepdims=True)
    np.testing.assert_allclose(
        features.of_covariances(z).gram, products.T @ products / 32, atol=1e-12
    )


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
    assert len(set(members)) == len(members) == made["n_replicas"] < 25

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


def test_jam21(tmp_path, data):
    prior, grids = data.pdf("JAM21PDF_proton_nlo"), data.grids("wz")
    fewest, hundred = sm.compress(prior, grids), sm.compress(prior, grids, replicas=100)
    assert fewest.n_replicas <= 24 and hundred.max_error < 0.03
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
    assert subset.n_replicas <= 33 and ends[0] < 0.6 * ends[1]
    assert gaussian.shape_lost and not subset.shape_lost
