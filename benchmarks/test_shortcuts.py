"""What each of the engine's shortcuts gains on the headline's inputs, with an empty cache."""

import os
import shutil
import statistics
import subprocess
import sys
import time

import pytest

_RUN = """
import sys
from smpdf_cli import process
process.tune()
from importlib import import_module
{change}
from smpdf_cli.main import cli
cli(sys.argv[1:], standalone_mode=False)
process.leave(0)
"""
SHORTCUTS = {
    "compiling the paper's loop ahead": (
        "import_module('smpdf_jax.api.reducing.steps').compile_ahead = lambda sampler: None",
        ["reduce", "--force"],
    ),
    "writing the cache meanwhile": (
        "module = import_module('smpdf_jax.base.cache'); module.store_meanwhile = module.store",
        ["reduce", "--force"],
    ),
    "a scan's shared convolutions": (
        "module = import_module('smpdf_jax.api.reducing.scan'); from smpdf_jax.base import in_threads\n"
        "module.together = lambda own, solve, points: in_threads(None, lambda p: solve(own, p), points)",
        ["scan", "-t", "0.05,0.07,0.1,0.2", "--threshold", "0.5,0.7,0.8,0.9,0.95"],
    ),
}


@pytest.mark.parametrize("name", SHORTCUTS)
def test_without_it(job, device, tmp_path, request, benchmark, ratio, name):
    change, command = SHORTCUTS[name]
    arguments = [*command, job.prior, *job.grids, "--device", device, "-q"]

    def seconds(change):
        shutil.rmtree(tmp_path / "cache", ignore_errors=True)
        environment = os.environ | {"SMPDF_CACHE_DIR": str(tmp_path / "cache")}
        start = time.perf_counter()
        script = _RUN.format(change=change)
        subprocess.run(
            [sys.executable, "-c", script, *arguments], cwd=tmp_path, env=environment, check=True
        )
        return time.perf_counter() - start

    turns = []
    rounds = 9 if request.config.option.size == "full" else 1
    benchmark.pedantic(lambda: turns.append((seconds(change), seconds(""))), rounds=rounds)
    times = map(statistics.median, zip(*turns, strict=True))
    ratio(f"headline: without / with {name}", *times)
