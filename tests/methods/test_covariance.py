"""The covariance method, and the combination error of every method."""

from pathlib import Path

import numpy as np
import pytest

import smpdf_jax as sm
import toys
from oracles import check_combinations, combination_error, errors_of, lhapdf_predictions, spread

COVARIANCE = "--method", "covariance"


@pytest.fixture(scope="module")
def toy_set(tmp_path_factory):
    return toys.write_set(tmp_path_factory.mktemp("sets"), shared=0, spread=0.2)


@pytest.fixture(scope="module")
def values(toy_grid, other_grid):
    return lambda pdf: np.vstack([lhapdf_predictions(Path(pdf), g) for g in (toy_grid, other_grid)])


@pytest.fixture(scope="module")
def before(values, toy_set):
    return values(toy_set)


def correlated(before):
    """0.5% in each bin, and a 2% luminosity."""
    return np.diag((0.005 * before[:, 0]) ** 2) + np.outer(0.02 * before[:, 0], 0.02 * before[:, 0])


def test_every_method_says_what_it_does_not_cover(
    smpdf, toy_set, toy_grid, other_grid, values, before, backend
):
    job = "reduce", toy_set, toy_grid, other_grid, "--force", "--backend", backend.name
    for method in sm.CHOICES["method"]:
        made = smpdf(*job, "--method", method, "--json").json
        expected = combination_error(
            before, values(made["path"]), np.diag((0.01 * before[:, 0]) ** 2)
        )
        assert made["combination_error"] == pytest.approx(expected, abs=1e-6)
        said = smpdf(*job, "--method", method).stdout
        assert ("Ratios, fits" in said) == (expected > 0.05)
        remedies = made["notes"]["Combinations"]
        assert ("--derive" in remedies and "--method covariance" in remedies) == (expected > 0.05)
        assert method in ("smpdf", "balanced") or (expected > 0.05) == (method == "minimal")
    checked = smpdf("validate", toy_set, made["path"], toy_grid, other_grid, "--json").json
    assert checked["combination_error"] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("precision", [0.002, 0.02, 0.3])
def test_the_bound_and_each_bin(smpdf, toy_set, toy_grid, other_grid, values, before, precision):
    made = smpdf(
        "reduce", toy_set, toy_grid, other_grid, *COVARIANCE, "--precision", precision, "--json"
    ).json
    floor, after = precision * before[:, :1], values(made["path"])
    variances = np.linalg.svd(spread(before) / floor, compute_uv=False) ** 2
    assert made["n_eig"] >= made["lower_bound"] == (1 / (1 + variances) < 0.95**2).sum()
    assert combination_error(before, after, np.diag(floor[:, 0] ** 2)) < 0.05
    assert errors_of(before, after).max() < 0.05


def test_a_fit_has_the_priors_uncertainties(tmp_path):
    """A normalisation and a slope, by generalised least squares on pseudo-data."""
    toy_set, toy_grid = (
        (found := sm.unpack_demo(tmp_path))[0],
        next(g for g in found[1] if "ttbar_tpt" in g.name),
    )
    before = lhapdf_predictions(toy_set, toy_grid)
    design = before[:, :1] * np.column_stack(
        [np.ones(len(before)), np.linspace(-1, 1, len(before))]
    )
    measured, random = np.diag((0.01 * before[:, 0]) ** 2), np.random.default_rng(0)
    total = measured + np.cov(before[:, 1:])
    pseudo_data = random.multivariate_normal(design @ [1.02, 0.01], total, 20_000)

    def fit(covariance):
        weighted = np.linalg.solve(covariance, design)
        errors = np.linalg.inv(design.T @ weighted)
        return pseudo_data @ weighted @ errors, np.sqrt(errors.diagonal())

    def with_a_set(method, **more):
        folder = sm.reduce(toy_set, toy_grid, method=method, backend="numpy", **more).write(
            tmp_path, method
        )
        shifts = (after := lhapdf_predictions(folder, toy_grid)) - after[:, :1]
        return fit(measured + shifts @ shifts.T)

    expected, (fitted, errors) = fit(total)[1], with_a_set("covariance")
    np.testing.assert_allclose(errors, expected, rtol=0.05)
    np.testing.assert_allclose(fitted.std(axis=0), errors, rtol=0.06)
    assert not np.allclose(with_a_set("minimal", n_eig=1)[1], expected, rtol=0.05)


def hepdata(matrix, triangle=False):
    pairs = [(i, j) for i in range(len(matrix)) for j in range(i + 1 if triangle else len(matrix))]
    axes = (
        "".join(f"  - {{low: {pair[side]}, high: {pair[side] + 1}}}\n" for pair in pairs)
        for side in (0, 1)
    )
    text = "independent_variables:\n" + "".join(
        f"- header: {{name: y}}\n  values:\n{axis}" for axis in axes
    )
    entries = "".join(f"  - value: {matrix[pair]:.17g}\n" for pair in pairs)
    return f"{text}dependent_variables:\n- header: {{name: Covariance}}\n  values:\n{entries}"


SAVED = {
    "v.npy": np.save,
    "v.csv": lambda path, v: np.savetxt(path, v, delimiter=","),
    "labelled.txt": lambda path, v: np.savetxt(
        path, np.column_stack([range(len(v)), v]), ["%d"] + ["%.17g"] * len(v)
    ),
    "v.yaml": lambda path, v: Path(path).write_text(hepdata(v)),
    "triangle.yaml": lambda path, v: Path(path).write_text(hepdata(v, triangle=True)),
}


@pytest.mark.parametrize("file", SAVED)
def test_a_covariance_file(smpdf, toy_set, toy_grid, other_grid, values, before, file):
    SAVED[file](file, correlated(before))
    flags = *COVARIANCE, "--data-covariance", file, "--backend", "numpy", "--json"
    made = smpdf("reduce", toy_set, toy_grid, other_grid, *flags).json
    expected = combination_error(before, values(made["path"]), correlated(before))
    assert made["combination_error"] == pytest.approx(expected, abs=1e-6) and expected < 0.05


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        (2 * np.eye(5), "5 rows and columns, for 6 bins"),
        (np.full((6, 6), 2), "not positive definite"),
        (np.eye(6) - 0.5, "not positive definite"),
        (np.tri(6), "not symmetric"),
        (np.ones(6), "a covariance is square"),
        (np.full((6, 6), np.nan), "not finite"),
    ],
)
def test_a_wrong_covariance_is_refused_by_name(smpdf, toy_set, toy_grid, matrix, cause):
    np.save("v.npy", matrix)
    message = smpdf(
        "reduce", toy_set, toy_grid, *COVARIANCE, "--data-covariance", "v.npy", status=2
    ).stderr
    assert "v.npy: " in message and cause in message


def test_a_files_covariance_serves_a_choice_of_its_bins(toy_set, toy_grid, before):
    whole, some = correlated(before)[:6, :6], sm.load_observable(toy_grid, bins="4,0,1")
    results = [
        sm.reduce(toy_set, some, method="minimal", data_covariance=matrix, backend="numpy")
        for matrix in (whole, whole[np.ix_(some.bins, some.bins)], np.diag(whole.diagonal()))
    ]
    assert (
        results[0].combination_error == results[1].combination_error != results[2].combination_error
    )


def test_extend_and_scan(smpdf, toy_set, toy_grid, other_grid, values, before):
    covariance = correlated(before) * np.kron(np.eye(2), np.ones((6, 6)))
    options = {"method": "covariance", "data_covariance": covariance[:6, :6], "backend": "numpy"}
    first = sm.reduce(toy_set, toy_grid, **options)
    (point,) = sm.scan(toy_set, toy_grid, **options).points
    assert (point.n_eig, point.lower_bound) == (first.n_eig, first.lower_bound)
    np.save("new.npy", covariance[6:, 6:])
    made = smpdf("extend", first.write(), other_grid, "--data-covariance", "new.npy", "--json").json
    expected = combination_error(before, values(made["path"]), covariance)
    assert made["combination_error"] == pytest.approx(expected, abs=1e-6) and expected < 0.05
    assert first.n_eig < made["lower_bound"] <= made["n_eig"]


@pytest.mark.parametrize(
    ("name", "folders", "bound"),
    [
        ("NNPDF30_nlo_as_0118", ["wz"], 28),
        ("NNPDF30_nlo_as_0118", ["top", "wz", "jets"], 33),
        ("CT14nlo", ["top", "wz", "jets"], 25),
        ("JAM21PDF_proton_nlo", ["wz"], 17),
    ],
)
def test_real_fits(data, tmp_path, name, folders, bound):
    result = sm.reduce(data.pdf(name), data.grids(*folders), method="covariance")
    assert result.lower_bound == bound <= result.n_eig <= bound + 3
    again = sm.validate(data.pdf(name), result.pdf, data.grids(*folders))
    assert max(again.max_error, again.combination_error) < 0.05
    if name.startswith("JAM"):
        found = check_combinations(
            data.folder(name), result.write(tmp_path), "--fit", *data.files(*folders)
        )
        assert found["fit"] == pytest.approx(result.combination_error, abs=1e-4)
