"""What a GPU node needs, as far as a CPU can show it."""

import json
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import jax
import numpy as np
import pytest

import smpdf_backends
import smpdf_jax as sm
import toys
from gpu import GpuShaped, size_of
from oracles import run_process
from smpdf_backends import cluster
from smpdf_backends.jax_backend import JaxBackend
from smpdf_jax.api.reducing import steps
from smpdf_jax.methods.paper import compiled_loop as loop
from smpdf_jax.problem.goal import Settings


@pytest.fixture(scope="module")
def grids(tmp_path_factory, toy_grid):
    """Hadronic and DIS, with every kind of extrapolation."""
    path = tmp_path_factory.mktemp("far") / "dis"
    nodes = np.geomspace(5e-6, 0.9, 9)
    far = toys.write_grid(path, hadrons=(2212,), scales=(0.9, 1100.0), nodes=nodes)
    return [toy_grid, far, toys.write_grid(path.with_name("near"), hadrons=(2212,))]


def test_only_m_and_the_response_cross_in_a_recheck(tmp_path, grids):
    """Ten times the knots make no difference to what a round moves, in either direction."""

    def traffic(name, x):
        backend, settings = GpuShaped(), Settings()
        prior = toys.write_set(tmp_path, name, x=np.geomspace(1e-5, 1, x), modes=3)
        problem = steps.build_problem(
            steps.load(prior, grids, None, 0.2, None, settings, False), settings, backend, False
        )
        coefficients = steps.solve(problem, settings).coefficients
        backend.uploads, backend.downloads = [], []
        problem.responses(coefficients)
        return sum(backend.uploads), sum(backend.downloads)

    block = 256 * 8  # bytes in a row of a GPU's block
    up, down = traffic("coarse", 20)
    assert (up, down) == traffic("fine", 200)
    parts = 2  # hadronic and extrapolated: folded bins respond as the prior's members do
    assert 0 < up <= parts * 100 * block and 0 < down <= parts * 18 * block


def test_the_knots_cross_once(tmp_path, grids):
    prior = sm.load_pdf(toys.write_set(tmp_path, x=np.geomspace(1e-5, 1, 1000), modes=3))
    backend = GpuShaped()
    ours = sm.reduce(prior, grids[0], backend=backend, cache=False)
    knots = prior.groups[0].xf.nbytes
    assert max(backend.uploads) == knots and sum(backend.uploads) < 1.5 * knots
    on_host = sm.reduce(prior, grids[0], backend="numpy", cache=False)
    np.testing.assert_allclose(
        ours.pdf.groups[0].xf, on_host.pdf.groups[0].xf, rtol=1e-6, atol=1e-9
    )


def test_operations_are_linear_in_the_tiles(tmp_path, toy_set):
    def operations(bins):
        backend = GpuShaped()
        grid = toys.write_grid(tmp_path / f"g{bins}", bins=bins, scales=(20.0,))
        sm.convolve(toy_set, grid, backend=backend, cache=False)
        return backend.operations()

    assert 8 < operations(300) / operations(30) < 11


def test_the_points_of_a_scan_share_their_convolutions(toy_set, grids):
    def downloaded(thresholds):
        sm.scan(
            toy_set, grids, thresholds=thresholds, recheck=False, backend=(backend := GpuShaped())
        )
        return sum(backend.downloads)

    basis = loop._ROOM * 41 * 8 + 8  # what the loop gives back
    downloaded([0.9])  # fills the cache
    assert downloaded([0.5, 0.7, 0.8, 0.9]) - downloaded([0.9]) == 3 * basis


def test_no_implicit_transfer(toy_set, grids):
    backend = JaxBackend("cpu")
    jax.config.update("jax_transfer_guard", "disallow")  # for every thread
    try:
        with pytest.raises(Exception, match="Disallowed host-to-device"):
            backend.jit(lambda _, a: a + 1)(np.ones(3))
        for method in ("smpdf", "minimal"):
            result = sm.reduce(toy_set, grids, method=method, backend=backend, cache=False)
            assert sm.validate(toy_set, result.pdf, grids, backend="numpy").passed
    finally:
        jax.config.update("jax_transfer_guard", None)


@pytest.mark.parametrize("megabytes", [4, 16, 64])
def test_memory_bounds_all_arrays_and_temporaries(tmp_path, megabytes):
    """The smaller budgets hold neither the knots nor the grids, nor the paper's loop."""
    prior = sm.load_pdf(toys.write_set(tmp_path, members=70, x=np.geomspace(1e-5, 1, 90), modes=3))
    nodes = np.geomspace(1e-4, 0.7, 40)
    paths = [
        toys.write_grid(tmp_path / "hadronic", bins=20, nodes=nodes),
        toys.write_grid(tmp_path / "dis", bins=20, nodes=nodes, hadrons=(2212,)),
    ]
    grids, needs, peaks = list(map(sm.load_observable, paths)), {}, []
    earlier = size_of(jax.live_arrays())

    class Watched(GpuShaped):
        def before(self, key):
            if key not in needs:
                counts = self.compiled(key).memory_analysis()
                needs[key] = counts.temp_size_in_bytes + counts.output_size_in_bytes
            peaks.append(size_of(jax.live_arrays()) - earlier + needs[key])

    budget = megabytes * 2**20
    ours = sm.reduce(prior, grids, backend=Watched(budget), cache=False)
    assert grids[0].weights.tiles.values.nbytes > 2**22 and budget / 50 < max(peaks) < budget
    whole = sm.reduce(prior, grids, backend="numpy", cache=False)
    for a, b in zip(ours.observables, whole.observables, strict=True):
        np.testing.assert_allclose(a.reduced.members, b.reduced.members, rtol=1e-7)


def test_the_plan_counts_what_a_gpu_holds_for_each_tile(tmp_path, toy_set):
    """A GPU gathers both vectors of all tiles at once. This grid has many tiles for each vector."""
    channels = [[([a, b], 1.0)] for a in toys.PIDS for b in toys.PIDS]
    grid = toys.write_grid(tmp_path / "grid", bins=16, channels=channels)
    backend = GpuShaped(2**27)
    sm.convolve(toy_set, grid, backend=backend, cache=False)
    temporaries = max(
        backend.compiled(key).memory_analysis().temp_size_in_bytes for key in backend.calls
    )
    assert backend.limits.batch_bytes / 4 < temporaries < backend.limits.batch_bytes


def test_more_memory_than_the_card_gives_is_warned_of(monkeypatch, no_warning):
    card = SimpleNamespace(platform="gpu", memory_stats=lambda: {"bytes_limit": 12 * 10**9})
    monkeypatch.setattr(jax, "local_devices", lambda backend: [card])
    monkeypatch.setattr(os, "environ", dict(os.environ))
    monkeypatch.setattr(smpdf_backends, "load", lambda _, *options: JaxBackend(*options))
    with pytest.warns(sm.SmpdfWarning, match="is 16 GB, but JAX may use only 12 GB"):
        sm.get_backend(device="gpu", memory=16e9)
    with no_warning():
        assert sm.get_backend(device="gpu", memory=12e9).limits.memory == 12e9
        assert sm.get_backend(device="gpu").limits.memory == 6e9


@pytest.mark.parametrize(("memory", "setting"), [(None, None), (2**30, "false")])
def test_with_a_budget_jax_takes_no_gpu_whole(monkeypatch, memory, setting):
    seen, name, start = [], "XLA_PYTHON_CLIENT_PREALLOCATE", jax.local_devices
    monkeypatch.setattr(os, "environ", {k: v for k, v in os.environ.items() if k != name})
    monkeypatch.setattr(
        jax, "local_devices", lambda **kw: seen.append(os.environ.get(name)) or start(**kw)
    )
    JaxBackend("cpu", memory)
    assert seen[0] == setting


@pytest.mark.skipif(sys.platform != "linux", reason="JAX has GPUs only on Linux")
@pytest.mark.parametrize(
    ("visible", "expected"), [("4,5,6", [0, 1, 2]), ("0,1", [0, 1, 0]), ("3", [0, 0, 0])]
)
def test_ranks_on_one_node_get_a_gpu_each(monkeypatch, tmp_path, visible, expected):
    monkeypatch.setattr(os, "environ", {"CUDA_VISIBLE_DEVICES": visible})
    given = []
    monkeypatch.setattr(jax.distributed, "initialize", lambda *args, **_: given.append(args[3]))
    monkeypatch.setattr(jax.distributed, "shutdown", lambda: None)
    monkeypatch.setattr(cluster, "place", lambda: None)

    def rank(number, job=f"127.0.0.1:{tmp_path}"):
        return cluster.joined(job, 6, number)

    with rank(0), rank(2), rank(4), rank(0, f"another job {tmp_path}"):
        assert given == [*expected, 0]
    os.environ["JAX_LOCAL_DEVICE_IDS"] = "1"
    with rank(0):
        assert given[-1] is None


def test_adding_rows_stays_for_users_kernels(backend):
    arrays = np.ones((3, 2)), np.array([0, 0, 2]), np.array([[1.0, 2], [3, 4], [np.inf, 6]])
    found = backend.jit(lambda own, *each: own.add_rows(*each))(*backend.put(arrays))
    np.testing.assert_array_equal(backend.get(found), [[5, 7], [1, 1], [np.inf, 7]])


def test_several_devices_equal_one(tmp_path, toy_set, grids):
    def run(devices):
        arguments = "reduce", toy_set, *grids, "-o", tmp_path / devices, "--no-cache", "--json"
        return json.loads(
            run_process(*arguments, JAX_NUM_CPU_DEVICES=devices, JAX_PLATFORMS="cpu").stdout
        )

    one, three = run("1"), run("3")
    assert one["n_eig"] == three["n_eig"]
    for a, b in zip(one["observables"], three["observables"], strict=True):
        np.testing.assert_allclose(a["prior_sigma"], b["prior_sigma"], rtol=1e-12)
        np.testing.assert_allclose(a["error"], b["error"], atol=1e-7)


def test_the_work_is_spread_over_devices_and_no_setting_leaks(toy_set, grids):
    script = """
import sys, jax, smpdf_jax as sm
from gpu import GpuShaped
jax.config.update("jax_num_cpu_devices", 3)
shares = set()

class Watched(GpuShaped):
    def jit(self, kernel):
        def run(*arguments, compiled=super().jit(kernel)):
            result = compiled(*arguments)
            if kernel.__name__.startswith(("convolve", "mix_members")):
                shares.add((kernel.__name__, *(s.data.shape[1] for s in result.addressable_shards)))
            return result
        return run

sm.reduce(sys.argv[1], sys.argv[2:], backend=Watched(), cache=False)
print(sorted(shares), jax.numpy.ones(1).dtype)
"""
    run = subprocess.run(
        [sys.executable, "-c", script, toy_set, *grids],
        env=os.environ | {"PYTHONPATH": str(Path(toys.__file__).parent)},
        capture_output=True,
        text=True,
    )
    kernels = "convolve_batch", "convolve_planes", "mix_members"
    # The toy prior is small, so each device gets half of a block of 256 members.
    expected = [(name, 128, 128, 128) for name in kernels]
    assert run.stdout == f"{expected} float32\n", run.stderr


@pytest.mark.parametrize(
    ("flags", "remedy"),
    [
        (["--device", "gpu"], "`cuda` extra"),
        (["--device", "gpu", "--backend", "numpy"], "Use the jax backend"),
        (["--backend", "torch"], "jax, numpy"),
    ],
)
def test_what_is_absent_is_a_clear_error(toy_set, toy_grid, flags, remedy):
    run = run_process("convolve", toy_set, toy_grid, *flags, status=2, JAX_PLATFORMS="cpu")
    assert remedy in run.stderr


BROKEN_PLUGIN = """
from jax._src import xla_bridge

def fail():
    raise RuntimeError("the driver is too old")

def initialize():
    xla_bridge.register_backend_factory("broken", fail, priority=500, fail_quietly=False)
"""


def test_a_gpu_that_cannot_start(tmp_path, toy_set, toy_grid):
    (tmp_path / "jax_plugins").mkdir()
    (tmp_path / "jax_plugins/broken.py").write_text(BROKEN_PLUGIN)
    paths = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    environment = {"PYTHONPATH": paths, "JAX_PLATFORMS": ""}
    run_process("convolve", toy_set, toy_grid, "--device", "cpu", **environment)
    for flags in (["--device", "gpu"], []):
        said = run_process("convolve", toy_set, toy_grid, *flags, status=2, **environment).stderr
        assert "the driver is too old" in " ".join(said.split()) and "--device" in said
    script = "import smpdf_jax as sm; assert sm.get_backend(device='cpu').device == 'cpu'"
    subprocess.run([sys.executable, "-c", script], env=os.environ | environment, check=True)


def test_results_are_gathered_on_the_cpu(monkeypatch):
    asked = []
    devices = jax.devices
    monkeypatch.setattr(jax, "devices", lambda *kind: asked.append(kind) or devices(*kind))
    assert cluster.gather({"size": 3}) == [{"size": 3}]
    assert set(asked) == {("cpu",)}
