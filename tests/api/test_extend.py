"""extend, and validating what it makes."""

from pathlib import Path

import numpy as np
import pytest

import smpdf_jax as sm
import toys
from oracles import check_reduction, lhapdf_predictions
from toys import write_card

NNPDF = "NNPDF30_nlo_as_0118"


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
    check_reduction(data.folder(NNPDF), extended.write(tmp_path), data.few())

    grids = data.file("top", "ttbar_13tev"), data.file("wz", "atlas_wp_13tev")
    a, b = (each.members[0, 1:] for each in sm.convolve(data.pdf(NNPDF), grids))
    combined = sm.combine([(top, grids[0]), (wz, grids[1])], "a/b")
    print("ratio:", combined.central, combined.sigma, (a / b).std(ddof=1))
    assert combined.sigma[0] == pytest.approx((a / b).std(ddof=1), rel=0.1)
