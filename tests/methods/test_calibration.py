"""Calibrated members: hard priors end with a set, or with a remedy that works."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pineappl
import pytest

import smpdf_jax as sm
import toys
from oracles import check_reduction, errors_of, lhapdf_predictions, spread
from smpdf_jax.methods.calibration.aim import Aim
from smpdf_jax.methods.calibration.anchor import Anchor
from smpdf_jax.methods.calibration.response import Response
from smpdf_jax.methods.calibration.step import propose
from smpdf_jax.methods.calibration.trial import Trial
from smpdf_jax.problem.goal import Goal, Settings

JAM, NNPDF = "JAM21PDF_proton_nlo", "NNPDF30_nlo_as_0118"


def skewed(shifts):
    shifts = 0.1 * np.expm1(shifts / 0.1)
    return shifts - shifts[1:].mean(axis=0) * (np.arange(len(shifts)) > 0)[:, None, None]


def far_off(shifts):
    return np.concatenate([10 * shifts[5:6], shifts[1:]])


HARD = {
    "skewed": {"spread": 0.08, "deform": skewed},
    "clipped": {"spread": 1.5, "info": {"ForcePositive": 1}},
    "member 0 far off": {"spread": 0.12, "deform": far_off},
}


@pytest.mark.parametrize("method", ["smpdf", "minimal"])
@pytest.mark.parametrize("options", HARD.values(), ids=HARD)
def test_hard_priors(tmp_path, toy_grid, options, method):
    prior, settings = toys.write_set(tmp_path, **options), {"tolerance": 0.02, "method": method}
    assert not sm.reduce(prior, toy_grid, recheck=False, backend="numpy", **settings).passed
    result = sm.reduce(prior, toy_grid, backend="numpy", **settings)
    before, after = (lhapdf_predictions(pdf, toy_grid) for pdf in (prior, result.write(tmp_path)))
    assert errors_of(before, after).max() < 0.02
    assert 0 < result.calibration <= 0.6
    # P itself holds the bins: nothing is matched by stretching alone.
    np.testing.assert_allclose(result.vectors.T @ result.vectors, np.eye(result.n_eig), atol=1e-10)
    held = np.linalg.norm(spread(before) @ result.vectors, axis=1)
    assert (held > 0.98 * np.linalg.norm(spread(before), axis=1)).all()


@pytest.mark.parametrize("method", sm.CHOICES["method"])
def test_a_linear_response_is_never_calibrated(tmp_path, toy_set, method):
    grid = toys.write_grid(tmp_path / "dis", hadrons=(2212,))
    assert sm.reduce(toy_set, grid, method=method, backend="numpy").calibration == 0


def test_what_is_made_from_m_and_what_from_p(smpdf, tmp_path, toy_grid, other_grid):
    prior = toys.write_set(tmp_path, **HARD["member 0 far off"])
    made = smpdf("reduce", prior, toy_grid, "-t", 0.02, "--name", "a", "--json").json
    stored = np.load("output/a/smpdf.npz")
    assert made["calibration"] == pytest.approx(np.linalg.norm(stored["M"] - stored["P"], 2)) != 0
    assert json.loads(Path("output/a/smpdf.json").read_text())["format_version"] == 2

    before, after = (sm.load_pdf(each).xfx(21, 0.01, 20.0) for each in (prior, "output/a"))
    direct = np.loadtxt("output/a_lincomb.csv", skiprows=1, usecols=range(1, made["n_eig"] + 1))
    np.testing.assert_allclose(after[1:], before[0] + (before[1:] - before[0]) @ direct, rtol=1e-8)
    projected = sm.project("output/a", before)
    np.testing.assert_allclose(projected[1:] - before[0], (spread(before[None]) @ stored["P"])[0])

    with pytest.raises(sm.ToleranceError, match="gives a set: reduce all the observables afresh"):
        sm.extend("output/a", other_grid, backend="numpy")
    extended = sm.extend("output/a", other_grid, tolerance=0.15, backend="numpy")
    assert (extended.coefficients[:, : made["n_eig"]] == stored["M"]).all()
    before, after = (lhapdf_predictions(pdf, other_grid) for pdf in (prior, extended.write()))
    assert errors_of(before, after).max() < 0.15


def test_joining_does_not_magnify_a_calibration(tmp_path, toy_grid):
    prior = sm.load_pdf(toys.write_set(tmp_path, **HARD["member 0 far off"]))
    sets = [
        sm.reduce(prior, toy_grid, tolerance=0.02, threshold=t, backend="numpy")
        for t in (0.9, 0.89)
    ]
    joined = sm.join(sets, backend="numpy")
    assert min(each.calibration for each in sets) > 0.01 and joined.n_eig > sets[0].n_eig
    assert np.linalg.norm(joined.coefficients[:, sets[0].n_eig :], axis=0).max() < 1 + 1e-9
    assert sm.validate(prior, joined.pdf, toy_grid, backend="numpy").max_error < 0.05


@pytest.mark.parametrize(
    ("role", "central", "expected"),
    [
        ("replica", "auto", "mean"),
        ("central", "auto", "member0"),
        ("replica", "member0", "member0"),
    ],
)
def test_the_central_member(tmp_path, toy_grid, role, central, expected):
    folder = toys.write_set(tmp_path)
    text = (folder / "toy_0001.dat").read_text()
    (folder / "toy_0000.dat").write_text(text.replace("PdfType: replica", f"PdfType: {role}"))
    xf, options = sm.load_pdf(folder).xfx(21, 0.01, 20.0), {"central": central, "backend": "numpy"}
    for result in (
        sm.reduce(folder, toy_grid, **options),
        sm.mc2hessian(folder, n_eig=2, q=9, **options),
    ):
        assert result.settings.central == expected
        wanted = xf[1:].mean() if expected == "mean" else xf[0]
        assert result.pdf.xfx(21, 0.01, 20.0)[0] == pytest.approx(wanted, rel=1e-8)


def test_q_min(smpdf, tmp_path, toy_set):
    grid = toys.write_grid(tmp_path / "low", hadrons=(2212,), scales=(1.2,))  # Q = 1.2, 1.32, ...
    run = smpdf("convolve", toy_set, grid)
    assert run.stderr.index("low bins 0-2") < run.stderr.index("Convolving")
    assert "--q-min 1.5 leaves out the 3 below it" in run.stderr
    for command in (["convolve"], ["reduce"], ["validate", toy_set]):
        run = smpdf(*command, toy_set, grid, "--q-min", 1.56, "--json")
        assert run.json["observables"][0]["bins"] == [3, 4, 5] and "Warning" not in run.stderr
    assert "every bin lies below" in smpdf("scan", toy_set, grid, "--q-min", 9, status=2).stderr


def test_the_mean_is_named_as_a_remedy_only_where_it_works(smpdf, tmp_path):
    job = "reduce", *toys.write_stalling(tmp_path / "a", clipped=0), "--backend", "numpy"
    assert "gives a set: give --central mean." in smpdf(*job, status=1).stderr
    smpdf(*job, "--central", "mean")
    job = "reduce", *toys.write_stalling(tmp_path / "b"), "--backend", "numpy", "--force"
    assert "No remedy that was tried" in smpdf(*job, status=1).stderr
    smpdf(*job, "--central", "mean", status=1)


def test_the_failing_bins_are_left_out_by_the_argument_that_is_named(smpdf, tmp_path, toy_grid):
    prior, bottom = toys.write_stalling(tmp_path)
    mixed = pineappl.grid.Grid.read(
        str(toys.write_grid(tmp_path / "g", hadrons=(2212,), channels=([([5], 1.0)], [([1], 1.0)])))
    )
    for order, bin in np.ndindex(3, 6):
        nothing = pineappl.subgrid.ImportSubgridV1(np.zeros((1, 1)), [[1e4], [0.1]])
        mixed.set_subgrid(order, bin, int(bin in (1, 2)), nothing.into())
    mixed.write("mixed")
    job = "reduce", prior, toy_grid, "--backend", "numpy"
    run = smpdf(*job, "mixed", bottom, "--json", status=1)
    assert run.json["failing"] == {"mixed": [1, 2], "bottom": [0, 1]}
    assert f"gives a set: give mixed@0,3-5, and drop {bottom}." in run.stderr
    smpdf(*job, "mixed@0,3-5")


@pytest.mark.parametrize("central", ["member0", "mean"])
@pytest.mark.parametrize("method", ["smpdf", "minimal"])
def test_jam21_down_to_one_percent(data, tmp_path, central, method):
    prior, settings = data.pdf(JAM), {"method": method, "central": central}
    points = sm.scan(prior, data.grids("wz"), tolerances=(0.05, 0.02, 0.01), **settings).points
    assert all(point.n_eig and point.max_error < point.tolerance for point in points)
    if (method, central) == ("minimal", "member0"):
        result = sm.reduce(prior, data.grids("wz"), tolerance=0.01, **settings)
        check_reduction(data.folder(JAM), result.write(tmp_path), data.files("wz"), 0.01)


@pytest.mark.parametrize(("method", "most"), [("smpdf", 0.007), ("covariance", 0.002)])
def test_calibration_costs_little_on_other_observables(data, method, most):
    def median(recheck):
        result = sm.reduce(data.pdf(JAM), data.grids("wz"), method=method, recheck=recheck)
        assert (result.calibration > 0) == recheck
        nearby = sm.validate(data.pdf(JAM), result.pdf, data.grids("nearby"))
        return np.median(np.concatenate([each.error for each in nearby.observables]))

    assert median(True) < median(False) + most


def test_a_global_fit_above_2_gev(data):
    result = sm.reduce(data.pdf(NNPDF), sorted(data.more("global").iterdir()), q_min=2)
    assert 1500 < sum(len(each.error) for each in result.observables) < 2317


def test_a_step_takes_care_of_a_row_that_it_would_push_out():
    """Only the first row fails at first. Stretching the member for it alone fails the second."""
    unit = np.array([[1.0, 0.0], [0.8, 0.6]])
    problem = SimpleNamespace(combination_error=lambda *_: 0.0, unit=unit)
    goal = Goal(Settings(), np.full(2, 0.05), np.ones(2, bool), None)
    members = np.eye(2, 1)
    response = Response(np.array([[0.8, 0.0], [1.0, 0.5]]), np.zeros(0, int), np.zeros((0, 2, 2)))
    now = Trial(None, goal, members, response.at(members)[0], 0.0)
    aim = Aim(problem, goal, members)
    proposal = propose(aim, response, now, Anchor(members, False), radius=2.0, first_stage=0)
    assert np.abs(1 - response.at(proposal.anchor.within_cap())[0]).max() < 0.05
