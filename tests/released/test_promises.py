"""What later releases must keep: the public names, and the sets that users have stored."""

import inspect
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import samples
import smpdf_jax as sm
import toys
from smpdf_cli.main import cli

FORMAT_1 = Path(__file__).parent / "format1"
"""Written by the first release, from `toys.write_set`. Never write it again."""
FORMAT_2 = Path(__file__).parent / "format2"
"""With M and a derived observable, from the same prior. Never write it again."""
FORMAT_3 = Path(__file__).parent / "format3"
"""A subset of the same prior, and pairs with their own. Never write them again."""
FORMAT_4 = Path(__file__).parent / "format4"
"""With luminosities, from the same prior. In `gaps`, a derived observable uses a cell that the set
leaves out. Never write them again."""
FORMAT_5 = Path(__file__).parent / "format5"
"""A balanced set of the same prior, from the events beside it. Never write them again."""
WITH_GRIDS = Path(__file__).parent / "with_grids"
"""Sets of the same prior for a grid and a card, by the `first`, `second` and `third` release, and a
`subset` by the third. All but the first, which could not, derive `r` and `s`. Never write them again."""
EXAMPLES = sorted(Path(__file__).parent.glob("examples*/*.txt"))
"""The Python examples of each release's manual. Never change them."""

ENGINE = "backend cache"
PROTECT = "protect protect_tolerance recheck"
PRIOR = "prior observables"
FUNCTIONS = {
    "load_pdf": "pdf source cache",
    "load_observable": "path order bins antiproton name cache",
    "convolve": f"pdf observables {ENGINE}",
    "reduce": f"{PRIOR} tolerance threshold method n_eig {PROTECT} central sampling {ENGINE}",
    "validate": f"prior reduced observables tolerance {ENGINE}",
    "scan": f"{PRIOR} tolerances thresholds method {PROTECT} central sampling distributed {ENGINE}",
    "extend": f"reduced observables prior tolerance threshold method n_eig {PROTECT} {ENGINE}",
    "combine": f"parts expression {ENGINE}",
    "join": f"reduced {ENGINE}",
    "project": "reduced values inverse",
    "project_table": "reduced table inverse",
    "mc2hessian": f"prior n_eig q central sampling {ENGINE}",
    "hessian2mc": "prior replicas seed asymmetric cache",
    "merge": "sets replicas seed cache",
    "download_pdf": "name folder server force",
    "describe": "item",
    "unpack_demo": "folder",
    "get_backend": "backend device memory",
    "report_progress": "listener",
    "cache_info": "",
    "clear_cache": "",
}
CLASSES = """Combination Comparison InputError JoinedSet Observable PDFSet Prediction Reduction Sampling
    Scan ScanPoint SmpdfError SmpdfWarning ToleranceError Validation"""
ADDED = """CHOICES Nuisances check_output derive find_pdf from_array install_pdf load_observables nuisances
    project_file run_card Compression compress luminosity LuminosityMap fill from_events
    predictor"""
COMMANDS = """reduce convolve validate scan extend combine join project mc2hessian hessian2mc merge run
    demo info get cache"""


def test_the_released_names_stay():
    for name, parameters in FUNCTIONS.items():
        found = list(inspect.signature(getattr(sm, name)).parameters)
        assert found[: len(parameters.split())] == parameters.split()
    assert set(cli.commands) >= set(COMMANDS.split())
    assert set(sm.__all__) == {*FUNCTIONS, *CLASSES.split(), *ADDED.split()}


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_every_releases_examples_run_unchanged(tmp_path, example):
    run = subprocess.run([sys.executable, example], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


def test_format_1_opens_as_uncalibrated_in_every_command(smpdf, monkeypatch, tmp_path):
    monkeypatch.chdir(FORMAT_1)
    for command in (["extend", "small", "card.yaml"], ["join", "small", "small"]):
        made = smpdf(*command, "-o", tmp_path, "--json").json
        assert made["calibration"] < 1e-12
        smpdf("validate", "toy", made["path"], "card.yaml")
    smpdf("validate", "toy", "small", "card.yaml")
    assert len(smpdf("project", "small", "table.dat", "--json").json["values"]) == 3


def test_a_set_of_format_1_still_opens(monkeypatch):
    monkeypatch.chdir(FORMAT_1)
    small, prior = sm.load_pdf("small"), sm.load_pdf("toy")
    np.testing.assert_allclose(
        sm.project("small", prior.xfx(21, 0.1, 9.0)), small.xfx(21, 0.1, 9.0), rtol=1e-8
    )
    extended = sm.extend("small", sm.load_observable("card.yaml", name="again"), backend="numpy")
    assert [each.name for each in extended.observables] == ["card", "again"]
    assert extended.settings.method == "minimal"
    np.testing.assert_allclose(extended.pdf.groups[0].xf, small.groups[0].xf, rtol=1e-8)


def test_a_set_of_format_2_still_opens(monkeypatch):
    monkeypatch.chdir(FORMAT_1)
    stored = sm.load_pdf(FORMAT_2 / "small")
    again = sm.load_observable("card.yaml", name="again")
    extended = sm.extend(FORMAT_2 / "small", again, backend="numpy")
    assert [each.name for each in extended.observables] == ["a", "r", "again"]
    assert extended.settings.method == "covariance"
    np.testing.assert_allclose(extended.pdf.groups[0].xf, stored.groups[0].xf, rtol=1e-8)


@pytest.mark.parametrize(("name", "prior"), [("subset", "../format1/toy"), ("pairs", "lopsided")])
def test_a_set_of_format_3_still_opens(smpdf, monkeypatch, name, prior):
    monkeypatch.chdir(FORMAT_3)
    made, before = (sm.load_pdf(each).xfx(21, 0.1, 9.0) for each in (name, prior))
    np.testing.assert_allclose(sm.project(name, before), made, rtol=1e-8)
    assert smpdf("info", name, "--json").json["reduced_kind"] == name


def test_a_set_of_format_4_keeps_its_luminosities(monkeypatch):
    monkeypatch.chdir(FORMAT_1)
    small = FORMAT_4 / "small"
    extended = sm.extend(small, "lumi:gg@mass=20@y=0.25", backend="numpy")
    assert extended.exact and sm.join([small, small], backend="numpy").exact
    with np.load(small / "smpdf.npz") as stored:
        for i, again in enumerate(sm.validate("toy", small, backend="numpy").recheck.observables):
            np.testing.assert_allclose(again.prior.members, stored[f"prior_{i}"], rtol=1e-12)
    assert i == 1


def test_a_set_of_format_4_keeps_its_formula_and_its_cells_numbers(smpdf, monkeypatch, tmp_path):
    monkeypatch.chdir(FORMAT_1)
    gaps = FORMAT_4 / "gaps"
    run = smpdf("join", gaps, gaps, "-o", tmp_path, "--json", "--backend", "numpy")
    stored = np.load(gaps / "smpdf.npz")
    shape = run.json["observables"][1]
    sigma = np.linalg.norm(stored["reduced_1"] - stored["reduced_1"][:, :1], axis=1)
    assert shape["exact"] and shape["sigma"] == pytest.approx(sigma, rel=1e-6)
    run = smpdf("extend", gaps, "--derive", "one=g[2]", "-o", tmp_path, "--json")
    cells, _, one = run.json["observables"]
    assert cells["bins"][1] == 2 and one["prior_sigma"] == pytest.approx(cells["prior_sigma"][1:2])


def test_a_set_of_format_5_keeps_its_events_and_its_method(smpdf, monkeypatch, tmp_path):
    monkeypatch.chdir(FORMAT_1)
    small = FORMAT_5 / "small"
    run = smpdf("extend", small, "card.yaml", "-o", tmp_path, "--json", "--backend", "numpy")
    events, _ = run.json["observables"]
    sigma = np.load(small / "smpdf.npz")["prior_0"][:, 1:].std(axis=1, ddof=1)
    assert events["exact"] and events["prior_sigma"] == pytest.approx(sigma, rel=1e-6)
    assert sm.api.stored.load_reduced(run.json["path"], False).settings.method == "balanced"


@pytest.mark.parametrize("command", ["extend", "join"])
@pytest.mark.parametrize("name", ["first", "second", "third"])
def test_every_releases_set_keeps_its_exact_recheck(smpdf, monkeypatch, tmp_path, name, command):
    monkeypatch.chdir(WITH_GRIDS)
    other = "again=grid.pineappl.lz4" if command == "extend" else name
    run = smpdf(command, name, other, "-o", tmp_path, "--json", "--backend", "numpy")
    exact = [each["name"] for each in run.json["observables"] if each["exact"]]
    assert set(exact) - {"again"} == ({"grid"} if name == "first" else {"g", "r"})
    assert "gone or" not in run.stderr


def test_two_releases_sets_share_their_observables(monkeypatch):
    monkeypatch.chdir(WITH_GRIDS)
    joined = sm.join(["second", "third"], backend="numpy")
    assert [each.name for each in joined.observables] == ["g", "c", "r", "s"]


def test_a_changed_input_of_a_derived_observable_is_noticed(smpdf):
    shutil.copytree(WITH_GRIDS / "second", "second")
    toys.write_grid(Path("grid.pineappl.lz4"), bins=2)
    run = smpdf("join", "second", "second", "--json", "--backend", "numpy")
    assert "gone or has changed" in run.stderr
    assert not any(each["exact"] for each in run.json["observables"])


@pytest.mark.parametrize("name", ["third", "subset"])
def test_the_stored_digests_keep_their_recipes(monkeypatch, name):
    monkeypatch.chdir(WITH_GRIDS)
    files = ["g=grid.pineappl.lz4", "c=../format1/card.yaml"]
    found = sm.load_observables(files, derive=["r=g[0]/g[1]", "s=c*r@1"])
    stored = json.loads(Path(name, "smpdf.json").read_text())
    assert [each.content_hash for each in found] == [each["hash"] for each in stored["observables"]]
    assert sm.load_pdf("../format1/toy").fingerprint == stored["prior"]["hash"]
    smaller, prior = (sm.convolve(pdf, found[0])[0].members for pdf in (name, "../format1/toy"))
    assert np.abs(sm.project(name, prior) - smaller).max() < 0.1 * prior[:, 1:].std(axis=1).min()


def test_version_3_of_nuisances_npz_serves_as_a_basis():
    """It has asymmetric parameters. Never write it again."""
    path, values = Path(__file__).parent / "nuisances3.npz", samples.lopsided(pairs=12)
    (sample,) = sm.nuisances(values, error_type="hessian", basis=path, asymmetric=True).samples
    stored = np.load(path)
    assert stored["format_version"] == 3
    np.testing.assert_allclose(sample.shifts, stored["shifts"][0], atol=1e-9)
    np.testing.assert_allclose(sample.even_shifts, stored["even_shifts"][0], atol=1e-9)


@pytest.mark.parametrize("version", [1, 2])
def test_each_version_of_nuisances_npz_serves_as_a_basis(version):
    """Version 1 was written by the second release, and 2 is for two sets. Never write them again."""
    path = Path(__file__).parent / f"nuisances{version}.npz"
    stored, values = np.load(path), samples.histogram(members=31)
    assert stored["format_version"] == version
    (sample,) = sm.nuisances(values, error_type="symmhessian", basis=path).samples
    for name, shift in zip(stored["parameters"], stored["shifts"][0], strict=True):
        np.testing.assert_allclose(sample.parameters.get(name, 0 * shift), shift, atol=1e-9)


def test_a_basis_knows_its_model_by_the_third_releases_digest(tmp_path):
    card = "bin a\nprocess t\nprocess 1\nrate 100\npdf1 lnN 1.1\npdf2 lnN 1.2\n"
    (tmp_path / "card.txt").write_text(card)
    path = sm.nuisances(model=tmp_path / "card.txt", replace="pdf*").write(tmp_path, "npz")[0]
    assert np.load(path)["origins"].tolist() == ["model 2 4206a92263d4"]


def test_nuisances_keep_the_names_and_values_of_the_second_release():
    stored = np.load(Path(__file__).parent / "nuisances1.npz")
    result = sm.nuisances(
        [samples.histogram(members=31)], error_type="symmhessian", backend="numpy"
    )
    assert list(result.samples[0].parameters) == stored["parameters"].tolist()
    np.testing.assert_allclose(result.samples[0].shifts, stored["shifts"][0], atol=1e-7)
