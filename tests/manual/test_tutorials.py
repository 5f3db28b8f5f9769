"""The tutorials, step by step, with the output and the figures that they show.

A `python` block is saved under the name in its first line. An `sh` block is run, and a `text` block is the
output of the one before it. A `console` block installs something, which is left to the tests' own set-up.
"""

import json
import os
import re
import runpy
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from oracles import PATH, in_a_terminal, real_files

ROOT = Path(__file__).parents[2]
NUMBER = re.compile(r"\d+\.\d+")
FILES = [
    "lhe/z_fxfx_7tev.lhe.gz",
    "grids/wz/atlas_z_y_central_7tev.pineappl.lz4",
    "grids/wz/atlas_z_y_forward_7tev.pineappl.lz4",
]
SETS = "NNPDF30_nlo_as_0118", "CT14nlo"


def assert_same_output(real, shown):
    """Another machine's rounding may change a last digit."""
    assert NUMBER.sub("#", real).splitlines() == NUMBER.sub("#", shown).splitlines()
    for found, expected in zip(NUMBER.findall(real), NUMBER.findall(shown), strict=True):
        last_digit = 10.0 ** -len(expected.partition(".")[2])
        assert float(found) == pytest.approx(float(expected), abs=1.5 * last_digit)


def follow(text):
    """Take a page's steps in one shell, and return how many outputs were compared."""
    steps = []
    shown = {}
    for language, block in re.findall(r"(?ms)^```(\w+)\n(.*?)^```$", text):
        if language == "python":
            Path(block.split()[1]).write_text(block)
        elif language == "sh":
            steps.append(block)
        elif language == "text":
            shown[len(steps) - 1] = block
    outputs = in_a_terminal("printf @@@\n".join(steps), program=["bash", "-euc"]).split("@@@")
    for step, output in shown.items():
        assert_same_output(outputs[step], output)
    return len(shown)


@pytest.fixture(autouse=True)
def activated(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", PATH)


def test_the_first_set(data, served, tmp_path, monkeypatch):
    for name in SETS:
        with tarfile.open(served / f"{name}.tar.gz", "w:gz", compresslevel=1) as archive:
            archive.add(data.folder(name), name)
    # `run.py data` finds the files in place, and checks them. test_data.py tests the download.
    for name, path in zip(FILES, real_files(*FILES), strict=True):
        (tmp_path / "data" / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(path, tmp_path / "data" / name)
    monkeypatch.setenv("SMPDF_TEST_DATA", str(tmp_path / "data"))
    Path("run.py").symlink_to(ROOT / "run.py")

    text = (ROOT / "docs/tutorial.md").read_text()
    if "SMPDF_LHAPDF" not in os.environ:
        assert follow(text.partition("If you have no LHAPDF")[0]) == 2
        pytest.skip(
            "the last step needs LHAPDF: set SMPDF_LHAPDF to a conda environment that has it"
        )
    Path("output").mkdir()
    Path("output/lhapdf").symlink_to(os.environ["SMPDF_LHAPDF"])
    assert follow(text) == 3


def test_the_pyhf_model():
    assert follow((ROOT / "docs/tutorial_pyhf.md").read_text()) == 2


def test_the_figure_and_the_readme_show_todays_result(data):
    real_files(*FILES, *(f"pdfs/{name}" for name in SETS))  # This skips without the files.
    script = runpy.run_path(ROOT / "scripts/manual_figures.py")
    result = script["validated"](data.root)
    errors = script["errors_of"](result)
    with Image.open(script["FIGURE"]) as image:
        np.testing.assert_allclose(json.loads(image.text["values"]), errors, atol=0.003)
    readme = (ROOT / "README.md").read_text()
    assert f"100 versions by {result.pdf.n_members - 1}." in readme
    worst = float(re.search(r"([\d.]+)% off at worst", readme)[1])
    assert 100 * errors.max() == pytest.approx(worst, abs=0.1)
    assert round(4 * np.mean(errors < 0.05)) == 3
