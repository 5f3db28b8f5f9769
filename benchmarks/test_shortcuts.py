"""What each of the engine's shortcuts gains in a whole run with an empty cache. One must gain 5% to stay.

No shortcut acts before the prior is parsed. That part of a run is noisy, so both sides get its median.
"""

import os
import shutil
import subprocess
import sys
import time
from typing import NamedTuple

import numpy as np
import pytest

_RUN = """
import sys, time
from smpdf_cli import process
process.tune()
from importlib import import_module
from smpdf_jax.base import cache, in_threads
from smpdf_jax.convolution import convolver, driver, plan
from smpdf_jax.pdf.lhagrid import read
scan = import_module("smpdf_jax.api.reducing.scan")

def parse_and_tell(*arguments, parse=read._parse_members, **options):
    parsed = parse(*arguments, **options)
    print(time.time(), flush=True)
    return parsed

def each_alone(problem, solve, points):
    return in_threads(None, lambda point: solve(problem, point), points)

def replace(module, name, plain):
    assert hasattr(module, name), name
    setattr(module, name, plain)

read._parse_members = parse_and_tell
{change}
from smpdf_cli.main import cli
cli(sys.argv[1:], standalone_mode=False)
process.leave(0)
"""
_REDUCE = "reduce", "--force"
_SCAN = "scan", "-t", "0.05,0.07,0.1,0.2", "--threshold", "0.5,0.7,0.8,0.9,0.95"


class Shortcut(NamedTuple):
    removal: str
    command: tuple[str, ...]
    rounds: int
    is_global: bool = False
    prior: str = "prior"


SHORTCUTS = {
    "writing the cache meanwhile": Shortcut(
        "replace(cache, 'store_meanwhile', cache.store)", _REDUCE, rounds=15
    ),
    "folding DIS tiles": Shortcut(
        "replace(plan, 'foldable', lambda grid, *_: grid.tiles.bin < 0)", _REDUCE, 3, is_global=True
    ),
    "shapes for a small prior's rechecks": Shortcut(
        "replace(convolver, '_RECHECKED', 0); replace(driver, '_SMALL_PRIOR', 0)",
        _REDUCE,
        rounds=9,
        is_global=True,
        prior="other_prior",
    ),
    "a scan's shared convolutions": Shortcut(
        "replace(scan, 'together', each_alone)", _SCAN, rounds=9
    ),
}


@pytest.mark.parametrize("name", SHORTCUTS)
def test_without_it(job, device, tmp_path, request, benchmark, ratio, name):
    removal, command, rounds, is_global, prior = SHORTCUTS[name]
    grids = [*job.many, "--q-min", "2"] if is_global else job.grids
    arguments = [*command, getattr(job, prior), *grids, "--device", device, "-q"]

    def seconds(change):
        """The time until the prior is parsed, and the time after that."""
        shutil.rmtree(tmp_path / "cache", ignore_errors=True)
        environment = os.environ | {"SMPDF_CACHE_DIR": str(tmp_path / "cache")}
        script = [sys.executable, "-c", _RUN.format(change=change)]
        start = time.time()
        output = subprocess.check_output([*script, *arguments], cwd=tmp_path, env=environment)
        parsed = float(output.split()[0])
        return parsed - start, time.time() - parsed

    turns = []
    rounds = rounds if request.config.option.size == "full" else 1
    benchmark.pedantic(lambda: turns.append((seconds(removal), seconds(""))), rounds=rounds)
    before, after = np.moveaxis(turns, -1, 0)
    without, with_it = (np.median(before) + np.median(after, axis=0)).tolist()
    ratio(f"without / with {name}", without, with_it, least=1.05)
