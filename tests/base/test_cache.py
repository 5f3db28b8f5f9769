"""The cache is never stale, and never in the way."""

import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import smpdf_jax as sm
import toys
from oracles import run_process


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SMPDF_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def predict(pdf, grid, cache=True):
    return sm.convolve(pdf, grid, backend="numpy", cache=cache)[0].members


def test_a_warm_run_parses_and_convolves_nothing(toy_set, toy_grid, monkeypatch):
    cold = predict(toy_set, toy_grid)
    for name in (
        "pdf.lhagrid.read._parse_members",
        "readers.grids.parse_apart",
        "convolution.convolver.make_plan",
    ):
        monkeypatch.setattr(f"smpdf_jax.{name}", None)
    assert (predict(toy_set, toy_grid) == cold).all()


def test_an_upgrade_does_not_get_the_entries_of_a_process_that_outlives_it(tmp_path):
    shutil.copytree(Path(sm.__file__).parent, tmp_path / "smpdf_jax")

    def run(code):
        command = [sys.executable, "-c", f"from smpdf_jax.base import cache; {code}"]
        return subprocess.check_output(command, cwd=tmp_path, text=True).strip()

    upgrade = "open('smpdf_jax/new.py', 'w').write('pass')"
    store = "cache.store('sets', 'key', ('stored', {}))"
    fetch = "print(cache.fetch('sets', 'key'))"
    assert run(f"{upgrade}; {store}; {fetch}") == "('stored', {})"
    assert run(fetch) == "None"


def test_each_grid_is_cached_whatever_was_convolved_with_it(
    toy_set, toy_grid, other_grid, monkeypatch
):
    first = predict(toy_set, toy_grid)
    both = sm.convolve(toy_set, [other_grid, toy_grid], backend="numpy")
    np.testing.assert_allclose(both[1].members, first, rtol=1e-12)
    monkeypatch.setattr("smpdf_jax.convolution.convolver.make_plan", None)
    for grid, together in zip((other_grid, toy_grid), both, strict=True):
        assert (predict(toy_set, grid) == together.members).all()


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("toy_0007.dat", b"E+00", b"E-01"),
        ("toy_0000.dat", b"E+00", b"E-01"),
        ("toy.info", b"0.118,", b"0.119,"),
        ("toy.info", b"DataVersion: 1", b"Interpolator: log"),
    ],
)
def test_a_change_is_seen_even_with_the_same_time(tmp_path, toy_grid, file, old, new):
    folder = toys.write_set(tmp_path)
    before, path = predict(folder, toy_grid), folder / file
    status, (head, _, tail) = path.stat(), path.read_bytes().rpartition(b" 21\n")
    path.write_bytes(head + _ + tail.replace(old, new))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    after = predict(folder, toy_grid)
    assert (after == predict(folder, toy_grid, cache=False)).all()
    assert (after != before).any()


def test_a_changed_grid_or_option_is_seen(tmp_path, toy_set):
    grid = toys.write_grid(tmp_path / "grid")
    seen = [predict(toy_set, grid), predict(toy_set, toys.write_grid(grid, seed=9))]
    for options in ({"order": "LO"}, {"antiproton": True}, {"bins": "5,4,3,2,1,0"}):
        seen.append(predict(toy_set, sm.load_observable(grid, **options)))
    assert len({values.tobytes() for values in seen}) == 5


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:-40], lambda b: b[:-30] + bytes([b[-30] ^ 1]) + b[-29:]]
)
def test_damage_is_rebuilt(folder, toy_set, toy_grid, damage):
    clean = predict(toy_set, toy_grid)
    entries = {path: path.read_bytes() for path in folder.rglob("*.entry")}
    for path, content in entries.items():
        path.write_bytes(damage(content))
    assert (predict(toy_set, toy_grid) == clean).all()
    assert len(entries) == 4
    assert all(path.read_bytes() == content for path, content in entries.items())


def test_an_unwritable_cache_is_skipped(folder, toy_set, toy_grid):
    folder.write_text("a file, so that not even root can write into it")
    run = run_process("convolve", toy_set, toy_grid, "--json", "-q")
    assert run.stderr == ""
    central = json.loads(run.stdout)["observables"][0]["central"]
    np.testing.assert_allclose(central, predict(toy_set, toy_grid, cache=False)[:, 0])


def test_concurrent_runs_and_damaged_kernels(monkeypatch, folder, toy_set, toy_grid):
    monkeypatch.delenv("JAX_COMPILATION_CACHE_DIR", raising=False)  # an earlier command may set it

    def run(_):
        return run_process(
            "reduce", toy_set, toy_grid, "-o", folder.parent / f"out{_}", "--json", "-q"
        )

    with ThreadPoolExecutor(3) as pool:
        runs = list(pool.map(run, range(3)))
    kernels = list((folder / "kernels").glob("jit_*"))
    for kernel in kernels:
        kernel.write_bytes(b"damaged")
    runs.append(run(3))
    assert len({round(json.loads(each.stdout)["max_error"], 12) for each in runs}) == 1
    assert {each.stderr for each in runs} == {""}
    assert len(kernels) >= 2
    assert all(kernel.stat().st_size > 100 for kernel in kernels)
    assert (folder / "kernels").stat().st_mode & 0o077 == 0


def test_no_cache_leaves_nothing(folder, toy_set, toy_grid):
    run_process("convolve", toy_set, toy_grid, "--no-cache")
    assert not folder.exists()


def test_the_oldest_entries_make_room(tmp_path, monkeypatch):
    monkeypatch.setenv("SMPDF_CACHE_GB", "0.002")
    for seed in range(4):
        sm.load_pdf(toys.write_set(tmp_path, f"set{seed}", seed=seed))
    assert 1e6 < sum(sm.cache_info().bytes.values()) < 2.01e6


def test_info_and_clear(smpdf, folder, toy_set, toy_grid):
    predict(toy_set, toy_grid)
    (folder / "grids/mine.pineappl.lz4").write_text("a user's file")
    assert smpdf("cache", "info", "--json").json["entries"]["grids"] == 1
    smpdf("cache", "clear")
    assert [path.name for path in folder.rglob("*") if path.is_file()] == ["mine.pineappl.lz4"]
