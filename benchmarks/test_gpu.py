"""A GPU's branches without a GPU: their time on the CPU, and XLA's counts of their work."""

import os
import re
import subprocess
import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

import oracles
import smpdf_jax as sm
from a100 import Cards
from gpu import GpuShaped
from oracles import cuda_compiler, shared
from smpdf_backends.numpy_backend import NumpyBackend
from smpdf_jax.convolution.convolver import Convolver
from smpdf_jax.convolution.kernel import TileBatch

CARD = int(80e9 * 0.75) // 2  # the default budget on a card of 80 GB
_LAUNCH = re.compile(
    r" = (?:\S+|\(.*\)) (?:fusion|dot|custom-call|copy|reduce|reduce-window|sort)\("
)


def gpu_on_the_cpu():
    """It makes one call at a time, so XLA may split that among the cores."""
    backend = GpuShaped(CARD)
    backend._options = backend._options | {"xla_disable_hlo_passes": ""}
    return backend


def all_mixed(*fields):
    batch = TileBatch(*fields)
    return batch._replace(mixed=np.arange(len(batch.factor)))


def test_gpu_branches_on_the_cpu(job, loaded, timed, clock, ratio, monkeypatch):
    prior, grids = loaded[0], [sm.load_observable(path).weights for path in job.jets]

    def convolver(backend, copies=1):
        return Convolver(grids * copies, backend)

    gpu, cpu = convolver(gpu_on_the_cpu()), convolver(sm.get_backend(device="cpu"))
    np.testing.assert_allclose(gpu(prior), cpu(prior), rtol=1e-10)
    seconds = timed(lambda: gpu(prior), 3)
    ratio("jets: the GPU's / the CPU's branches", seconds, clock(lambda: cpu(prior), 3), most=4)

    def operations(copies):
        backend = GpuShaped(CARD)
        convolver(backend, copies)(prior)
        return backend.operations() / 1e9

    ratio(
        "GPU's operations: 5 times the jets / once", operations(5), operations(1), "GFLOP", most=6
    )

    # Without the shortcut, every vector is a sum over all flavours, and none is made twice.
    monkeypatch.setattr("smpdf_jax.convolution.tiles.TileBatch", all_mixed)
    monkeypatch.setattr(GpuShaped, "set_rows", lambda _, array, index, rows: rows)
    plain = convolver(gpu_on_the_cpu())
    np.testing.assert_allclose(plain(prior), cpu(prior), rtol=1e-10)
    without = clock(lambda: plain(prior), 3)
    ratio("GPU's branches: without / with single flavours", without, seconds, least=1.05)


class Tested(NumpyBackend):
    """Counts the conditions that are tested in kernels. On a GPU, the host waits for each."""

    __test__ = False
    tests = 0

    def while_loop(self, go_on, step, state):
        def counted(state):
            self.tests += 1
            return go_on(state)

        return super().while_loop(counted, step, state)

    def cond(self, condition, then, otherwise):
        self.tests += 1
        return super().cond(condition, then, otherwise)


def launches(program):
    """Its operations outside fusions. Those of a loop's body count once."""
    computations = re.split(r"\n(?=\S)", program.as_text())
    return sum(
        len(_LAUNCH.findall(text)) for text in computations if "fused" not in text.split()[0]
    )


def count_the_global_run(target, prior, *grids):
    """Print the lines of the manual's table. This needs CUDA's compiler, and so a process of its own."""
    warnings.simplefilter("ignore")
    prior, grids = sm.load_pdf(prior), sm.load_observables(grids)
    options = {"q_min": 2, "cache": False}
    backend, tested = GpuShaped(CARD), Tested()
    result = sm.reduce(prior, grids, backend=backend, **options)
    sm.reduce(prior, grids, backend=tested, recheck=False, **options)

    card = Cards(Path(target), 1)
    totals = {}
    for key, calls in backend.calls.items():
        name, program = key[0].__name__, card.compiled(backend, key)
        # XLA counts a loop's body once, and this one runs for each vector.
        runs = result.n_eig * calls / sum(n for k, n in backend.calls.items() if k[0] is key[0])
        runs = runs if name == "grow_basis" else calls
        memory = program.memory_analysis()
        totals.setdefault(name, Counter()).update(calls=calls, launches=runs * launches(program))
        temporary = memory.temp_size_in_bytes / 1e6
        totals[name]["MB of temporaries"] = max(totals[name]["MB of temporaries"], temporary)
    for name, own in totals.items():
        print(f"A100 counts, {name:16}" + ", ".join(f"{n:.0f} {what}" for what, n in own.items()))
    up, down = sum(backend.uploads) / 1e9, sum(backend.downloads) / 1e9
    print(f"A100 counts: {up:.2f} GB uploaded, {down:.2f} GB downloaded")
    print(
        f"A100 counts: waits for {len(backend.downloads)} downloads and {tested.tests} conditions"
    )


def test_counts_of_the_global_run(job, benchmark, note):
    environment = os.environ | cuda_compiler()
    environment["PYTHONPATH"] += f"{os.pathsep}{Path(oracles.__file__).parent}"
    command = [sys.executable, __file__, shared("cases/a100/target.txtpb"), job.prior, *job.many]
    text = benchmark.pedantic(lambda: subprocess.check_output(command, env=environment, text=True))
    assert "grow_basis" in text
    for line in text.splitlines():
        note(line)


if __name__ == "__main__":
    count_the_global_run(*sys.argv[1:])
