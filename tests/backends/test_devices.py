"""What a GPU node needs, as far as a CPU can show it."""

import json
import subprocess
import sys
from functools import partial

import jax
import numpy as np
import pytest

import smpdf_jax as sm
import toys
from oracles import run_process
from smpdf_backends.jax_backend import JaxBackend, _gpu_limits
from smpdf_jax.api import steps
from smpdf_jax.pdf import table
from smpdf_jax.problem.goal import Settings

KERNELS = {
    *("convolve_batch", "convolve_planes", "mix_members", "sampling_planes", "grow_basis"),
    *("principal_vectors", "decompose", "search_weights", "minimise_errors", "least_change"),
    *("take_knots", "mix_knots"),
}


class GpuShaped(JaxBackend):
    """Takes a GPU's code paths and block sizes on the CPU, and keeps what crosses to and from it."""

    def __init__(self):
        super().__init__("cpu")
        self.device, self.limits = "gpu", _gpu_limits(jax.devices("cpu"), None)
        self.calls, self.up, self.down = {}, 0, 0

    def jit(self, kernel):
        compiled = super().jit(kernel)

        def record(*arguments):
            assert all(isinstance(each, jax.Array) for each in jax.tree.leaves(arguments))
            self.calls[kernel, str(jax.tree.map(np.shape, arguments))] = arguments
            return compiled(*arguments)

        return record

    def put(self, arrays, **options):
        self.up += sum(each.nbytes for each in jax.tree.leaves(arrays))
        return super().put(arrays, **options)

    def get(self, arrays):
        self.down += sum(each.nbytes for each in jax.tree.leaves(arrays))
        return super().get(arrays)


@pytest.fixture(autouse=True)
def uploaded(monkeypatch):
    """A toy's knots go to the device as a large set's do."""
    monkeypatch.setattr(table, "_WORTH_UPLOADING", 0)


@pytest.fixture(scope="module")
def grids(tmp_path_factory, toy_grid):
    """Hadronic and DIS, with every kind of extrapolation."""
    path = tmp_path_factory.mktemp("far") / "dis"
    nodes = np.geomspace(5e-6, 0.9, 9)
    far = toys.write_grid(path, hadrons=(2212,), scales=(0.9, 1100.0), nodes=nodes)
    return [toy_grid, far, toys.write_grid(path.with_name("near"), hadrons=(2212,))]


def test_every_kernel_lowers_for_cuda(toy_set, grids):
    backend = GpuShaped()
    result = sm.reduce(toy_set, grids, backend=backend, cache=False)
    assert result.n_eig == sm.reduce(toy_set, grids, backend="numpy").n_eig
    sm.mc2hessian(toy_set, n_eig=3, q=10, backend=backend)
    sm.reduce(toy_set, grids, method="minimal", tolerance=0.01, backend=backend)
    sm.reduce(toy_set, grids, method="covariance", precision=0.001, tolerance=0.01, backend=backend)
    assert {kernel.__name__ for kernel, _ in backend.calls} == KERNELS
    for (kernel, _), arguments in backend.calls.items():
        with jax.enable_x64(True):
            export = jax.export.export(jax.jit(partial(kernel, backend)), platforms=["cuda"])
            exported = export(*jax.tree.map(np.asarray, arguments))
        assert exported.platforms == ("cuda",)
        assert "xf32" not in exported.mlir_module()


def test_only_m_and_the_response_cross_in_a_recheck(tmp_path, grids):
    """Ten times the knots make no difference to what a round moves, in either direction."""

    def traffic(name, x):
        backend, settings = GpuShaped(), Settings()
        prior = toys.write_set(tmp_path, name, x=np.geomspace(1e-5, 1, x), modes=3)
        problem = steps.pose(
            steps.load(prior, grids, None, 0.2, None, settings, False), settings, backend, False
        )
        coefficients = steps.solve(problem, settings).coefficients
        backend.up = backend.down = 0
        problem.responses(coefficients)
        return backend.up, backend.down

    block = 256 * 8  # bytes in a row of a GPU's block
    up, down = traffic("coarse", 20)
    assert (up, down) == traffic("fine", 200)
    parts = 3  # hadronic, extrapolated and folded
    assert 0 < up <= parts * 256 * block and 0 < down <= parts * 18 * block


def test_the_knots_cross_once(tmp_path, grids):
    prior = sm.load_pdf(toys.write_set(tmp_path, x=np.geomspace(1e-5, 1, 400), modes=3))
    sizes = []

    class Watched(JaxBackend):
        def put(self, arrays, **options):
            sizes.append(sum(each.nbytes for each in jax.tree.leaves(arrays)))
            return super().put(arrays, **options)

    ours = sm.reduce(prior, grids[0], backend=Watched("cpu"), cache=False)
    knots = prior.groups[0].xf.nbytes
    assert max(sizes) == knots and sum(sizes) < 1.5 * knots
    on_host = sm.reduce(prior, grids[0], backend=sm.get_backend("numpy", memory=knots), cache=False)
    np.testing.assert_allclose(
        ours.pdf.groups[0].xf, on_host.pdf.groups[0].xf, rtol=1e-6, atol=1e-9
    )


def test_the_points_of_a_scan_share_their_convolutions(toy_set, grids):
    def downloaded(thresholds):
        sm.scan(
            toy_set, grids, thresholds=thresholds, recheck=False, backend=(backend := GpuShaped())
        )
        return backend.down

    basis = 48 * 41 * 8 + 8  # what the loop gives back
    downloaded([0.9])  # fills the cache
    assert downloaded([0.5, 0.7, 0.8, 0.9]) - downloaded([0.9]) == 3 * basis


def test_no_implicit_transfer(toy_set, grids):
    backend = JaxBackend("cpu")
    jax.config.update("jax_transfer_guard", "disallow")  # for every thread
    try:
        with pytest.raises(Exception, match="Disallowed host-to-device"):
            backend.jit(lambda _, a: a + 1)(np.ones(3))
        for method in ("smpdf", "minimal"):
            assert sm.reduce(toy_set, grids, method=method, backend=backend, cache=False).passed
    finally:
        jax.config.update("jax_transfer_guard", None)


def test_grids_larger_than_the_memory_stream_through(tmp_path):
    prior = sm.load_pdf(toys.write_set(tmp_path, members=140, modes=3))
    grid = sm.load_observable(
        toys.write_grid(tmp_path / "g", bins=20, nodes=np.geomspace(1e-4, 0.7, 40))
    )
    budget, uploads = 2**21, []

    class Watched(JaxBackend):
        def put(self, arrays, **options):
            uploads.append(sum(array.nbytes for array in jax.tree.leaves(arrays)))
            return super().put(arrays, **options)

    (streamed,) = sm.convolve(prior, grid, backend=Watched("cpu", budget), cache=False)
    (whole,) = sm.convolve(prior, grid, backend="numpy", cache=False)
    np.testing.assert_allclose(streamed.members, whole.members, rtol=1e-12)
    assert grid.weights.tiles.values.nbytes > 2 * budget
    assert max(uploads) < budget / 2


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
from smpdf_backends.jax_backend import JaxBackend
jax.config.update("jax_num_cpu_devices", 3)
sm.pdf.table._WORTH_UPLOADING = 0
shares = set()

class Watched(JaxBackend):
    def jit(self, kernel):
        def run(*arguments, compiled=super().jit(kernel)):
            result = compiled(*arguments)
            if kernel.__name__.startswith(("convolve", "mix_members")):
                shares.add((kernel.__name__, *(s.data.shape[1] for s in result.addressable_shards)))
            return result
        return run

sm.reduce(sys.argv[1], sys.argv[2:], backend=Watched("cpu"), cache=False)
print(sorted(shares), jax.numpy.ones(1).dtype)
"""
    run = subprocess.run(
        [sys.executable, "-c", script, toy_set, *grids], capture_output=True, text=True
    )
    expected = [(name, 32, 32, 32) for name in ("convolve_batch", "convolve_planes", "mix_members")]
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
