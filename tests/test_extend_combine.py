"""extend, combine, join and project."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import smpdf_jax as sm
import toys
from oracles import check_reduction, lhapdf_predictions
from smpdf_jax.reduction.expression import evaluate
from test_observables import write_card

NNPDF = "NNPDF30_nlo_as_0118"


@pytest.fixture
def reduced(smpdf, tmp_path, toy_set, toy_grid, other_grid):
    """Sets a and b for the two grids, from a prior that is gone."""
    prior = shutil.copytree(toy_set, tmp_path / "toy")
    for name, grid in (("a", toy_grid), ("b", other_grid)):
        smpdf("reduce", prior, shutil.copy(grid, tmp_path), "--name", name, "-t", "0.02")
    shutil.rmtree(prior)
    return Path("output/a"), Path("output/b")


def members(folder):
    return sm.load_pdf(folder).groups[0].xf


@pytest.mark.parametrize("grid_is_gone", [False, True])
def test_extend(smpdf, reduced, toy_set, toy_grid, other_grid, grid_is_gone):
    assert "--prior" in smpdf("extend", reduced[0], other_grid, status=2).stderr
    if grid_is_gone:
        Path(toy_grid.name).unlink()
    run = smpdf("extend", reduced[0], other_grid, "--prior", toy_set, "-t", "0.03", "--json")
    old, new = members(reduced[0]), members(run.json["path"])
    assert len(new) > len(old)
    np.testing.assert_allclose(new[: len(old)], old, rtol=2e-8)
    assert sm.validate(toy_set, run.json["path"], toy_grid, tolerance=0.02).passed
    assert sm.validate(toy_set, run.json["path"], other_grid, tolerance=0.03).passed
    assert run.json["exact"] != grid_is_gone == ("gone or has changed" in run.stderr)
    again = sm.extend(run.json["path"], other_grid)
    assert [each.name for each in again.observables] == ["first", "second", "second_2"]
    assert again.n_eig == run.json["n_eig"]


def test_another_prior_is_refused(smpdf, tmp_path, reduced, toy_grid):
    other = toys.write_set(tmp_path, seed=7)
    assert "is not the prior of a" in smpdf("extend", reduced[0], toy_grid, status=2).stderr
    smpdf("reduce", other, toy_grid, "--name", "c")
    run = smpdf("combine", f"{reduced[0]}:{toy_grid}", f"output/c:{toy_grid}", status=2)
    assert "different priors" in run.stderr
    assert "different priors" in smpdf("join", reduced[0], "output/c", status=2).stderr


@pytest.mark.parametrize(
    ("file", "content", "cause"),
    [
        ("smpdf.json", None, "not a set that smpdf-jax reduced"),
        ("smpdf.json", '{"format_version": 2}', "Upgrade smpdf-jax"),
        ("smpdf.json", '{"format_version": 1}', "is damaged"),
        ("smpdf.json", "[", "is damaged"),
        ("smpdf.npz", "PK\x03\x04", "is damaged"),
    ],
)
def test_damaged_records(smpdf, tmp_path, toy_set, toy_grid, file, content, cause):
    path = sm.reduce(toy_set, toy_grid, backend="numpy").write(tmp_path) / file
    path.write_text(content) if content else path.unlink()
    assert cause in smpdf("extend", path.parent, toy_grid, status=2).stderr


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


def test_expressions():
    a, b = np.array([[1.0, 2.0], [3.0, 4.0]]), np.array([[5.0, 7.0]])
    found = evaluate(" -a^2 / sum(a) + sqrt(b) * a[1] - 1e-1", {"a": a, "b": b})
    np.testing.assert_allclose(found, -(a**2) / a.sum(axis=0) + np.sqrt(b) * a[1] - 0.1)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os')",
        "a.T",
        "z",
        "a +",
        "",
        "a/0",
        "a[2]",
        "a+c",
        "9**9**9",
        "[a]",
        "a if a else a",
        "(" * 240 + "a" + ")" * 240,
        "-" * 499 + "'a'",
        "\0",
    ],
)
def test_bad_expressions(text):
    with pytest.raises(sm.InputError, match="the expression"):
        evaluate(text, {"a": np.ones((2, 3)), "c": np.ones((3, 3))})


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


def test_project_equals_convolution_for_a_linear_observable(smpdf, tmp_path):
    prior = toys.write_set(tmp_path, kind="replicas+as", members=43)
    grid = toys.write_grid(tmp_path / "dis", hadrons=(2212,))
    folder = sm.reduce(prior, grid, backend="numpy").write()
    before, after = lhapdf_predictions(prior, grid), lhapdf_predictions(folder, grid)

    np.savetxt("events.csv", np.tile(before, (2000, 1)), delimiter=",", header="weights")
    smpdf("project", folder, "events.csv", "-o", "small.tsv")
    np.testing.assert_allclose(np.loadtxt("small.tsv"), np.tile(after, (2000, 1)), rtol=1e-8)
    assert "--force" in smpdf("project", folder, "events.csv", "-o", "small.tsv", status=2).stderr

    np.savetxt("few.txt", after)
    back = np.array(smpdf("project", folder, "few.txt", "--inverse", "--json").json["values"])
    np.testing.assert_allclose(sm.project(folder, back), after, rtol=1e-12)
    shifts = sm.project(folder, before[:, 1:41] - before[:, :1])
    np.testing.assert_allclose(before[:, :1] + shifts, after[:, 1:-2], rtol=1e-8)

    Path("named.txt").write_text("=event1 " + " ".join(map(str, before[0])))
    assert smpdf("project", folder, "named.txt").stdout.startswith("'=event1\t")
    write_card(tmp_path, before)  # a row for each member
    rows = np.loadtxt(smpdf("project", folder, "table.dat").stdout.splitlines())
    np.testing.assert_allclose(rows[:, 1:], after.T, rtol=1e-8)
    assert "each of the 43 members of toy" in smpdf("project", folder, "few.txt", status=2).stderr


def test_project_never_misreads_a_table_in_silence(smpdf, toy_set, toy_grid):
    folder = sm.reduce(toy_set, toy_grid, backend="numpy").write()
    values = np.random.default_rng(0).uniform(1000, 2000, 41).round(3)
    cells, names = [f"{value:,.4f}" for value in values], [f"m{i}" for i in range(41)]

    def run(*rows, status=0):
        Path("t.tsv").write_text("".join("\t".join(row) + "\n" for row in rows))
        return smpdf("project", folder, "t.tsv", "--json", status=status)

    for rows in ([cells], [names[::-1], cells[::-1]], [["17", *cells]]):
        np.testing.assert_allclose(run(*rows).json["values"], [sm.project(folder, values)])
    for wrong in ("NaN", "#DIV/0!", "about 3"):
        assert "not a finite number" in run([wrong, *cells[1:]], cells, status=2).stderr
    assert "42 values" in run([*cells, "1.5"], status=2).stderr
    assert "taken as shifts" in run(cells[1:]).stderr


def test_validate_projects_a_table_that_lists_only_the_prior(tmp_path, toy_set, toy_grid):
    card = write_card(tmp_path, lhapdf_predictions(toy_set, toy_grid))
    result = sm.reduce(toy_set, card, backend="numpy")
    checked = sm.validate(toy_set, result.write(tmp_path), [card, toy_grid], backend="numpy")
    assert [each.exact for each in checked.observables] == [False, True]
    np.testing.assert_allclose(checked.observables[0].error, result.observables[0].error)


def test_real_top_extended_by_wz_and_combined_with_it(data, tmp_path):
    top, wz = (sm.reduce(data.pdf(NNPDF), data.grids(name)) for name in ("top", "wz"))
    extended = sm.extend(top.write(tmp_path, "top"), data.grids("wz"))
    assert (extended.vectors[:, : top.n_eig] == top.vectors).all()
    check_reduction(data.folder(NNPDF), extended.write(tmp_path), data.files("top", "wz"))

    grids = data.file("top", "ttbar_13tev"), data.file("wz", "atlas_wp_13tev")
    a, b = (each.members[0, 1:] for each in sm.convolve(data.pdf(NNPDF), grids))
    combined = sm.combine([(top, grids[0]), (wz, grids[1])], "a/b")
    print("ratio:", combined.central, combined.sigma, (a / b).std(ddof=1))
    assert combined.sigma[0] == pytest.approx((a / b).std(ddof=1), rel=0.1)
