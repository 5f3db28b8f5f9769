"""Written sets: what other programs need of them, and what writing them must not destroy."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml
from neopdf.pdf import PDF

import smpdf_jax as sm
import toys
from oracles import lhapdf_predictions, pineappl_command

Z90 = 1.6448536269514722


def info_of(folder):
    return yaml.safe_load(Path(folder, f"{Path(folder).name}.info").read_bytes())


def test_each_writing_command_gives_a_set_that_others_open(
    smpdf, tmp_path, toy_set, toy_grid, other_grid, monkeypatch
):
    monkeypatch.setenv("NEOPDF_DATA_PATH", str(tmp_path / "output"))
    commands = {
        "a": ["reduce", toy_set, toy_grid],
        "b": ["extend", "output/a", other_grid],
        "c": ["mc2hessian", toy_set, "--neig", 3, "--q", 10],
        "d": ["join", "output/a", "output/c"],
        "e": ["hessian2mc", "output/c", "--replicas", 3, "--seed", 1],
        "f": ["merge", toy_set, "output/c", "--replicas", 2, "--seed", 1],
    }
    for number, (name, command) in enumerate(commands.items(), 1):
        smpdf(*command, "--name", name, "--set-index", 1000 * number, "--backend", "numpy")
        info, ours = info_of(folder := Path("output", name)), sm.load_pdf(Path("output", name))
        assert (info["SetIndex"], info["AlphaS_FlavorScheme"], info["AlphaS_NumFlavors"]) == (
            1000 * number,
            "variable",
            5,
        )
        assert PDF.mkPDF(name, 1).xfxQ2(21, 0.01, 400.0) == pytest.approx(
            ours.xfx(21, 0.01, 20.0)[1]
        )
        np.testing.assert_allclose(
            lhapdf_predictions(folder, toy_grid),
            sm.convolve(ours, toy_grid, backend="numpy")[0].members,
        )


def test_install_and_look_up_by_id(smpdf, tmp_path, toy_set, toy_grid, monkeypatch):
    (sets := tmp_path / "sets").mkdir()
    (sets / "pdfsets.index").write_bytes(b"# mine\r\n7000 other 1")
    monkeypatch.setenv("LHAPDF_DATA_PATH", f"{sets}{os.pathsep}{toy_set.parent}")
    folder = smpdf("reduce", 999999, toy_grid, "--name", "a", "--json").json["path"]
    own = smpdf("install", folder, "--json").json["set_index"]
    assert own == info_of(folder)["SetIndex"] == sm.load_pdf(own).set_index
    for taken in (6999, 1000010):
        assert (
            "overlap" in smpdf("install", folder, "--set-index", taken, "--force", status=2).stderr
        )
    assert "--force" in smpdf("install", folder, "--set-index", 5000, status=2).stderr
    smpdf("install", folder, "--set-index", 5000, "--force")
    assert (sets / "pdfsets.index").read_bytes() == b"# mine\r\n7000 other 1\n5000 a 1\n"
    central = smpdf("convolve", 5000, toy_grid, "--json").json["observables"][0]["central"]
    by_id = pineappl_command(sets / "a", "convolve", toy_grid, 5000)
    assert float(by_id.splitlines()[3].split()[-1]) == pytest.approx(central[0], rel=1e-6)
    assert "is one member of a" in smpdf("info", 5001, status=2).stderr
    assert "no set on the search path" in smpdf("info", 12, status=2).stderr


@pytest.fixture
def lhapdf_folder(tmp_path, monkeypatch):
    """The data folder of an LHAPDF that is known only through its lhapdf-config."""
    (folder := tmp_path / "share").mkdir()
    (folder / "pdfsets.index").write_text("10800 CT10 4\n260000 NNPDF30_nlo_as_0118 2")
    (config := tmp_path / "lhapdf-config").write_text(f"#!/bin/sh\necho {folder}\n")
    config.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    return folder


@pytest.mark.parametrize("earlier", ["", "8000000 mine 1\n"])
def test_an_index_keeps_the_ids_that_it_hides(smpdf, toy_set, lhapdf_folder, monkeypatch, earlier):
    (sets := Path("sets").resolve()).mkdir()
    if earlier:
        (sets / "pdfsets.index").write_text(earlier)
    monkeypatch.setenv("LHAPDF_DATA_PATH", str(sets))
    assert "Warning" not in smpdf("install", toy_set, "--set-index", 8100000).stderr
    standard = (lhapdf_folder / "pdfsets.index").read_text()
    assert (sets / "pdfsets.index").read_text() == f"{earlier}{standard}\n8100000 toy 1\n"
    assert "overlap" in smpdf("install", toy_set, "--set-index", 10790, "--force", status=2).stderr


def test_lhapdf_searches_its_own_folder(smpdf, toy_set, lhapdf_folder, monkeypatch):
    assert "Warning" not in smpdf("install", toy_set, "-o", lhapdf_folder).stderr
    assert sm.find_pdf("toy").parent.parent == lhapdf_folder
    monkeypatch.setenv("LHAPDF_DATA_PATH", "elsewhere::")
    assert "does not search" in smpdf("install", lhapdf_folder / "toy", "-o", lhapdf_folder).stderr


def test_an_index_without_the_standard_ids_is_named(smpdf, toy_set, monkeypatch):
    monkeypatch.setenv("LHAPDF_DATA_PATH", "sets::")
    assert "lacks the standard IDs" in smpdf("install", toy_set, "-o", "sets").stderr


def test_variations_are_scaled_with_the_confidence_level(tmp_path, toy_grid):
    headers = {41: toys.own_alphas(0.116), 42: toys.own_alphas(0.12)}
    options = {"info": {"ErrorConfLevel": 90}, "header": lambda m: headers.get(m, "")}
    prior = toys.write_set(tmp_path, kind="hessian+as", members=43, **options)
    before = lhapdf_predictions(prior, toy_grid)
    reduced = sm.reduce(prior, toy_grid, backend="numpy")
    for made in (reduced, sm.hessian2mc(prior, replicas=2, seed=0)):
        after = lhapdf_predictions(made.write(tmp_path), toy_grid)
        np.testing.assert_allclose(np.diff(after[:, -2:]), np.diff(before[:, -2:]) / Z90, rtol=2e-3)
    np.testing.assert_allclose(sm.project(reduced, before)[:, -2:], after[:, -2:], rtol=1e-3)
    assert sm.load_pdf(tmp_path / "smpdf_toy").alphas(91.1876)[-1] == pytest.approx(
        0.118 + 0.002 / Z90
    )


def test_the_info_file_keeps_types_and_nothing_about_one_member(tmp_path, toy_grid, other_grid):
    keys = {"Tag": "'007'", "Checked": '"yes"', "Count": 3, "PdfType": "replica", "Eps": "1E-9"}
    keys["SetDesc"] = "A fit. mem=0 => average; mem=1-40 => replicas"
    prior = toys.write_set(
        tmp_path, info=keys, header=lambda m: f"MemDesc: number {m}\nChi2: 1.{m}\n"
    )
    odd = shutil.copy(toy_grid, tmp_path / os.fsdecode(b"caf\xe9 \x1b\xc2\x85.lz4"))
    first = sm.reduce(prior, odd, tolerance=0.02, backend="numpy")
    folder = sm.extend(first, other_grid, tolerance=0.1, backend="numpy").write(tmp_path)
    info = info_of(folder)
    assert [info[key] for key in ("Tag", "Checked", "Count", "Eps", "XMin")] == [
        "007",
        "yes",
        3,
        1e-9,
        1e-5,
    ]
    assert not {"PdfType", "MemDesc", "Chi2"} & set(info) and info["SetDesc"].endswith("A fit.")
    assert "at a tolerance of 0.02; second at a tolerance of 0.1" in info["SetDesc"]
    assert np.isfinite(lhapdf_predictions(folder, toy_grid)).all()


def test_force_keeps_what_is_not_ours_and_leaves_nothing_stale(smpdf, tmp_path, toy_set, toy_grid):
    job = "reduce", toy_set, "--name", "a", "--force", "--backend", "numpy"
    smpdf(*job, toy_grid)
    Path("output/a_report.html").write_text("<!doctype html> default-src 'none'; img-src data:")
    Path("output/a/notes.txt").write_text("mine")
    Path("output/a_validation.html").write_text("mine")
    smpdf(*job, shutil.copy(toy_grid, "output/a"))
    smpdf("hessian2mc", "output/a", "--replicas", 2, "--seed", 1, "--name", "b")
    smpdf("merge", toy_set, "--replicas", 2, "--seed", 1, "--name", "a", "--force")
    assert sorted(os.listdir("output")) == ["a", "a_validation.html", "b"]  # noqa: PTH208
    others = [path.name for path in Path("output/a").iterdir() if not path.name.startswith("a")]
    assert sorted(others) == [toy_grid.name, "notes.txt"]

    Path("output/a_lincomb.csv").write_text("mine")
    assert "not a file of ours" in smpdf(*job, toy_grid, status=2).stderr
    toys.write_set(tmp_path / "output", "official", members=2, info={"SetIndex": None})
    assert "did not write" in smpdf(*job, toy_grid, "--name", "official", status=2).stderr


def test_force_never_replaces_an_input(smpdf, toy_set, toy_grid, other_grid):
    smpdf("reduce", toy_set, toy_grid, "--name", "a")
    np.savetxt("t.txt", np.ones((2, 41)))
    for command in (
        ["extend", "output/a", other_grid, "--name", "a"],
        ["join", "output/a", "output/a", "--name", "a"],
        ["project", "output/a", "t.txt", "-o", "./t.txt"],
        ["project", "output/a", "t.txt", "-o", "output/a/smpdf.npz"],
    ):
        assert "is an input" in smpdf(*command, "--force", status=2).stderr
