"""Each stage, compiled, beside its peer."""

import os
import statistics
import subprocess
import sys
import time

import numpy as np
import pytest

import smpdf_jax as sm
from literal import literal_loop
from smpdf_jax.api import steps
from smpdf_jax.base.runtime import in_threads
from smpdf_jax.convolution.convolver import Convolver
from smpdf_jax.convolution.kernel import contract_tiles
from smpdf_jax.methods.paper.loop import Loop
from smpdf_jax.problem.goal import Settings
from smpdf_jax.problem.sampling import sample


def test_reading(job, timed, clock, ratio, monkeypatch):
    from neopdf.pdf import PDF

    monkeypatch.setenv("NEOPDF_DATA_PATH", str(job.prior.parent))
    ours = timed(lambda: sm.load_pdf(job.prior, cache=False), warmup_rounds=1)
    ratio(
        "reading, repeated: NeoPDF mkPDFs / ours",
        clock(lambda: PDF.mkPDFs(job.prior.name), 3),
        ours,
        least=4,
    )


def test_reading_once(job, benchmark, ratio):
    """As a run reads its prior: the first time in its process, with the files in the page cache."""

    def seconds(setup, call):
        script = (
            f"import time; {setup}; start = time.perf_counter(); kept = {call}; "
            f"print(time.perf_counter() - start)"
        )
        environment = os.environ | {"NEOPDF_DATA_PATH": str(job.prior.parent)}
        return float(subprocess.check_output([sys.executable, "-c", script], env=environment))

    ours, peer = [], []

    def both():
        ours.append(
            seconds("import smpdf_jax", f"smpdf_jax.load_pdf({str(job.prior)!r}, cache=False)")
        )
        peer.append(seconds("from neopdf.pdf import PDF", f"PDF.mkPDFs({job.prior.name!r})"))

    benchmark.pedantic(both, rounds=7)
    ratio(
        "reading, new process: NeoPDF mkPDFs / ours", *map(statistics.median, (peer, ours)), least=4
    )


def test_tile_kernel(loaded, timed, clock, ratio):
    """The job's own batches, one call per core as in a convolution, against one large product."""
    backend, random = sm.get_backend(), np.random.default_rng(0)
    family = Convolver([grid.weights for grid in loaded[1]], backend).families[0]
    tiles, rows, nodes = family.batches[0].values.shape
    members = backend.limits.members
    g = backend.put(random.random((max(len(v.nodes) for v in family.vectors), nodes, members)))
    # Each batch for 16 blocks of members in a row, as for a prior of 1000 replicas.
    batches = [batch for batch in backend.put(family.batches) for _ in range(16)]
    kernel = backend.jit(contract_tiles)

    def run():
        in_threads(
            None, lambda batch: backend.get(kernel(g, batch)), batches, backend.limits.threads
        )

    rate = 2 * len(batches) * tiles * rows * nodes * members / timed(run, 9, warmup_rounds=1)
    a, product = backend.put(random.random((2000, 2000))), backend.jit(lambda _, a: a @ a)
    product(a).block_until_ready()
    peak = 2 * 2000**3 / clock(lambda: product(a).block_until_ready(), 9)
    ratio("tile kernel / 2000^3 matrix product", rate / 1e9, peak / 1e9, "GFLOP/s", least=0.5)


def test_convolution(loaded, timed, clock, ratio):
    prior, weights = loaded[0], [grid.weights for grid in loaded[1]]
    jax, numpy = (Convolver(weights, sm.get_backend(name)) for name in ("jax", "numpy"))
    ours = timed(lambda: jax(prior), warmup_rounds=1)
    ratio("convolution: numpy / jax", clock(lambda: numpy(prior), 3), ours, least=1)


@pytest.mark.filterwarnings("ignore")
def test_loop(loaded, timed, clock, ratio):
    inputs = steps.load(*loaded, None, 0.2, None, Settings(), cache=False)
    problem = steps.pose(inputs, Settings(), "jax", cache=False)
    samples = sample(problem.mixer, sm.Sampling(), problem.scales)
    arguments = np.zeros((problem.unit.shape[1], 0)), np.full(len(problem.unit), 0.05), 0.9
    jax, numpy = (
        Loop(each.put(samples), problem.unit, each)
        for each in map(sm.get_backend, ("jax", "numpy"))
    )
    time.sleep(0.5)  # until BLAS's threads stop spinning
    ours = timed(lambda: jax.grow(*arguments), 15, warmup_rounds=1)
    ratio("loop: numpy / jax", clock(lambda: numpy.grow(*arguments)), ours, least=1)
    literal = clock(lambda: literal_loop(samples.at, problem.unit, 0.05, 0.9), 3)
    ratio("loop: literal NumPy with full SVDs / jax", literal, ours, least=30)


def test_writing(job, loaded, tmp_path, timed, clock, ratio):
    ours = timed(lambda: loaded[0].write(tmp_path, force=True), 3)
    reading = clock(lambda: sm.load_pdf(tmp_path / job.prior.name, cache=False), 3)
    ratio("writing the prior / reading it back", ours, reading, most=3)
