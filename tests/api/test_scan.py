"""A scan equals separate reductions, in one process or two."""

import json
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import smpdf_jax as sm
import toys
from oracles import run_process
from smpdf_backends.jax_backend import JaxBackend

GRID = ("--tolerance", "0.05,0.1,0.2", "--threshold", "0.5,0.9,0.99")


def test_each_point_is_a_reduction(smpdf, toy_set, toy_grid):
    result = smpdf("scan", toy_set, toy_grid, *GRID, "--json").json
    assert len(result["points"]) == 9
    for point in result["points"]:
        alone = sm.reduce(
            toy_set, toy_grid, tolerance=point["tolerance"], threshold=point["threshold"]
        )
        assert point["n_eig"] == alone.n_eig
        assert point["max_error"] == pytest.approx(alone.max_error, abs=1e-7)
    assert Path(result["plot"]).read_bytes().startswith(b"%PDF")


def test_each_kernel_is_compiled_once(toy_set, toy_grid):
    backend = JaxBackend("cpu")
    sm.scan(
        toy_set,
        toy_grid,
        tolerances=(0.05, 0.1),
        thresholds=(0.1, 0.9),
        backend=backend,
        cache=False,
    )
    assert {kernel._cache_size() for kernel in backend._compiled.values()} == {1}


def test_a_stalled_point_does_not_lose_the_others(smpdf, tmp_path):
    prior = toys.write_set(tmp_path, spread=3.0, members=6)
    grid = toys.write_grid(tmp_path / "many", bins=30)
    run = smpdf("scan", prior, grid, "-t", "0.000001,0.8", "--json", status=1)
    assert [point["n_eig"] is None for point in run.json["points"]] == [True, False]
    assert "many bin" in run.stderr


def test_two_processes_equal_one(smpdf, tmp_path, toy_set, toy_grid):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"

    def run(rank):
        cluster = "--coordinator", address, "--processes", 2, "--rank", rank
        return run_process(
            "scan",
            toy_set,
            toy_grid,
            *GRID,
            *cluster,
            "--json",
            SMPDF_CACHE_DIR=str(tmp_path / "cache"),
        ).stdout

    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(run, (0, 1))
    assert second == ""
    assert list((tmp_path / "cache/kernels").glob("jit_grow_basis*"))
    alone = smpdf("scan", toy_set, toy_grid, *GRID, "--json").json["points"]
    assert json.loads(first)["points"] == [pytest.approx(point, abs=1e-9) for point in alone]


def test_distributed_without_a_cluster_is_a_clear_error(toy_set, toy_grid):
    with pytest.raises(sm.InputError, match=r"jax\.distributed\.initialize"):
        sm.scan(toy_set, toy_grid, distributed=True)


def test_points_that_share_a_derivative_give_what_reduce_gives(tmp_path, toy_grid):
    prior = sm.load_pdf(
        toys.write_set(tmp_path, spread=0.12, deform=lambda s: np.concatenate([7 * s[5:6], s[1:]]))
    )
    tolerances = 0.005, 0.01, 0.02, 0.2
    for point in sm.scan(prior, toy_grid, tolerances=tolerances, backend="numpy").points:
        alone = sm.reduce(prior, toy_grid, tolerance=point.tolerance, backend="numpy")
        assert (point.n_eig, point.max_error) == (
            alone.n_eig,
            pytest.approx(alone.max_error, rel=0.02),
        )


def test_an_interrupted_scan_leaves_no_thread(toy_set, toy_grid):
    def interrupt(stage, done, total):
        heard.append(stage)
        if heard.count("Scanning") == 2:
            raise KeyboardInterrupt

    heard = []
    before = threading.active_count()
    with sm.report_progress(interrupt), pytest.raises(KeyboardInterrupt):
        sm.scan(toy_set, toy_grid, tolerances=(0.01, 0.02, 0.05), backend="numpy")
    assert threading.active_count() == before
