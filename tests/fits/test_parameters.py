"""What the parameters mean: their names, sets and alpha_s, and the statistical errors beside them."""

import json
from pathlib import Path

import numpy as np
import pyhf
import pytest
import uproot

import samples
import smpdf_jax as sm
import toys
from combine import datacard_shifts
from oracles import combination_error
from samples import EDGES, hessian_sigma

FIRST, SECOND = samples.histogram(seed=1), samples.histogram(seed=1, slope=2)
FLAGS, HESSIAN = ("--error-type", "symmhessian"), {"error_type": "symmhessian"}


def write(path, values, first_id=0, stem="met", variance=0.25):
    import hist

    with uproot.recreate(path) as file:
        for i, column in enumerate(values.T):
            made = hist.Hist.new.Var(EDGES).Weight()
            made[...] = np.column_stack([column, variance * column])
            file[f"{stem}_pdf{first_id + i}"] = made
    return path


def test_with_a_basis_two_runs_give_the_ratio_of_their_yields(smpdf):
    np.save("a.npy", FIRST[:4])
    np.save("b.npy", FIRST[3:])
    one = smpdf(
        "nuisances",
        "a.npy",
        *FLAGS,
        "--format",
        "npz",
        "--format",
        "pyhf",
        "--prefix",
        "nn",
        "--json",
    ).json
    assert Path("output/workspace.json").exists()
    two = smpdf(
        "nuisances", "b.npy", *FLAGS, "--basis", "output/nuisances.npz", "-o", "b", "--json"
    ).json
    assert one["n_eig"] < two["n_eig"] and two["parameters"] == [
        f"nn_{i + 1}" for i in range(two["n_eig"])
    ]
    first, second = (np.array(each["samples"][0]["shifts"]) for each in (one, two))
    np.testing.assert_allclose(second[: one["n_eig"], 0], first[:, 3])  # the bin that both have
    relative = (
        np.pad(first[:, 2], (0, len(second) - len(first))) / FIRST[2, 0]
        - second[:, 4] / FIRST[7, 0]
    )
    expected = hessian_sigma([FIRST[2] / FIRST[2, 0] - FIRST[7] / FIRST[7, 0]])
    assert np.linalg.norm(relative) == pytest.approx(expected, rel=0.05)
    other = smpdf(
        "nuisances",
        "b.npy",
        "--error-type",
        "replicas",
        "--basis",
        "output/nuisances.npz",
        "-o",
        "c",
        status=2,
    )
    assert "another set" in other.stderr
    assert (
        "is no nuisances.npz"
        in smpdf("nuisances", "b.npy", *FLAGS, "--basis", "a.npy", status=2).stderr
    )


def test_samples_of_different_sets_get_a_group_each(tmp_path):
    given = {
        "a": write(tmp_path / "a.root", FIRST, 306000),
        "b": write(tmp_path / "b.root", SECOND[:, :31], 90400),
    }
    with pytest.warns(sm.SmpdfWarning, match="groups are uncorrelated"):
        result = sm.nuisances(given, **HESSIAN)
    a, b = result.samples
    assert {name[:-2] for name in a.parameters} == {"pdf_306000"}
    assert {name[:-2] for name in b.parameters} == {"pdf_90400"}
    np.testing.assert_allclose(
        np.linalg.norm(b.shifts, axis=0), hessian_sigma(SECOND[:, :31]), rtol=0.05
    )
    full = np.hstack([FIRST[:, 1:] - FIRST[:, :1], SECOND[:, 1:31] - SECOND[:, :1]])
    ours, poisson = (a.shifts + b.shifts).T, np.diag(result.total)
    ratios = np.linalg.eigvals(
        np.linalg.solve(full @ full.T + poisson, ours @ ours.T + poisson)
    ).real
    assert result.combination_error == pytest.approx(1 - ratios.min() ** 0.5, abs=1e-6)
    assert result.combination_error < 0.05

    result.write(tmp_path, ["npz", "combine"])
    assert set(datacard_shifts(tmp_path / "datacard.txt")["met_pdf", "b"]) == set(b.parameters)
    assert np.load(tmp_path / "nuisances.npz")["format_version"] == 2
    again = sm.nuisances({"b": given["b"]}, basis=tmp_path / "nuisances.npz", **HESSIAN).samples[0]
    np.testing.assert_allclose(
        [again.parameters[name] for name in b.parameters], list(b.parameters.values())
    )


def test_the_step_of_alphas(smpdf, tmp_path):
    values = samples.histogram(members=103)
    half, flags = (
        (values[:, 102] - values[:, 101]) / 2,
        ("--error-type", "symmhessian+as", "--force"),
    )
    np.save("plain.npy", values)
    assert (
        "changes alpha_s(MZ) by +0.002"
        in smpdf("nuisances", write("cms.root", values, 325300), *flags).stdout
    )
    assert "does not say" in smpdf("nuisances", "plain.npy", *flags).stdout
    scaled = "--alphas-uncertainty", 0.001
    assert "--alphas-step" in smpdf("nuisances", "plain.npy", *flags, *scaled, status=2).stderr
    assert "add +as" in smpdf("nuisances", "plain.npy", *FLAGS, *scaled, status=2).stderr
    prior = toys.write_set(
        tmp_path, members=103, kind="symmhessian+as", modes=1,
        header=lambda m: toys.own_alphas({101: 0.119, 102: 0.117}[m]) if m > 100 else "",
    )  # fmt: skip
    for arguments, factor in (
        (["cms.root", *flags], 0.5),
        (["plain.npy", *flags, "--alphas-step", 0.0015], 1 / 1.5),
        (["plain.npy", "--pdf", prior, "--force"], -1),
    ):
        made = smpdf("nuisances", *arguments, *scaled, "--json").json
        np.testing.assert_allclose(made["samples"][0]["variations"]["alphas"], factor * half)
        assert made["alphas_step"] == 0.001


def test_sums_of_squared_weights_reach_both_programs(smpdf):
    inputs = write("sig.root", FIRST), write("tt.root", SECOND, variance=2)
    smpdf(
        "nuisances",
        *inputs,
        *FLAGS,
        "--factors",
        "0.1,3",
        "--mc-stat",
        "--format",
        "pyhf",
        "--format",
        "combine",
    )
    expected = 0.01 * 0.25 * FIRST[:, 0], 9 * 2 * SECOND[:, 0]
    with uproot.open("output/shapes.root") as file:
        np.testing.assert_allclose(
            [file[f"met_pdf/{p}"].variances() for p in ("sig", "tt")], expected
        )
    assert Path("output/datacard.txt").read_text().endswith("* autoMCStats 0\n")
    model = pyhf.Workspace(json.loads(Path("output/workspace.json").read_text())).model()
    widths = model.config.param_set("staterror_met_pdf").width()
    np.testing.assert_allclose(widths, np.sqrt(sum(expected)) / (0.1 * FIRST + 3 * SECOND)[:, 0])
    np.save("a.npy", FIRST)
    assert (
        "sums of squared weights"
        in smpdf("nuisances", "a.npy", *FLAGS, "--mc-stat", status=2).stderr
    )


def test_a_card_has_a_background_everywhere_and_no_empty_process(tmp_path):
    np.savez(tmp_path / "sig.npz", SR=FIRST, CR=0 * FIRST, VR=FIRST)
    np.savez(tmp_path / "tt.npz", SR=SECOND, CR=SECOND)
    sm.nuisances([tmp_path / "sig.npz", tmp_path / "tt.npz"], rows="bins", **HESSIAN).write(
        tmp_path, "combine"
    )
    cells = datacard_shifts(tmp_path / "datacard.txt")
    assert list(cells) == [
        ("SR", "sig"),
        ("SR", "tt"),
        ("CR", "tt"),
        ("VR", "sig"),
        ("VR", "negligible"),
    ]


def test_a_normalised_distribution_needs_one_bin_left_out():
    shape = FIRST / FIRST.sum(axis=0)
    projector = np.eye(12) - shape[:, :1]
    matrix = projector @ np.diag((0.01 * shape[:, 0]) ** 2) @ projector.T
    options = {"error_type": "replicas", "data_covariance": matrix}
    with pytest.raises(sm.InputError, match="leave out one bin"):
        sm.nuisances(shape, **options)
    result = sm.nuisances(shape, bins="1-11", **options)
    after = np.pad(result.samples[0].shifts.T, ((0, 0), (1, 0)))
    assert result.combination_error == pytest.approx(
        combination_error(shape[1:], after, matrix[1:, 1:]), abs=1e-6
    )
