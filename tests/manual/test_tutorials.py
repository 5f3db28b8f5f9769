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

from oracles import PATH, in_a_terminal

ROOT = Path(__file__).parents[2]
NUMBER = re.compile(r"\d+\.\d+")
GRID = "grids/wz/lhcb_z_y_13tev.pineappl.lz4"
PRIOR = "NNPDF30_nlo_as_0118"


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
    with tarfile.open(served / f"{PRIOR}.tar.gz", "w:gz", compresslevel=1) as archive:
        archive.add(data.folder(PRIOR), PRIOR)
    # `run.py data` finds the grid in place, and checks it. test_data.py tests the download.
    (tmp_path / "data" / GRID).parent.mkdir(parents=True)
    shutil.copy(data.file("wz", "lhcb_z_y_13tev"), tmp_path / "data" / GRID)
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


@pytest.mark.parametrize("page", ["README", "tutorial"])
def test_the_figures_show_todays_results(request, page):
    script = runpy.run_path(ROOT / "scripts/manual_figures.py")
    if page == "README":
        figures = script["of_the_demo"]()
        assert f"{figures['demo'][0].n_eig} eigenvectors" in (ROOT / "README.md").read_text()
    else:
        data = request.getfixturevalue("data")
        data.folder(PRIOR), data.file("wz", "lhcb_z_y_13tev")  # These skip without the files.
        figures = script["of_the_tutorial"](data.root)
    for name, (_, values) in figures.items():
        with Image.open(script["FOLDER"] / f"{name}.png") as image:
            np.testing.assert_allclose(json.loads(image.text["values"]), values, atol=0.003)
