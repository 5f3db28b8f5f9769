"""project, on tables."""

from pathlib import Path

import numpy as np
import pytest

import smpdf_jax as sm
import toys
from oracles import errors_of, lhapdf_predictions
from toys import write_card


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
    assert "--values shifts" in run(cells[1:], status=2).stderr


def test_the_members_own_sums_are_used_where_they_hold_the_tolerance(tmp_path, data):
    prior, grids = data.pdf("JAM21PDF_proton_nlo"), data.grids("wz")
    xf = prior.xfx(2, [0.01, 0.3], 80.0)
    mild = sm.reduce(prior, grids, method="minimal")
    assert mild.calibration > 0.01
    for reduced in (mild, mild.write(tmp_path)):
        np.testing.assert_allclose(
            sm.project(reduced, xf), mild.pdf.xfx(2, [0.01, 0.3], 80.0), 1e-7
        )

    strong = sm.reduce(prior, grids, method="covariance")
    values = np.vstack([each.prior.members for each in strong.observables])
    with pytest.warns(sm.SmpdfWarning, match="not quite those of the set's members"):
        projected = sm.project(strong.write(tmp_path, "strong"), values)
    assert errors_of(values, projected).max() < 0.05
