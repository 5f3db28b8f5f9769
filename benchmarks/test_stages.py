"""Each stage, compiled, beside its peer."""

import os
import statistics
import subprocess
import sys
import time

import jax
import numpy as np
import pytest

import smpdf_jax as sm
from smpdf_backends.jax_backend import JaxBackend
from smpdf_jax.api import steps
from smpdf_jax.base.runtime import in_threads
from smpdf_jax.convolution.convolver import Convolver
from smpdf_jax.convolution.kernel import contract_tiles
from smpdf_jax.convolution.plan import list_couplings, make_plan
from smpdf_jax.problem.goal import Settings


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


def test_tile_kernel(loaded, device, timed, clock, ratio):
    """The job's own batches, one call per core as in a convolution. Padding counts for nothing."""
    backend, random = sm.get_backend(device=device), np.random.default_rng(0)
    grids, members = [grid.weights for grid in loaded[1]], backend.limits.members
    families = make_plan(grids, list_couplings(grids)[1], loaded[0].n_members, backend.limits)
    calls = []
    for family in families:
        shape = (
            max(len(each.nodes) for each in family.vectors),
            family.vectors[0].x.shape[1],
            members,
        )
        g = backend.put(random.random(shape))
        calls += [(g, batch) for batch in backend.put(family.batches) for _ in range(16)]
    kernel = backend.jit(contract_tiles)

    def run():
        jax.block_until_ready(
            in_threads(None, lambda call: kernel(*call), calls, backend.limits.threads)
        )

    def real_weights(grid):
        nodes = (grid.vectors.x > 0).sum(axis=1)[grid.vectors.nodes]
        return nodes[grid.tiles.left] @ nodes[grid.tiles.right]

    a, product = backend.put(random.random((2000, 2000))), backend.jit(lambda _, a: a @ a)
    peers = []

    def in_turn():
        peers.append(clock(lambda: product(a).block_until_ready(), 1))

    seconds = timed(run, 15, setup=in_turn, warmup_rounds=1)
    rate = 2 * 16 * members * sum(map(real_weights, grids)) / seconds
    peak = 2 * 2000**3 / statistics.median(peers[1:])
    ratio(
        "tile kernel, real operations / a large product",
        rate / 1e9,
        peak / 1e9,
        "GFLOP/s",
        least=0.5,
    )


def test_convolution(loaded, device, timed, clock, ratio):
    prior, weights = loaded[0], [grid.weights for grid in loaded[1]]
    backends = sm.get_backend(device=device), sm.get_backend("numpy")
    ours, numpy = (Convolver(weights, backend, prior.n_members) for backend in backends)
    compiled = timed(lambda: ours(prior), 3, warmup_rounds=1)
    ratio(
        "convolution, compiled: numpy / jax backend",
        clock(lambda: numpy(prior), 1),
        compiled,
        least=1,
    )


class Watched(JaxBackend):
    """Keeps the spans of time in which a kernel runs, and the size of each upload."""

    def __init__(self, device):
        super().__init__(device)
        self.spans, self.uploads = [], []

    def jit(self, kernel):
        compiled = super().jit(kernel)

        def run(*arguments):
            start = time.perf_counter()
            result = jax.block_until_ready(compiled(*arguments))
            self.spans.append((start, time.perf_counter()))
            return result

        return run

    def put(self, arrays, **options):
        self.uploads.append(sum(each.nbytes for each in jax.tree.leaves(arrays)))
        return super().put(arrays, **options)

    def busy(self):
        starts, ends = np.array(sorted(self.spans)).T
        reached = np.maximum.accumulate(ends)
        return (reached - np.maximum(starts, np.append(0, reached[:-1]))).clip(min=0).sum()


@pytest.mark.filterwarnings("ignore")
def test_host_work(loaded, device, timed, ratio):
    """From the loaded inputs to the finished set, with compiled kernels: the time in which none runs."""
    backend = Watched(device)

    def run():
        backend.spans.clear()
        start = time.perf_counter()
        sm.reduce(*loaded, central="mean", backend=backend, cache=False)
        rounds.append((whole := time.perf_counter() - start, whole - backend.busy()))

    rounds = []
    timed(run, 9, warmup_rounds=1)
    whole, host = np.median(rounds[1:], axis=0)
    ratio("host work / the time between reading and writing", host, whole, most=0.1)


@pytest.mark.filterwarnings("ignore")
def test_a_recheck_round(loaded, device, timed, ratio):
    backend, settings = Watched(device), Settings()
    inputs = steps.load(*loaded, None, 0.2, None, settings, cache=False)
    problem = steps.pose(inputs, settings, backend, cache=False)
    coefficients = steps.solve(problem, settings).coefficients
    timed(lambda: problem.responses(coefficients), setup=backend.uploads.clear)
    ratio(
        "a recheck round: uploaded / M",
        sum(backend.uploads) / 1e6,
        coefficients.nbytes / 1e6,
        "MB",
        most=10,
    )


def test_writing(job, loaded, tmp_path, timed, clock, ratio):
    ours = timed(lambda: loaded[0].write(tmp_path, force=True), 3)
    reading = clock(lambda: sm.load_pdf(tmp_path / job.prior.name, cache=False), 3)
    ratio("writing the prior / reading it back", ours, reading, most=3)
