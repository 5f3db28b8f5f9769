"""Derived observables, judged by LHAPDF and PineAPPL."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import smpdf_jax as sm
from oracles import check_combinations, errors_of, lhapdf_predictions

ASYMMETRY = "--derive", "A=(a-b)/(a+b)"
SIZES = np.arange(1.0, 7)[:, None]


@pytest.fixture
def named(toy_grid, other_grid):
    return f"a={toy_grid}", f"b={other_grid}"


@pytest.fixture
def truth(toy_grid, other_grid):
    def values(folder):
        a, b = (lhapdf_predictions(Path(folder), grid) for grid in (toy_grid, other_grid))
        return {"A": (a - b) / (a + b), "shape": a / (a * SIZES).sum(axis=0)}

    return values


def test_convolve(smpdf, toy_set, named, truth):
    more = "--derive", "shape=norm(a)", "--derive", "twice=2*A@4,1"
    found = smpdf("convolve", toy_set, *named, *ASYMMETRY, *more, "--members", "--json").json
    listed, expected = found["observables"], truth(toy_set)
    assert [each["name"] for each in listed] == ["a", "b", "A", "shape", "twice"]
    for each, values in zip(
        listed[2:], [*expected.values(), 2 * expected["A"][[4, 1]]], strict=True
    ):
        np.testing.assert_allclose(each["members"], values, rtol=1e-9)


@pytest.mark.parametrize("method", sm.CHOICES["method"])
def test_they_hold_with_every_method(smpdf, toy_set, named, truth, method):
    flags = *ASYMMETRY, "--derive", "shape=norm(a)", "--derived-only", "--json"
    made = smpdf("reduce", toy_set, *named, *flags, "--method", method, "--backend", "numpy").json
    before, after = truth(toy_set), truth(made["path"])
    assert [each["name"] for each in made["observables"]] == ["A", "shape"] and made["exact"]
    for each in made["observables"]:
        errors = errors_of(before[each["name"]], after[each["name"]])
        np.testing.assert_allclose(each["error"], errors, atol=1e-7)
        assert errors.max() < 0.05
    checked = smpdf("validate", toy_set, made["path"], *named, *flags).json
    assert checked["max_error"] == pytest.approx(made["max_error"], abs=1e-9)
    (point,) = smpdf("scan", toy_set, *named, *flags, "--method", method).json["points"]
    assert point["n_eig"] == made["n_eig"]


@pytest.mark.parametrize("gone", [False, True])
def test_extend_keeps_them_and_knows_their_names(
    smpdf, tmp_path, toy_set, toy_grid, other_grid, truth, gone
):
    copy = shutil.copy(other_grid, tmp_path)
    smpdf(
        "reduce",
        toy_set,
        f"a={toy_grid}",
        f"b={copy}",
        *ASYMMETRY,
        "--name",
        "s",
        "--method",
        "minimal",
    )
    if gone:
        Path(copy).unlink()
    made = smpdf("extend", "output/s", "--derive", "shape=norm(a)", "--json").json
    exact = {each["name"]: each["exact"] for each in made["observables"]}
    assert exact == {"a": True, "b": not gone, "A": not gone, "shape": True}
    before, after = truth(toy_set), truth(made["path"])
    assert all(errors_of(before[name], after[name]).max() < 0.05 + 0.005 * gone for name in before)


def test_the_library_and_cards(smpdf, toy_set, toy_grid, other_grid, named):
    asymmetry = sm.derive("(wp-wm)/(wp+wm)", wp=toy_grid, wm=sm.load_observable(other_grid))
    a, b, found = sm.convolve(toy_set, [toy_grid, other_grid, asymmetry], backend="numpy")
    assert (np.minimum(a.scale, b.scale) < found.scale).all() and (found.scale < a.scale).all()
    Path("card.yaml").write_text(
        f"observables: [{{name: {toy_grid}, as: a}}, {{name: {other_grid}, as: b}}]\n"
        f"pdfsets: [{toy_set}]\nactions: [smpdf]\nderive: {{A: (a-b)/(a+b)}}\nderived_only: true\n"
    )
    (made,) = smpdf("card.yaml", "--backend", "numpy", "--json").json["sets"]
    expected = sm.reduce(toy_set, asymmetry, backend="numpy").pdf
    assert sm.load_pdf(made["path"]).fingerprint == expected.fingerprint


def test_a_path_that_exists_is_a_path(smpdf, toy_set, toy_grid):
    shutil.copy(toy_grid, "x=y.lz4")
    listed = smpdf("convolve", toy_set, "x=y.lz4@1", "z=x=y.lz4@2", "--json").json["observables"]
    assert [(each["name"], each["bins"]) for each in listed] == [("x=y", [1]), ("z", [2])]


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("r=a/wm", "the unknown name 'wm'"),
        ("r=a/few", "joins 6 bins with 2"),
        ("r=few/last", "whose edges differ"),
        ("r=a/(b-b)", "r bins 0-5: a denominator of 'a/(b-b)' is or crosses zero"),
        ("r=(a[0]/a[1]-CROSSING)^-1", "r bin 0: a denominator"),
        ("r=log(-a)", "A root or logarithm"),
        ("a/b", "has no name"),
        ("a=2*b", "is taken"),
        ("r=3", "uses no observable"),
        ("lambda=a", "Choose another name"),
    ],
)
def test_refusals(smpdf, toy_set, toy_grid, named, formula, cause):
    central = sm.convolve(toy_set, toy_grid, backend="numpy")[0].central
    formula = formula.replace("CROSSING", f"{1.0001 * central[0] / central[1]}")
    parts = f"few={toy_grid}@0-1", f"last={toy_grid}@4-5"
    assert cause in smpdf("reduce", toy_set, *named, *parts, "--derive", formula, status=2).stderr
    smpdf("convolve", toy_set, *parts, "--derive", "r=few/unbinned(last)")


def test_combine_checks_itself(smpdf, tmp_path):
    """W+ and W- move together, so their ratio is made of what each set leaves out."""
    prior, every = sm.unpack_demo(tmp_path)
    grids = [grid for grid in every if grid.name.startswith(("wp_ly", "wm_ly"))]
    for name, grid in zip("ab", grids, strict=True):
        smpdf("reduce", prior, grid, "--name", name, "--method", "minimal", "--backend", "numpy")
    parts = f"output/a:{grids[0]}", f"output/b:{grids[1]}"
    a, b = (lhapdf_predictions(prior, grid) for grid in grids)
    run = smpdf("combine", *parts, "--expr", "a/b", "--json")
    np.testing.assert_allclose(
        run.json["prior_sigma"], (a / b)[:, 1:].std(axis=1, ddof=1), rtol=1e-7
    )
    assert "times the prior's uncertainty" in run.stderr
    assert "Warning" not in smpdf("combine", parts[0], "--expr", "2*a").stderr
    assert smpdf("combine", f"output/a:{grids[1]}", "--json").json["prior_sigma"] is None


@pytest.mark.parametrize(
    ("name", "most"), [("NNPDF30_nlo_as_0118", 17), ("JAM21PDF_proton_nlo", 14)]
)
def test_w_asymmetries_ratio_and_shapes(data, tmp_path, name, most):
    stems = "atlas_w{}_eta_7tev", "cms_w{}_eta_8tev", "lhcb_w{}_eta_8tev", "atlas_w{}_13tev"
    *pairs, totals = ([data.file("wz", stem.format(sign)) for sign in "pm"] for stem in stems)
    derived = [sm.derive("(a-b)/(a+b)", a=a, b=b) for a, b in pairs]
    derived += [sm.derive("a/b", a=totals[0], b=totals[1])]
    derived += [sm.derive("norm(a)", a=grid) for grid in data.grids("wz") if grid.n_bins > 1]
    by_the_loop = sm.reduce(data.pdf(name), data.grids("wz") + derived)
    assert sm.validate(data.pdf(name), by_the_loop.pdf, derived).max_error < 0.05
    result = sm.reduce(data.pdf(name), data.grids("wz") + derived, method="minimal")
    assert result.n_eig <= most
    asked = [word for pair in pairs for word in ("--asymmetry", *pair)]
    asked += ["--ratio", *totals, "--normalised", *data.files("wz")]
    found = check_combinations(data.folder(name), result.write(tmp_path), *asked)
    assert found["asymmetry"] == pytest.approx(
        max(o.error.max() for o in result.observables[14:17]), abs=1e-4
    )
