"""Several processes, as under SLURM, through `jax.distributed`."""

import errno
import itertools
import json
import os
import socket
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from .jax_backend import take_memory_as_needed
from .protocol import Array, BackendError


def _visible_gpus() -> int:
    if "CUDA_VISIBLE_DEVICES" in os.environ:
        return len([card for card in os.environ["CUDA_VISIBLE_DEVICES"].split(",") if card.strip()])
    return len(list(Path("/dev").glob("nvidia[0-9]*")))


@contextmanager
def own_gpu(job: str) -> Iterator[int | None]:
    """The first of the visible GPUs that no other process of the `job` on this node has taken.

    It is None if there is none to choose from, or if the user has chosen. A claim is a name in the
    node's table of local sockets: nothing connects to it, and it goes when its process does.
    """
    count = _visible_gpus()
    if not count or sys.platform != "linux" or "JAX_LOCAL_DEVICE_IDS" in os.environ:
        yield None
        return
    with socket.socket(socket.AF_UNIX) as claim:
        for turn in itertools.count():
            try:
                claim.bind(f"\0smpdf-jax/{zlib.crc32(job.encode())}/{turn}")
                break
            except OSError as error:
                if error.errno != errno.EADDRINUSE:
                    raise
        yield turn % count


def _initialize(
    coordinator: str | None, processes: int | None, rank: int | None, gpu: int | None
) -> None:
    loopback = coordinator and coordinator.startswith(("127.", "localhost:", "[::1]:"))
    bind = coordinator if loopback else None
    try:
        jax.distributed.initialize(coordinator, processes, rank, gpu, coordinator_bind_address=bind)
    except (ValueError, RuntimeError) as error:
        raise BackendError(
            f"cannot join the other processes ({str(error).rstrip('.')}). Start them with srun, "
            "or give --coordinator, --processes and --rank."
        ) from error
    output = os.dup(1)
    try:
        os.dup2(2, 1)  # the CPU's collectives greet on standard output, where results belong
        place()
    finally:
        os.dup2(output, 1)
        os.close(output)


@contextmanager
def joined(coordinator: str | None, processes: int | None, rank: int | None) -> Iterator[None]:
    """For a program's `main`: be one of the processes, with a GPU of its own.

    `coordinator` is rank 0's HOST:PORT, `processes` their number, and `rank` this one's. What is
    None comes from the batch system.
    """
    take_memory_as_needed()  # a node may have more processes than GPUs
    step = [os.environ.get(f"SLURM_{key}_ID") for key in ("JOB", "STEP")]
    with own_gpu(f"{coordinator} {step}") as gpu:
        _initialize(coordinator, processes, rank, gpu)
        yield
        jax.distributed.shutdown()


def place() -> tuple[int, int]:
    """This process's rank, and the number of processes. All must call it."""
    if not jax.distributed.is_initialized():
        raise BackendError("there are no other processes. Call jax.distributed.initialize first.")
    # The first exchange has a short time limit, so it is made while all are still in step.
    gather(None)
    return jax.process_index(), jax.process_count()


def _from_all(row: Array) -> Array:
    """Every process's row. It goes between CPUs, since NCCL refuses two processes that share a GPU."""
    try:
        of_ranks = {device.process_index: device for device in jax.devices("cpu")}
    except RuntimeError as error:
        raise BackendError(
            "the processes share their results through their CPUs. Add cpu to JAX_PLATFORMS."
        ) from error
    mesh = Mesh(np.array([of_ranks[rank] for rank in sorted(of_ranks)]), ("ranks",))
    rows = jax.make_array_from_process_local_data(
        NamedSharding(mesh, PartitionSpec("ranks")), row[None]
    )
    everywhere = jax.jit(lambda array: array, out_shardings=NamedSharding(mesh, PartitionSpec()))
    return np.asarray(everywhere(rows).addressable_data(0))


def gather(own: Any) -> list[Any]:
    """What every process passed, by rank. It must be something that JSON can hold."""
    text = json.dumps(own).encode()
    longest = _from_all(np.array([len(text)], np.int32)).max()
    texts = _from_all(np.frombuffer(text.ljust(longest), np.uint8))
    return [json.loads(of_rank.tobytes()) for of_rank in texts]
