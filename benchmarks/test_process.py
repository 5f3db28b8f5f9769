"""Whole processes, as a user starts them."""

import os
import re
import shutil
import subprocess
import sys

import pytest

from oracles import SMPDF, pineappl_command

# A stalled point of a scan takes its time like any other.
# A small parent, since a child's peak memory counts from its parent's.
_PEAK = (
    "import resource, subprocess, sys; "
    "run = subprocess.run(sys.argv[1:], capture_output=True, text=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss); "
    "sys.exit(run.stderr if run.returncode and 'points stalled' not in run.stderr else 0)"
)


@pytest.fixture
def smpdf(tmp_path):
    def run(*arguments, cold=True):
        """The peak memory in GB. A cold run starts with an empty cache, and fills it."""
        if cold:
            shutil.rmtree(tmp_path / "cache", ignore_errors=True)
        command = [sys.executable, "-S", "-c", _PEAK, *SMPDF, *arguments, "-o", tmp_path, "-q"]
        environment = os.environ | {"SMPDF_CACHE_DIR": str(tmp_path / "cache")}
        done = subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True)
        return int(done.stdout) * (1 if sys.platform == "darwin" else 1024) / 1e9

    return run


@pytest.fixture
def reduce(smpdf, job):
    def run(*flags, prior=job.prior, grids=job.grids, **options):
        return smpdf("reduce", prior, *grids, "--force", *flags, **options)

    return run


@pytest.fixture(scope="session")
def uncert(job, clock):
    def run():
        for grid in job.grids:
            pineappl_command(job.prior, "uncert", "--conv-fun", grid, job.prior.name)

    return clock(run, 1)


def test_cold(reduce, uncert, timed, ratio):
    ratio("process, empty caches: pineappl uncert / ours", uncert, timed(reduce), least=40)
    ratio("peak memory / 2 GB", reduce(), 2, "GB", most=1)


def test_warm(reduce, uncert, timed, ratio):
    ours = timed(lambda: reduce(cold=False), warmup_rounds=1)
    ratio("process, warm caches: pineappl uncert / ours", uncert, ours, least=80)


def test_kernel_cache(reduce, tmp_path, timed, clock, ratio):
    def without_kernels():
        shutil.rmtree(tmp_path / "cache/kernels")
        reduce(cold=False)

    ours = timed(lambda: reduce(cold=False), 3, warmup_rounds=1)
    ratio("warm process: compiling / cached kernels", clock(without_kernels, 3), ours, least=1)


def test_scan(smpdf, reduce, job, timed, clock, ratio):
    def scan(tolerances, thresholds):
        smpdf("scan", job.prior, *job.grids, "--tolerance", tolerances, "--threshold", thresholds)

    many = timed(lambda: scan("0.05,0.07,0.1,0.2", "0.5,0.7,0.8,0.9,0.95"), 3)
    each = (many - clock(lambda: scan("0.05", "0.9"), 3)) / 19
    ratio("a further scan point / a cold run", each, clock(reduce, 3), most=0.1)


def test_ten_times_the_replicas(reduce, job, tmp_path, timed, clock, ratio):
    name, few = job.prior.name, tmp_path / "few" / job.prior.name
    few.mkdir(parents=True)
    files = sorted(job.prior.glob("*.dat"))
    files = files[: 1 + len(files) // 10]
    for file in files:
        (few / file.name).symlink_to(file)
    info = (job.prior / f"{name}.info").read_text()
    (few / f"{name}.info").write_text(re.sub(r"NumMembers:.*", f"NumMembers: {len(files)}", info))
    flags = "-t", "0.1"
    small = clock(lambda: reduce(*flags, prior=few), 3)
    ratio("10 times the replicas: time", timed(lambda: reduce(*flags), 3), small, most=12)
    ratio("10 times the replicas: memory", reduce(*flags), reduce(*flags, prior=few), "GB", most=10)


def test_ten_times_the_bins(reduce, job, timed, clock, ratio):
    def run(copies):
        return reduce("--no-cache", grids=job.grids * copies)

    ratio("10 times the bins: time", timed(lambda: run(10), 2), clock(lambda: run(1), 3), most=12)
    ratio("10 times the bins: memory", run(10), run(1), "GB", most=10)


@pytest.mark.parametrize("cold", [True, False])
def test_minimal(reduce, timed, clock, ratio, cold):
    ours = timed(lambda: reduce("--method", "minimal", cold=cold), 3, warmup_rounds=1)
    reduce(cold=cold)
    ratio(
        f"{'cold' if cold else 'warm'} process: minimal / default method",
        ours,
        clock(lambda: reduce(cold=cold), 3),
        most=2,
    )
