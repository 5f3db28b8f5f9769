"""The commands as scripts see them: output, files and exit status."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import smpdf_jax as sm
import toys
from oracles import lhapdf_predictions, run_process


def test_convolve(smpdf, toy_set, toy_grid, monkeypatch):
    monkeypatch.setenv("LHAPDF_DATA_PATH", f"/nowhere:{toy_set.parent}")
    (found,) = smpdf("convolve", "toy", toy_grid, "--members", "--json").json["observables"]
    expected = lhapdf_predictions(toy_set, toy_grid)
    assert found["name"] == "first"
    np.testing.assert_allclose(found["members"], expected, rtol=1e-10)
    np.testing.assert_allclose(found["central"], expected[:, 0], rtol=1e-10)
    np.testing.assert_allclose(found["sigma"], expected[:, 1:].std(axis=1, ddof=1), rtol=1e-9)
    assert f"{expected[3, 0]:.7e}" in smpdf("convolve", "toy", toy_grid).stdout


def test_reduce_then_validate(smpdf, toy_set, toy_grid, other_grid):
    made = smpdf("reduce", toy_set, toy_grid, "--name", "small", "--json").json
    assert made["path"] == str(Path("output/small"))
    checked = smpdf("validate", toy_set, made["path"], toy_grid, "--json").json
    assert checked["max_error"] == pytest.approx(made["max_error"], abs=1e-12)
    assert max(checked["observables"][0]["error"]) == checked["max_error"] < 0.05
    missed = smpdf("validate", toy_set, made["path"], other_grid, "--json", status=1)
    assert missed.json["max_error"] > 0.05
    assert "second bin" in missed.stderr


def test_overwriting_needs_force(smpdf, toy_set, toy_grid):
    smpdf("reduce", toy_set, toy_grid, "-t", "0.02")
    files = {path: path.read_bytes() for path in Path("output").rglob("*") if path.is_file()}
    assert "--force" in smpdf("reduce", toy_set, toy_grid, "-t", "0.3", status=2).stderr
    assert all(path.read_bytes() == content for path, content in files.items())
    size = smpdf("reduce", toy_set, toy_grid, "-t", "0.3", "--force", "--json").json["n_eig"]
    assert len(list(Path("output/smpdf_toy").glob("*.dat"))) == size + 1
    assert len(list(Path("output").iterdir())) == 4


def test_force_spares_the_prior_and_other_folders(smpdf, tmp_path, toy_grid):
    prior = toys.write_set(tmp_path)
    (tmp_path / "thesis").mkdir()
    (tmp_path / "thesis/draft.tex").write_text("keep")
    for name, cause in (("toy", "is an input"), ("thesis", "holds no PDF set")):
        run = smpdf("reduce", prior, toy_grid, "-o", ".", "--name", name, "--force", status=2)
        assert cause in run.stderr
    assert len(list(prior.iterdir())) == 42
    assert (tmp_path / "thesis/draft.tex").read_text() == "keep"


def test_a_stall_exits_1_and_writes_nothing(smpdf, tmp_path):
    run = smpdf("reduce", *toys.write_stalling(tmp_path), "--json", status=1)
    assert f"bottom bin {run.json['bin']}" in run.stderr
    assert not Path("output").exists()


def test_quiet(smpdf, toy_set, toy_grid):
    assert smpdf("reduce", toy_set, toy_grid, "--quiet").output == ""


def test_help_imports_nothing_heavy():
    script = (
        "import sys; from smpdf_cli.main import cli; cli(['--help'], standalone_mode=False);"
        "print({'jax', 'matplotlib', 'uproot', 'pineappl'} & set(sys.modules))"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert "reduce" in run.stdout
    assert run.stdout.endswith("set()\n")


def test_only_a_missed_tolerance_exits_1(smpdf, toy_set, toy_grid, monkeypatch):
    run = run_process("convolve", toy_set, toy_grid, status=2, JAX_PLATFORMS="cuda")
    assert "JAX_PLATFORMS=cuda" in run.stderr
    monkeypatch.setattr(sm, "convolve", lambda *_, **__: 1 / 0)
    run = smpdf("convolve", toy_set, toy_grid, "--json", status=3)
    assert "unexpected ZeroDivisionError" in run.stderr and "error" in run.json


def test_a_name_that_the_terminal_cannot_encode(toy_set, toy_grid):
    run = run_process(
        "convolve", toy_set, f"η={toy_grid}", "--backend", "numpy", PYTHONIOENCODING="latin-1"
    )
    assert r"\u03b7" in run.stdout
