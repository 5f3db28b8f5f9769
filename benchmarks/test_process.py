"""Whole processes, as a user starts them. Peers take turns, so that the machine's drift hits all."""

import re
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pineappl
import pytest

import smpdf_jax as sm
import toys
from oracles import pineappl_command


@pytest.fixture
def reduce(smpdf, job):
    def run(*flags, prior=job.prior, grids=job.grids, **options):
        return smpdf("reduce", prior, *grids, "--force", "--central", "mean", *flags, **options)

    return run


def floor(job, prior, grids, clock):
    """Starting JAX, reading the bytes, and the tiles' arithmetic at the rate of a large product."""
    start = clock(lambda: subprocess.run([sys.executable, "-c", "import jax; jax.devices()"]), 3)
    reading = clock(lambda: [len(path.read_bytes()) for path in (*job.prior.iterdir(), *grids)], 3)
    matrix = np.ones((2000, 2000))
    weights = sum(sm.load_observable(path, cache=False).weights.tiles.values.size for path in grids)
    arithmetic = clock(lambda: matrix @ matrix, 3) * weights * prior.n_members / 2000**3
    return start + reading + arithmetic


def pineappl_seconds(job, folder, clock):
    """`pineappl uncert` loads the set for each grid, so all loadings but one are taken off."""

    def uncert(grid):
        return clock(
            lambda: pineappl_command(job.prior, "uncert", "--conv-fun", grid, job.prior.name), 1
        )

    loading = min(uncert(toys.write_grid(folder / "empty", bins=1, empty=(0,))) for _ in range(2))
    return sum(map(uncert, job.grids)) - (len(job.grids) - 1) * loading


@pytest.fixture
def tenth(job, tmp_path):
    """The prior's first replicas."""
    name, few = job.prior.name, tmp_path / "few" / job.prior.name
    few.mkdir(parents=True)
    files = sorted(job.prior.glob("*.dat"))
    files = files[: 1 + len(files) // 10]
    for file in files:
        (few / file.name).symlink_to(file)
    info = (job.prior / f"{name}.info").read_text()
    (few / f"{name}.info").write_text(re.sub(r"NumMembers:.*", f"NumMembers: {len(files)}", info))
    return few


@pytest.fixture
def global_run(smpdf, job):
    def run(*flags, prior=job.prior, **options):
        flags = "--q-min", "2", "--no-cache", "--force", *flags
        return smpdf("reduce", prior, *job.many, *flags, **options)

    return run


def size_of(folder, name):
    return len(list((folder / "output" / name).glob("*.dat"))) - 1


def test_global_run(global_run, job, loaded, tmp_path, in_turns, ratio):
    ours, numpy, balanced, minimal, other = in_turns(
        global_run,
        partial(global_run, "--backend", "numpy"),
        partial(global_run, "--method", "balanced", "--name", "balanced"),
        partial(global_run, "--method", "minimal"),
        partial(global_run, prior=job.other_prior),
        turns=3,
    )
    ratio("global run: numpy / jax backend", numpy.seconds, ours.seconds, least=1)
    ratio("global run: balanced / default method", balanced.seconds, ours.seconds, most=1)
    ratio("global run: balanced method's size / 40", size_of(tmp_path, "balanced"), 40, "", most=1)
    ratio("global run: minimal / default method", minimal.seconds, ours.seconds)
    ratio("global run: 100 replicas / all", other.seconds, ours.seconds)
    prior_size = sum(group.xf.nbytes for group in loaded[0].groups) / 1e9
    ratio("global run: peak memory / the prior's numbers", ours.gigabytes, prior_size, "GB")


SCAN = "-t", "0.03,0.05,0.1,0.2", "--threshold", "0.7,0.8,0.9"


@pytest.mark.parametrize("command", ["reduce", "scan"])
def test_global_jobs_outside_their_kernels(
    job, loaded, device, tmp_path, in_turns, clock, ratio, command
):
    script = Path(__file__).with_name("outside_kernels.py")
    flags = ["--q-min", "2", "--no-cache", "--device", device, "-q"]
    flags += SCAN if command == "scan" else ["--force"]
    arguments = [sys.executable, script, command, job.prior, *job.many, *flags]

    def run():
        """Its time, and the part of that outside its kernels."""
        start = time.perf_counter()
        in_kernels = float(subprocess.check_output(arguments, cwd=tmp_path))
        whole = time.perf_counter() - start
        return whole, whole - in_kernels

    ((whole, outside),) = in_turns(run, turns=1)
    ratio(f"global {command}: outside its kernels / all of it", outside, whole)
    ratio(f"global {command}: all of it / the floor", whole, floor(job, loaded[0], job.many, clock))


def test_global_scan_against_a_commit(smpdf, earlier, job, in_turns, ratio):
    run = partial(smpdf, "scan", job.prior, *job.many, *SCAN, "--q-min", "2", "--no-cache")
    old, ours = in_turns(partial(run, version=earlier), run, turns=1)
    ratio("global scan: earlier / ours", old.seconds, ours.seconds)


def test_a_covariance_run_that_finds_no_set(global_run, job, in_turns, ratio):
    (cost,) = in_turns(
        partial(global_run, "--method", "covariance", prior=job.other_prior), turns=1
    )
    ratio("global covariance run that fails: time / 30 s", cost.seconds, 30, most=1)


def test_headline(reduce, job, loaded, tenth, tmp_path, in_turns, clock, ratio):
    """All that is compared with the cold run, so that it has one time."""
    runs = [
        partial(reduce, *flags, cold=cold)
        for flags in ((), ("--backend", "numpy"))
        for cold in (True, False)
    ]
    runs += [partial(reduce, "--method", method) for method in ("minimal", "covariance")]
    costs = in_turns(*runs, partial(reduce, prior=tenth))
    cold, warm, numpy_cold, numpy_warm, minimal, covariance, small = (
        each.seconds for each in costs
    )
    ratio("headline, cold: numpy / jax backend", numpy_cold, cold, least=1)
    ratio("headline, warm: numpy / jax backend", numpy_warm, warm)
    ratio("headline, cold: ours / the floor", cold, floor(job, loaded[0], job.grids, clock))
    ratio("headline, cold: pineappl uncert / ours", pineappl_seconds(job, tmp_path, clock), cold)
    prior_size = sum(group.xf.nbytes for group in loaded[0].groups) / 1e9
    ratio("headline: peak memory / the prior's numbers", costs[0].gigabytes, prior_size, "GB")
    ratio("cold: minimal / default method", minimal, cold, most=2)
    ratio("cold: covariance / default method", covariance, cold, most=2)
    ratio("10 times the replicas: time", cold, small, most=11)


@pytest.mark.parametrize("case", ["default", "at 3%", "minimal", "another prior"])
def test_global_run_against_a_commit(global_run, earlier, job, tmp_path, in_turns, ratio, case):
    flags = {"minimal": ["--method", "minimal"], "at 3%": ["-t", "0.03"]}.get(case, [])
    run = partial(
        global_run, *flags, prior=job.other_prior if case == "another prior" else job.prior
    )
    old, ours = in_turns(
        partial(run, "--name", "old", version=earlier), partial(run, "--name", "ours"), turns=3
    )
    ratio(f"global run, {case}: earlier / ours", old.seconds, ours.seconds)
    ratio(f"global run, {case}, memory: earlier / ours", old.gigabytes, ours.gigabytes, "GB")
    sizes = (size_of(tmp_path, name) for name in ("old", "ours"))
    ratio(f"global run, {case}, eigenvectors: earlier / ours", *sizes, "")


def test_headline_against_a_commit(reduce, earlier, in_turns, ratio):
    runs = [
        partial(reduce, cold=cold, version=version)
        for version in (earlier, None)
        for cold in (True, False)
    ]
    old_cold, old_warm, cold, warm = (cost.seconds for cost in in_turns(*runs, turns=9))
    ratio("headline, cold: earlier / ours", old_cold, cold)
    ratio("headline, warm: earlier / ours", old_warm, warm)


def test_luminosities(reduce, in_turns, ratio):
    without_grids, headline = in_turns(partial(reduce, grids=["lumi:W", "lumi:Z"]), reduce)
    ratio("cold: lumi:W lumi:Z / the headline", without_grids.seconds, headline.seconds, most=1)


def test_compress(smpdf, job, in_turns, ratio):
    runs = [
        partial(smpdf, command, job.prior, *job.grids, "--force", cold=cold)
        for command in ("compress", "reduce")
        for cold in (True, False)
    ]
    cold, warm, reduce_cold, reduce_warm = (each.seconds for each in in_turns(*runs, turns=3))
    ratio("cold: compress / reduce", cold, reduce_cold, most=3)
    ratio("warm: compress / reduce", warm, reduce_warm, most=3)


def test_compress_of_many_replicas(smpdf, tmp_path, request, in_turns, ratio):
    """The demo's prior is made into 10,000 replicas."""
    if request.config.option.size != "full":
        pytest.skip("needs --size full")
    prior, grids = sm.unpack_demo(tmp_path / "demo")
    hessian = sm.mc2hessian(prior, n_eig=50, q=100).pdf
    many = sm.hessian2mc(hessian, replicas=10_000, seed=1).write(tmp_path)
    compress, reduce = in_turns(
        *(
            partial(smpdf, command, many, *grids, "--no-cache", "--force")
            for command in ("compress", "reduce")
        ),
        turns=1,
    )
    ratio(
        "10,000 replicas: compress / reduce, memory",
        compress.gigabytes,
        reduce.gigabytes,
        "GB",
        most=1.3,
    )
    ratio("10,000 replicas: compress / reduce, time", compress.seconds, reduce.seconds)


def test_report(smpdf, tmp_path, request, in_turns, ratio):
    if request.config.option.size != "full":
        pytest.skip("the tests run the demo already")
    runs = [partial(smpdf, "demo", *flags, cold=False) for flags in (["--no-report"], [])]
    bare, whole = (each.seconds for each in in_turns(*runs, turns=3))
    ratio("the demo: its report / the rest", whole - bare, bare)
    size = (tmp_path / "output/smpdf_TOY_demo_report.html").stat().st_size
    ratio("the demo's report: size / limit", size / 1e6, 4, "MB", most=1)


def test_scan(smpdf, job, in_turns, ratio):
    def scan(tolerances, thresholds):
        points = "--tolerance", tolerances, "--threshold", thresholds, "--central", "mean"
        return partial(smpdf, "scan", job.prior, *job.grids, *points, cold=False)

    scans = scan("0.05,0.07,0.1,0.2", "0.5,0.7,0.8,0.9,0.95"), scan("0.05", "0.9")
    scans[0]()  # This fills the cache.
    many, one = (cost.seconds for cost in in_turns(*scans))
    ratio("a scan: a further point / the first", max(many - one, 0.01) / 19, one)


def test_ten_times_the_bins(reduce, job, tmp_path, in_turns, ratio):
    """Copies with other normalisations, since equal grids are convolved once."""
    copies = []
    for number, path in enumerate(job.grids * 10):
        (grid := pineappl.grid.Grid.read(str(path))).scale(1 + number / 100)
        grid.write_lz4(str(tmp_path / f"{number}.lz4"))
        copies.append(tmp_path / f"{number}.lz4")
    large, small = in_turns(
        partial(reduce, "--no-cache", grids=copies), partial(reduce, "--no-cache")
    )
    ratio("10 times the bins: time", large.seconds, small.seconds, most=11)
    ratio("10 times the bins: peak memory", large.gigabytes, small.gigabytes, "GB")
