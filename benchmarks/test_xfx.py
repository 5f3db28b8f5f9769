"""x·f of all members at scattered points, as in reweighting events. Each run is a process of its own."""

import os
import statistics
import subprocess
import sys

import pytest

_POINTS = """
import sys, time, tracemalloc, numpy as np
folder, name, count = sys.argv[1], sys.argv[2], int(sys.argv[3])
random = np.random.default_rng(1)
x = np.exp(random.uniform(np.log(1e-5), 0, count))
q = np.exp(random.uniform(np.log(3), np.log(300), count))
"""
_OURS = """
import smpdf_jax as sm
pdf = sm.load_pdf(folder, cache=False)
def evaluate(): return pdf.xfx(21, x, q)
"""
# NeoPDF takes no list of scattered points. It gets as many values of x at one Q, which is less work.
_NEOPDF = """
from neopdf.pdf import PDF
members = PDF.mkPDFs(name)
xs = x.tolist()
def evaluate(): return [member.xfxQ2s([21], xs, [q[0] ** 2]) for member in members]
"""
_SECONDS = "start = time.perf_counter(); evaluate(); print(time.perf_counter() - start)"
_MEMORY = """
import scipy.sparse
tracemalloc.start(); size = evaluate().nbytes; print(tracemalloc.get_traced_memory()[1] / size)
"""


@pytest.fixture(params=["many members", "many points"])
def measure(request, job, tmp_path):
    """Runs a script on the case's set and points, and gives the number that it prints."""
    folder, count = job.prior, 100_000
    if request.param == "many points":
        folder, count = job.few_members, 500_000
    if request.config.option.size != "full":
        count //= 50

    def run(script, version=None):
        environment = os.environ | {"NEOPDF_DATA_PATH": str(folder.parent)} | (version or {})
        command = [sys.executable, "-c", _POINTS + script, folder, folder.name, str(count)]
        return float(subprocess.check_output(command, env=environment, cwd=tmp_path))

    run.case = request.param
    run.turns = 5 if request.config.option.size == "full" else 1
    return run


def medians(benchmark, measure, other):
    runs = []
    benchmark.pedantic(
        lambda: runs.append((other(), measure(_OURS + _SECONDS))), rounds=measure.turns
    )
    return map(statistics.median, zip(*runs, strict=True))


def test_xfx(measure, benchmark, ratio):
    times = medians(benchmark, measure, lambda: measure(_NEOPDF + _SECONDS))
    ratio(f"xfx, {measure.case}: NeoPDF / ours", *times, least=1)
    ratio(
        f"xfx, {measure.case}: peak memory / the result", measure(_OURS + _MEMORY), 1, "", most=1.3
    )


def test_xfx_against_a_commit(measure, earlier, benchmark, ratio):
    times = medians(benchmark, measure, lambda: measure(_OURS + _SECONDS, earlier))
    ratio(f"xfx, {measure.case}: earlier / ours", *times)
