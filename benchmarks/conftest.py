"""The inputs of the benchmarks, and their table of ratios. With --strict, a missed target fails."""

import compileall
import os
import shutil
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import smpdf_jax as sm
import toys
from oracles import SMPDF, real_files

RESULTS = Path(__file__).parent / "results"
_rows = []


def pytest_addoption(parser):
    parser.addoption("--size", choices=("quick", "full"), default="quick")
    parser.addoption("--device", choices=("cpu", "gpu"), default="cpu")
    parser.addoption("--against", metavar="COMMIT", help="also compare with this earlier commit")


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config):
    if not config.option.benchmark_json:
        RESULTS.mkdir(exist_ok=True)
        config.option.benchmark_json = RESULTS / f"{config.option.size}.json"


def pytest_terminal_summary(terminalreporter, config):
    terminalreporter.section(f"ratios ({config.option.size}; the targets are for --size full)")
    for row in _rows:
        terminalreporter.line(row)


@dataclass
class Job:
    prior: Path
    grids: list[Path]
    many: list[Path]
    """Those of the global run."""
    jets: list[Path]
    other_prior: Path
    few_members: Path


@dataclass
class RealJob:
    """As `Job`. The headline's benchmarks also run where only its own files are there."""

    prior: Path
    grids: list[Path]
    many = property(lambda _: real_files("grids/top", "grids/wz", "grids/jets", "more/global"))
    jets = property(lambda _: real_files("grids/jets"))
    other_prior = property(lambda _: real_files("pdfs/NNPDF30_nlo_as_0118")[0])
    few_members = property(lambda _: real_files("pdfs/CT14nlo")[0])


@pytest.fixture(scope="session")
def job(request, tmp_path_factory):
    """The real inputs, or toys of a real set's and grid's shape."""
    if request.config.option.size == "full":
        (jam,) = real_files("pdfs/JAM21PDF_proton_nlo")
        return RealJob(jam, real_files("grids/wz"))
    folder = tmp_path_factory.mktemp("quick")
    x, nodes = np.geomspace(1e-5, 1, 90), np.geomspace(1e-4, 0.7, 40)
    grids = [toys.write_grid(folder / f"g{i}", seed=i, nodes=nodes) for i in range(2)]
    dis = toys.write_grid(folder / "dis", bins=60, hadrons=(2212,), nodes=nodes, scales=(9.0,))
    other = toys.write_set(folder, "other")
    return Job(
        toys.write_set(folder, members=201, x=x),
        grids,
        [grids[0], dis],
        grids[1:],
        other,
        other,
    )


@pytest.fixture(scope="session")
def device(request):
    return request.config.option.device


@pytest.fixture(scope="session")
def earlier(request, tmp_path_factory):
    """The environment in which Python imports the commit of --against, from this clone's history."""
    commit = request.config.option.against
    if not commit:
        pytest.skip("needs --against COMMIT")
    folder = tmp_path_factory.mktemp("earlier")
    archive = subprocess.run(
        ["git", "archive", commit], cwd=RESULTS.parents[1], capture_output=True
    )
    if archive.returncode:
        pytest.exit(f"--against {commit}: this clone has no such commit.", 2)
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    for root in (folder, RESULTS.parents[1]):  # as an installation does, whatever the settings
        for part in ("smpdf_jax", "cli", "backends"):
            compileall.compile_dir(root / part, quiet=2)
    return {"PYTHONPATH": os.pathsep.join(str(folder / part) for part in ("", "cli", "backends"))}


@pytest.fixture(scope="session")
def loaded(job):
    return sm.load_pdf(job.prior, cache=False), [
        sm.load_observable(g, cache=False) for g in job.grids
    ]


@pytest.fixture(scope="session")
def clock():
    def seconds(function, rounds=5):
        """The median time of a peer."""
        times = []
        for _ in range(rounds):
            start = time.perf_counter()
            function()
            times.append(time.perf_counter() - start)
        return statistics.median(times)

    return seconds


@pytest.fixture
def timed(benchmark):
    def seconds(function, rounds=5, **options):
        """Our median time, which pytest-benchmark records."""
        benchmark.pedantic(function, rounds=rounds, **options)
        return benchmark.stats.stats.median

    return seconds


@pytest.fixture
def note():
    """Adds a line to the table."""
    return _rows.append


@pytest.fixture
def ratio(benchmark):
    missed = []

    def record(measure, top, bottom, unit="s", *, least=None, most=None):
        value = top / bottom
        met = (least or 0) <= value <= (most or np.inf)
        target = f">= {least}" if least else f"<= {most}" if most else ""
        benchmark.extra_info[measure] = {
            "top": top,
            "bottom": bottom,
            "unit": unit,
            "ratio": value,
            "target": target,
            "met": met,
        }
        verdict = "met" * bool(target) if met else "MISSED"
        missed.extend([measure] * (not met))
        _rows.append(
            f"{measure:56} {top:8.3f} / {bottom:8.3f} {unit:7} = {value:7.2f}  {target:7} {verdict}"
        )

    yield record
    if missed and os.environ.get("SMPDF_STRICT"):
        pytest.fail(f"missed: {'; '.join(missed)}")


# A small parent, since a child's peak memory counts from its parent's. A missed tolerance is timed too.
_PEAK = (
    "import resource, subprocess, sys; "
    "run = subprocess.run(sys.argv[1:], capture_output=True, text=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss); "
    "sys.exit(run.stderr if run.returncode > 1 or run.returncode < 0 else 0)"
)


class Cost(NamedTuple):
    seconds: float
    gigabytes: float


@pytest.fixture
def smpdf(tmp_path, device):
    def run(*arguments, cold=True, version=None):
        """A cold run starts with an empty cache, and fills it."""
        cache = tmp_path / ("earlier" if version else "cache")
        if cold:
            shutil.rmtree(cache, ignore_errors=True)
        place = [] if "numpy" in arguments else ["--device", device]
        command = [sys.executable, "-S", "-c", _PEAK, *SMPDF, *arguments, *place, "-q"]
        environment = os.environ | (version or {}) | {"SMPDF_CACHE_DIR": str(cache)}
        start = time.perf_counter()
        done = subprocess.run(
            command, env=environment, cwd=tmp_path, stdout=subprocess.PIPE, check=True
        )
        return Cost(
            time.perf_counter() - start,
            int(done.stdout) * (1 if sys.platform == "darwin" else 1024) / 1e9,
        )

    return run


@pytest.fixture
def in_turns(benchmark, request):
    def medians(*jobs, turns=5):
        rounds = []
        count = turns if request.config.option.size == "full" else 1
        benchmark.pedantic(lambda: rounds.append([job() for job in jobs]), rounds=count)
        return [
            Cost(*map(statistics.median, zip(*costs, strict=True)))
            for costs in zip(*rounds, strict=True)
        ]

    return medians
