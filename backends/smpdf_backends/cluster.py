"""Several processes, as under SLURM, through `jax.distributed`."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils

from .protocol import BackendError


@contextmanager
def joined(coordinator: str | None, processes: int | None, rank: int | None) -> Iterator[None]:
    """For a program's `main`: be one of the processes. What is None comes from the batch system."""
    loopback = coordinator and coordinator.startswith(("127.", "localhost:", "[::1]:"))
    try:
        jax.distributed.initialize(
            coordinator, processes, rank, coordinator_bind_address=coordinator if loopback else None
        )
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
    yield
    jax.distributed.shutdown()


def place() -> tuple[int, int]:
    """This process's rank, and the number of processes. All must call it."""
    if not jax.distributed.is_initialized():
        raise BackendError("there are no other processes. Call jax.distributed.initialize first.")
    # The first exchange has a short time limit, so it is made while all are still in step.
    gather(None)
    return jax.process_index(), jax.process_count()


def gather(own: Any) -> list[Any]:
    """What every process passed, by rank. It must be something that JSON can hold."""
    text = json.dumps(own).encode()
    longest = multihost_utils.process_allgather(np.int32(len(text))).max()
    texts = multihost_utils.process_allgather(np.frombuffer(text.ljust(longest), np.uint8))
    return [json.loads(each.tobytes()) for each in texts]
