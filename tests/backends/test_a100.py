"""Every kernel and the predictor compile for an A100, in float64 and without collectives."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import toys
from oracles import cuda_compiler, shared

PROGRAMS = """convolve_batch convolve_planes take_knots mix_members grow_basis swap_replicas
    principal_vectors predictor gradient vmap"""


@pytest.mark.parametrize("count", [1, 4])
def test_they_compile(tmp_path, toy_set, toy_grid, count):
    far = {"scales": (0.9, 1100.0), "nodes": np.geomspace(5e-6, 0.9, 9)}
    grids = [
        toy_grid,
        toys.write_grid(tmp_path / "far", **far),
        toys.write_grid(tmp_path / "dis", hadrons=(2212,)),
    ]
    script = Path(toys.__file__).with_name("a100.py")
    command = [
        sys.executable,
        script,
        shared("cases/a100/target.txtpb"),
        str(count),
        toy_set,
        *grids,
    ]
    run = subprocess.run(command, env=os.environ | cuda_compiler(), capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    *programs, (_, of_the_faulty_one) = json.loads(run.stdout)
    assert {name for name, _ in programs} == set(PROGRAMS.split())
    assert [program for program in programs if program[1]] == []
    assert of_the_faulty_one == (["all-reduce", "f32"] if count > 1 else ["f32"])
