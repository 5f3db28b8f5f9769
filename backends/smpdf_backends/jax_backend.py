"""The default backend: kernels are compiled by XLA for the CPU or for every local GPU."""

import os
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial, update_wrapper
from threading import Lock
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from .protocol import Array, BackendError, Limits, T

_GPU_MEMBERS = 256  # for each device: a GPU needs wider products than a CPU to be busy
_GPU_BATCH_BYTES = 2**30  # for each device: moving so much takes far longer than a call's launches
_LEVEL = "xla_backend_optimization_level"
_CPU_OPTIONS = {  # each shortens the compilation, which a cold run feels, and slows no kernel
    "xla_cpu_use_fusion_emitters": False,
    _LEVEL: 1,
    "xla_cpu_parallel_codegen_split_count": 2,
    # The first pass would remove each `barrier`. The second would split calls that have a core each.
    "xla_disable_hlo_passes": "cse_barrier_expander,cpu-parallel-task-assigner",
}
_GPU_MEMORY_IF_UNKNOWN = 8 * 2**30


def _local_devices(device: str | None) -> list[Any]:
    if device not in (None, "cpu", "gpu"):
        raise BackendError(f"there is no device {device!r}. Choose cpu or gpu.")
    try:
        return jax.local_devices(backend=device)
    except Exception as error:  # For a platform that is absent, JAX may fail an assertion.
        cause = str(error).partition(" (you may need")[0].partition(" (set JAX_PLATFORMS")[0]
        if device == "cpu" and jax.config.jax_platforms != "cpu":  # type: ignore[attr-defined,unused-ignore]
            # JAX starts every plug-in, and one that is not needed here has failed.
            jax.config.update("jax_platforms", "cpu")
            return _local_devices(device)
        platforms = os.environ.get("JAX_PLATFORMS")
        what = "finds no GPU that it can use" if device == "gpu" else "cannot start"
        setting = f" with JAX_PLATFORMS={platforms}" if platforms else ""
        raise BackendError(
            f"JAX {what}{setting} ({cause or 'no such device'}). Install smpdf-jax with its `cuda` extra "
            f"and check `nvidia-smi`, or {'unset that, or ' if platforms else ''}use --device cpu."
        ) from error


def take_memory_as_needed() -> None:
    """Keep JAX from taking 75% of every GPU when it starts. Once it has started, it is too late."""
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")


def _gpu_limits(devices: list[Any], memory: int | None) -> Limits:
    available = (devices[0].memory_stats() or {}).get("bytes_limit")
    memory = memory or (available or _GPU_MEMORY_IF_UNKNOWN) // 2
    batch_bytes = min(memory // 8, _GPU_BATCH_BYTES * len(devices))
    members = _GPU_MEMBERS * len(devices)
    return Limits(members, batch_bytes, memory, threads=1, rows_at_once=True, available=available)


def _accepts(options: dict[str, Any], device: Any) -> bool:
    try:
        with jax.default_device(device):
            jax.jit(lambda: (), compiler_options=options).lower().compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True


def _cpu_options(device: Any) -> dict[str, Any]:
    """Those that this XLA still knows."""
    if _accepts(_CPU_OPTIONS, device):
        return _CPU_OPTIONS
    return {key: value for key, value in _CPU_OPTIONS.items() if _accepts({key: value}, device)}


class JaxBackend:
    """Implements `Backend`. Float64 is on only around its own calls."""

    name = "jax"
    xp: Any = jnp

    def __init__(self, device: str | None = None, memory: int | None = None) -> None:
        if memory is not None:
            take_memory_as_needed()
        devices = _local_devices(device)
        self.device: str = devices[0].platform
        if self.device == "cpu":
            self.limits = Limits.for_cpu(memory, len(devices))
        else:
            self.limits = _gpu_limits(devices, memory)
        self._options = _cpu_options(devices[0]) if self.device == "cpu" else None
        # One device gets no mesh: its equal placements have several spellings, each compiled anew.
        self._everywhere = self._by_member = devices[0]
        if len(devices) > 1:
            mesh = Mesh(np.array(devices), ("members",))
            self._everywhere = NamedSharding(mesh, PartitionSpec())
            self._by_member = NamedSharding(mesh, PartitionSpec(None, "members"))
        self._compiled: dict[Callable[..., Any], Callable[..., Any]] = {}
        self._first_calls: dict[object, AbstractContextManager[Any]] = {}

    def jit(self, kernel: Callable[..., T]) -> Callable[..., T]:
        if kernel not in self._compiled:
            bound = update_wrapper(partial(kernel, self), kernel, ("__name__",), ())
            del bound.__wrapped__  # its signature has the backend in it
            options = self._options
            if options and _LEVEL in options and getattr(kernel, "brief", False):
                options = options | {_LEVEL: 0}
            # If two threads get here at once, they must still share one compilation.
            self._compiled.setdefault(kernel, jax.jit(bound, compiler_options=options))
        compiled = self._compiled[kernel]

        def run(*arguments: Any) -> T:
            # Threads that need the same program wait for one compilation.
            key = kernel, *map(np.shape, jax.tree.leaves(arguments))
            first_call = self._first_calls.setdefault(key, Lock())
            with first_call, jax.enable_x64(True), jax.default_matmul_precision("highest"):
                result = compiled(*arguments)
                self._first_calls[key] = nullcontext()
            # On a CPU, calls run side by side only from threads that wait for them.
            return jax.block_until_ready(result) if self.limits.threads > 1 else result

        return run

    def put(self, arrays: T, *, split_members: bool = False) -> T:
        with jax.enable_x64(True):
            return jax.device_put(arrays, self._by_member if split_members else self._everywhere)

    def get(self, arrays: T) -> T:
        return jax.device_get(arrays)

    def while_loop(self, go_on: Callable[[T], Array], step: Callable[[T], T], state: T) -> T:
        return jax.lax.while_loop(go_on, step, state)

    def cond(self, condition: Array, then: Callable[[], T], otherwise: Callable[[], T]) -> T:
        return jax.lax.cond(condition, then, otherwise)

    def map_rows(self, function: Callable[..., Array], *arrays: Array) -> Array:
        # A CPU is fastest with one row in its cache at a time, a GPU with all rows in one launch.
        if self.limits.rows_at_once:
            return function(*arrays)
        return jax.lax.map(lambda row: function(*row), arrays)

    def barrier(self, array: Array) -> Array:
        """The same array, which XLA must compute before it goes on."""
        if self.device == "gpu":  # By XLA's counts, a GPU would move a fifth more bytes.
            return array
        return jax.lax.optimization_barrier(array)

    def add_rows(self, array: Array, index: Array, rows: Array) -> Array:
        return array.at[index].add(rows, indices_are_sorted=True, wrap_negative_indices=False)

    def set_rows(self, array: Array, index: Array, rows: Array) -> Array:
        return array.at[index].set(rows, wrap_negative_indices=False)
