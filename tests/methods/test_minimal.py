"""The minimal method: its sets, its certificate, and its bound against brute force."""

from pathlib import Path

import numpy as np
import pytest

import smpdf_jax as sm
import toys
from literal import centred
from oracles import check_reduction, lhapdf_predictions
from toys import write_card

JAM, NNPDF = "JAM21PDF_proton_nlo", "NNPDF30_nlo_as_0118"


@pytest.fixture(scope="module")
def toy_set(tmp_path_factory):
    """With independent flavours, so that the bins need several vectors."""
    return toys.write_set(tmp_path_factory.mktemp("sets"), shared=0)


def unit_vectors(members):
    return centred(members) / np.linalg.norm(centred(members), axis=1, keepdims=True)


def assert_certified(folder, u, tolerance, bound):
    """From the stored weights alone: one fewer than the bound cannot do."""
    weights = np.load(Path(folder, "smpdf.npz"))["certificate_weights"]
    assert weights.min() >= 0 and weights.sum() == pytest.approx(1)
    largest = np.linalg.eigvalsh(u.T @ (weights[:, None] * u))[::-1]
    assert largest[: bound - 1].sum() < (1 - tolerance) ** 2


def test_the_command(smpdf, toy_set, toy_grid, other_grid, backend, monkeypatch):
    grids, flags = (toy_grid, other_grid), ("--method", "minimal", "--backend", backend.name)
    # Another test's predictions, which were convolved beside other grids, would be rounded otherwise.
    monkeypatch.setenv("SMPDF_CACHE_DIR", "own_cache")
    made = smpdf("reduce", toy_set, *grids, *flags, "--json").json
    assert made["lower_bound"] <= made["n_eig"] < sm.reduce(toy_set, grids, backend="numpy").n_eig
    before, after = (
        np.vstack([lhapdf_predictions(pdf, g) for g in grids])
        for pdf in (toy_set, Path(made["path"]))
    )
    error = abs(
        1 - np.linalg.norm(after - after[:, :1], axis=1) / before[:, 1:].std(axis=1, ddof=1)
    )
    assert error.max() == pytest.approx(made["max_error"], abs=1e-8) and error.max() < 0.05
    assert_certified(made["path"], unit_vectors(before), 0.05, made["lower_bound"])
    again = smpdf("reduce", toy_set, *grids, *flags, "--name", "again", "--no-cache")
    assert "Under linear error propagation" in again.stdout
    assert sm.load_pdf("output/again").fingerprint == sm.load_pdf(made["path"]).fingerprint


@pytest.mark.parametrize("seed", range(8))
def test_brute_force_confirms_the_bound(tmp_path, seed):
    """In three dimensions one vector is a direction and two are all but one: both fill a sphere."""
    random = np.random.default_rng(seed)
    d = random.normal(size=(5, 3)) * [1, *random.uniform(0.05, 0.7, 2)] + [1, 0, 0]
    u, tolerance = d / np.linalg.norm(d, axis=1, keepdims=True), random.uniform(0.01, 0.25)
    sphere = random.normal(size=(3, 200_000))
    along = (u @ sphere) ** 2 / (sphere**2).sum(axis=0)
    best = [(1 - np.sqrt(captured)).max(axis=0).min() for captured in (along, 1 - along)] + [0]
    least = 1 + [error < tolerance for error in best].index(True)

    prior = toys.write_set(tmp_path, kind="symmhessian", members=4)
    card = write_card(tmp_path, 100 + np.pad(d, ((0, 0), (1, 0))))
    result = sm.reduce(prior, card, tolerance=tolerance, method="minimal", backend="numpy")
    assert result.lower_bound <= least == result.n_eig
    assert sm.reduce(prior, card, n_eig=2, backend="numpy").max_error == pytest.approx(
        best[1], abs=2e-3
    )


def test_the_best_tolerance_for_a_size(smpdf, toy_set, toy_grid):
    made = [
        smpdf("reduce", toy_set, toy_grid, "--neig", k, "--name", k, "--json").json
        for k in (1, 2, 3)
    ]
    assert [each["n_eig"] for each in made] == [1, 2, 3]
    assert made[0]["max_error"] > made[1]["max_error"] > made[2]["max_error"]
    smpdf("validate", toy_set, made[1]["path"], toy_grid, "-t", made[1]["tolerance"])
    smpdf(
        "validate", toy_set, made[1]["path"], toy_grid, "-t", 0.995 * made[1]["tolerance"], status=1
    )
    assert (
        "'minimal'"
        in smpdf("reduce", toy_set, toy_grid, "--neig", 2, "--method", "smpdf", status=2).stderr
    )


@pytest.mark.parametrize("flags", [["--method", "smpdf"], ["--method", "minimal"], ["--neig", "6"]])
def test_protection(smpdf, toy_set, toy_grid, other_grid, flags):
    alone = smpdf(
        "reduce", toy_set, f"{toy_grid}@0-1", "--method", "minimal", "--name", "alone", "--json"
    ).json
    smpdf("validate", toy_set, alone["path"], other_grid, "-t", 0.3, status=1)
    protect = "--protect", f"{other_grid}@0-2", f"{other_grid}@3-5", "--protect-tolerance", 0.3
    made = smpdf("reduce", toy_set, f"{toy_grid}@0-1", *protect, *flags, "--json").json
    assert [each["protected"] for each in made["observables"]] == [False, True, True]
    assert made["max_error"] < 0.05
    smpdf("validate", toy_set, made["path"], other_grid, "-t", 0.3)


def test_extend_and_scan(toy_set, toy_grid, other_grid):
    first = sm.reduce(toy_set, toy_grid, method="minimal", backend="numpy")
    both = sm.extend(first, other_grid, backend="numpy")
    assert (both.vectors[:, : first.n_eig] == first.vectors).all()
    np.testing.assert_allclose(both.vectors.T @ both.vectors, np.eye(both.n_eig), atol=1e-10)
    assert sm.validate(toy_set, both.pdf, [toy_grid, other_grid], backend="numpy").passed
    assert first.n_eig < both.lower_bound <= both.n_eig
    assert both.n_eig < sm.extend(first, other_grid, method="smpdf", backend="numpy").n_eig
    assert sm.extend(both, other_grid, backend="numpy").n_eig == both.n_eig
    (point,) = sm.scan(toy_set, toy_grid, method="minimal", backend="numpy").points
    assert (point.n_eig, point.lower_bound) == (first.n_eig, first.lower_bound)
    assert point.max_error == pytest.approx(first.max_error, abs=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_never_larger_than_the_default_even_far_from_linear(tmp_path, toy_grid, seed):
    prior = sm.load_pdf(toys.write_set(tmp_path, seed=seed, spread=0.3, info={"ForcePositive": 1}))
    sizes = [
        sm.scan(prior, toy_grid, tolerances=(0.1,), method=m, backend="numpy").points[0]
        for m in ("smpdf", "minimal")
    ]
    assert sizes[1].n_eig <= (sizes[0].n_eig or 40)
    assert sizes[1].max_error < 0.1


@pytest.mark.parametrize(
    ("name", "folders", "tolerance", "most"),
    [
        (NNPDF, ["top"], 0.05, 3),
        (NNPDF, ["top"], 0.1, 2),
        (NNPDF, ["wz"], 0.05, 7),
        (NNPDF, ["wz"], 0.1, 4),
        (NNPDF, ["top", "wz", "jets"], 0.05, 9),
        (NNPDF, ["top", "wz", "jets"], 0.1, 6),
        (JAM, ["wz"], 0.05, 10),
        (JAM, ["wz"], 0.1, 5),
    ],
)
def test_real_sizes(data, tmp_path, name, folders, tolerance, most):
    result = sm.reduce(data.pdf(name), data.grids(*folders), tolerance=tolerance, method="minimal")
    assert result.lower_bound <= result.n_eig <= most
    folder = result.write(tmp_path)
    worst = check_reduction(data.folder(name), folder, data.files(*folders), tolerance)
    assert result.max_error == pytest.approx(worst, abs=1e-4)
    members = np.vstack([each.prior.members for each in result.observables])
    assert_certified(folder, unit_vectors(members), tolerance, result.lower_bound)
