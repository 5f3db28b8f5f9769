"""Several processes, as under SLURM, through `jax.distributed`.

Only a few numbers pass between them, so they go through the coordinator's key-value store, which
needs no collective library and works with every backend.
"""

import itertools
import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import jax
from jax._src.distributed import global_state

from .protocol import BackendError

_PATIENCE_MS = 7 * 24 * 3600 * 1000  # a process that dies is noticed by its heartbeat instead
_exchanges = itertools.count()


@contextmanager
def joined(coordinator: str | None, processes: int | None, rank: int | None) -> Iterator[None]:
    """For a program's `main`: be one of the processes. What is None comes from the batch system."""
    loopback = coordinator and coordinator.startswith(("127.", "localhost:", "[::1]:"))
    jax.config.update("jax_cpu_collectives_implementation", None)
    try:
        jax.distributed.initialize(
            coordinator, processes, rank, coordinator_bind_address=coordinator if loopback else None
        )
    except (ValueError, RuntimeError) as error:
        raise BackendError(
            f"cannot join the other processes ({str(error).rstrip('.')}). Start them with srun, "
            "or give --coordinator, --processes and --rank."
        ) from error
    yield
    jax.distributed.shutdown()


def place() -> tuple[int, int]:
    """This process's rank, and the number of processes."""
    if not jax.distributed.is_initialized():
        raise BackendError("there are no other processes. Call jax.distributed.initialize first.")
    return global_state.process_id, global_state.num_processes


def gather(own: Any) -> list[Any]:
    """What every process passed, by rank. It must be something that JSON can hold."""
    (rank, count), folder = place(), f"smpdf/{next(_exchanges)}"
    client: Any = global_state.client
    client.key_value_set(f"{folder}/{rank}", json.dumps(own))
    texts = [client.blocking_key_value_get(f"{folder}/{i}", _PATIENCE_MS) for i in range(count)]
    return [json.loads(text) for text in texts]
