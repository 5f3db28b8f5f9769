import shutil
from pathlib import Path

import pytest


@pytest.fixture
def reduced(smpdf, tmp_path, toy_set, toy_grid, other_grid):
    """Sets a and b for the two grids, from a prior that is gone."""
    prior = shutil.copytree(toy_set, tmp_path / "toy")
    for name, grid in (("a", toy_grid), ("b", other_grid)):
        smpdf("reduce", prior, shutil.copy(grid, tmp_path), "--name", name, "-t", "0.02")
    shutil.rmtree(prior)
    return Path("output/a"), Path("output/b")
