"""Each stage, compiled, beside its peer."""

import os
import statistics
import subprocess
import sys

import smpdf_jax as sm
from smpdf_jax.convolution.convolver import Convolver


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


def test_convolution(loaded, device, timed, clock, ratio):
    prior, weights = loaded[0], [grid.weights for grid in loaded[1]]
    backends = sm.get_backend(device=device), sm.get_backend("numpy")
    ours, numpy = (Convolver(weights, backend) for backend in backends)
    compiled = timed(lambda: ours(prior), 3, warmup_rounds=1)
    ratio(
        "convolution, compiled: numpy / jax backend",
        clock(lambda: numpy(prior), 1),
        compiled,
        least=1,
    )


def test_writing(job, loaded, tmp_path, timed, clock, ratio):
    ours = timed(lambda: loaded[0].write(tmp_path, force=True), 3)
    reading = clock(lambda: sm.load_pdf(tmp_path / job.prior.name, cache=False), 3)
    ratio("writing the prior / reading it back", ours, reading, most=3)
