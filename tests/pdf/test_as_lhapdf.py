"""Odd sets are read as LHAPDF reads them, or refused."""

import subprocess
import sys

import numpy as np
import pytest

import smpdf_jax as sm
import toys
from oracles import lhapdf_predictions, shared

ANALYTIC = {
    "AlphaS_Type": "analytic",
    "AlphaS_Lambda3": 0.34,
    "AlphaS_Lambda4": 0.3,
    "AlphaS_Lambda5": 0.21,
}
ODD = {
    "a knot twice above a threshold": {"subgrids": ((1.5, 30.0, 90.0), (90.0, 90.0, 200.0, 500.0))},
    "a knot twice below it": {"subgrids": ((1.5, 30.0, 170.0, 170.0), (170.0, 200.0, 500.0))},
    "an unknown flavour scheme": {"info": ANALYTIC | {"FlavorScheme": "FFNS", "NumFlavors": 3}},
    "ForcePositive: false": {"spread": 5.0, "info": {"ForcePositive": "false"}},
}


@pytest.mark.parametrize("options", ODD.values(), ids=ODD)
def test_followed(tmp_path, toy_grid, options):
    prior = toys.write_set(tmp_path, members=3, **options)
    expected = lhapdf_predictions(prior, toy_grid)
    np.testing.assert_allclose(
        sm.convolve(prior, toy_grid, backend="numpy")[0].members, expected, rtol=1e-10
    )
    copy = sm.load_pdf(prior).write(tmp_path, "copy")
    np.testing.assert_allclose(lhapdf_predictions(copy, toy_grid), expected, rtol=1e-10)


@pytest.mark.parametrize(
    ("info", "cause"),
    [
        ({"ForcePositive": "true"}, "LHAPDF reads a word"),
        ({"Flavors": [*toys.PIDS[1:], 22]}, "the flavours that the member files have"),
        ({"Flavors": list(toys.PIDS[1:])}, "the flavours that the member files have"),
        ({"A": "&a " + "x" * 10**5, "B": f"[{','.join(['*a'] * 10**3)}]"}, "beyond the limit"),
    ],
)
def test_refused(tmp_path, info, cause):
    with pytest.raises(sm.InputError, match=rf"toy\.info: .*{cause}"):
        sm.load_pdf(toys.write_set(tmp_path, members=2, info=info))


def test_a_changed_configuration_holds_and_is_written_into_new_sets(
    tmp_path, toy_grid, monkeypatch
):
    stated = toys.write_set(
        tmp_path / "a", spread=0.5, info={"ForcePositive": 1, "Interpolator": "log"}
    )
    plain = toys.write_set(tmp_path / "b", spread=0.5, info={"Interpolator": "log"})
    (tmp_path / "lhapdf.conf").write_text("Verbosity: 1\nForcePositive: 1\nInterpolator: linear\n")
    before = sm.load_pdf(plain).fingerprint
    monkeypatch.setenv("LHAPDF_DATA_PATH", str(tmp_path))
    assert sm.load_pdf(plain).fingerprint == sm.load_pdf(stated).fingerprint != before
    assert "ForcePositive: 1" in (sm.load_pdf(plain).write(tmp_path) / "toy.info").read_text()


def test_a_bad_alphas_in_a_variation_blocks_only_that(smpdf, tmp_path, toy_grid):
    bad = {
        "kind": "replicas+as",
        "members": 43,
        "header": lambda m: "AlphaS_Vals: [0.1]\n" * (m == 42),
    }
    prior = toys.write_set(tmp_path, **bad)
    run = smpdf("convolve", prior, toy_grid, "--members", "--json")
    members = np.array(run.json["observables"][0]["members"])
    assert set(members[:, 42]) == {None} and "toy_0042.dat" in run.stderr
    np.testing.assert_allclose(
        members[:, :42].astype(float), lhapdf_predictions(prior, toy_grid, range(42))
    )
    made = smpdf("reduce", prior, toy_grid, "--json").json
    assert sm.load_pdf(made["path"]).n_members == 1 + made["n_eig"] + 2
    broken = toys.write_set(tmp_path, "core", header=lambda m: "AlphaS_Vals: [0.1]\n" * (m == 2))
    assert "core_0002.dat" in smpdf("convolve", broken, toy_grid, status=2).stderr


def test_a_prior_with_another_alphas_is_another(smpdf, tmp_path, toy_set, toy_grid):
    other = toys.write_set(tmp_path, header=lambda _: toys.own_alphas(0.1181))
    for name, prior in (("a", toy_set), ("b", other)):
        smpdf("reduce", prior, toy_grid, "--name", name)
    assert (
        "its alpha_s is another"
        in smpdf("extend", "output/a", toy_grid, "--prior", other, status=2).stderr
    )
    assert "different priors" in smpdf("join", "output/a", "output/b", status=2).stderr


def test_the_shared_cases(data, smpdf, tmp_path, monkeypatch):
    subprocess.run(
        [sys.executable, shared("tools/make-cases"), "cases"], check=True, capture_output=True
    )
    monkeypatch.chdir("cases")
    w, fk = data.file("wz", "atlas_wp_13tev"), data.file("fk", "ttbar_13tev_fk")

    def projected(reduced, table, *flags):
        return np.array(smpdf("project", reduced, f"{table}.csv", *flags, "--json").json["values"])

    for table in ("brackets", "digits"):
        np.testing.assert_allclose(projected("red", table), projected("red", "red"))
    for table, cause in (
        ("event_number", "--values"),
        ("empty_cell", "line 1:"),
        ("short", "line 1:"),
    ):
        assert cause in smpdf("project", "red", f"{table}.csv", status=2).stderr
    assert "--values" in smpdf("project", "red_sym", "ratios.csv", status=2).stderr
    ratios = projected("red_sym", "ratios", "--values", "ratios")
    np.testing.assert_allclose(ratios, projected("red_sym", "red_sym")[:, 1:])
    np.testing.assert_allclose(
        projected("red_as", "without_as"), projected("red_as", "red_as")[:, :-2]
    )
    for pdf, grid, right in (
        ("short_as", fk, (776.16514, 15.14419)),
        ("knot_twice", w, (435619.302, 19143.128)),
    ):
        (found,) = sm.convolve(pdf, grid, backend="numpy")
        assert (found.central[0], found.sigma[0]) == pytest.approx(right, rel=4e-7)
    (at_90,) = sm.reduce("as_at_90", w, backend="numpy").observables
    before, after = (
        each.members[0, -2:] - each.central[0] for each in (at_90.prior, at_90.reduced)
    )
    np.testing.assert_allclose(after, before / 1.64485, rtol=5e-3)
    assert "alpha_s" in smpdf("extend", "red_few", w, "--prior", "other_as", status=2).stderr
    assert "beyond the limit" in smpdf("reduce", "aliases", w, status=2).stderr
