"""The manual's examples run, and its links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from oracles import PATH, run_process

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("**/*.md"))]


def examples(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```$", page.read_text())


@pytest.mark.parametrize(
    ("page", "language"),
    [
        (page, language)
        for page in PAGES
        for language in ("sh", "python")
        if examples(page, language) and not page.name.startswith("tutorial")
    ],
    ids=lambda value: getattr(value, "name", value),
)
def test_examples(tmp_path, page, language):
    shell = ["bash", "-euc"] if language == "sh" else [sys.executable, "-c"]
    command = [*shell, "\n".join(examples(page, language))]
    run = subprocess.run(
        command, cwd=tmp_path, env=os.environ | {"PATH": PATH}, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr


def test_the_example_backend_is_found_by_its_entry_point(tmp_path, toy_set, toy_grid):
    page = ROOT / "docs/backends.md"
    (tmp_path / "counting.py").write_text(examples(page, "python")[0])
    (info := tmp_path / "counting-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: counting\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        re.sub(r'project\.entry-points\.|"', "", examples(page, "toml")[0])
    )
    tables = [
        run_process(
            "convolve", toy_set, toy_grid, "--backend", name, PYTHONPATH=str(tmp_path)
        ).stdout
        for name in ("counting", "numpy")
    ]
    assert tables[0] == tables[1] != ""


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_architecture_names_files_that_exist():
    names = re.findall(r"`([\w/]+\.py)`", (ROOT / "docs/architecture.md").read_text())
    files = [path.as_posix() for path in ROOT.glob("[bcst]*/**/*.py")]
    assert "methods/paper/plain_loop.py" in names
    assert not [name for name in names if not any(file.endswith(f"/{name}") for file in files)]
