"""Where work runs, and who hears of its progress."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache, partial, update_wrapper
from typing import TypeVar

import numpy as np

import smpdf_backends
from smpdf_backends import Backend
from smpdf_backends.protocol import usable_cores

from .errors import InputError
from .warning import holding, warn

T = TypeVar("T")
R = TypeVar("R")
Listener = Callable[[str, int, int], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_repeated = ContextVar("repeated", default=False)
_HOST_THREADS = 8  # beyond this, threads of short NumPy calls only queue for the interpreter


def get_backend(
    backend: str | Backend = "jax", *, device: str | None = None, memory: float | None = None
) -> Backend:
    """Get the backend that computes.

    Parameters
    ----------
    backend
        "jax", "numpy", or the name of an installed plug-in.
    device
        "cpu" or "gpu". By default it is the best that is present.
    memory
        The bytes that arrays and the kernels' temporaries may take on the device.

    Returns
    -------
    Backend
        To be passed as `backend` to the functions that compute.

    Raises
    ------
    InputError
        If there is no such backend or device.
    """
    if not isinstance(backend, str):
        return backend
    if memory is not None and not 2**20 <= memory < 2**63:
        raise InputError(f"a memory budget of {memory} bytes cannot be used. Give at least 1 MB.")
    with backend_errors():
        loaded = smpdf_backends.load(backend, device, None if memory is None else int(memory))
    available = loaded.limits.available
    if memory and available and memory > available:
        warn(
            f"--memory is {memory / 1e9:.3g} GB, but JAX may use only {available / 1e9:.3g} GB of this "
            "card, so the run may run out of memory. Lower it, or leave it out."
        )
    return loaded


@contextmanager
def backend_errors() -> Iterator[None]:
    """Bring the backends' error into the library's family."""
    try:
        yield
    except smpdf_backends.BackendError as error:
        raise InputError(str(error)) from error


@cache
def _marked_brief(kernel: Callable[..., R]) -> Callable[..., R]:
    marked = update_wrapper(partial(kernel), kernel)
    vars(marked)["brief"] = True
    return marked


def brief(kernel: Callable[..., R]) -> Callable[..., R]:
    """A kernel that runs for less time than optimising it takes, unless it runs `repeatedly`."""
    return kernel if _repeated.get() else _marked_brief(kernel)


@contextmanager
def repeatedly() -> Iterator[None]:
    with holding(_repeated, True):
        yield


@contextmanager
def report_progress(listener: Listener) -> Iterator[None]:
    """Hear of the library's progress within a `with` block.

    Parameters
    ----------
    listener
        It is called as `listener(stage, done, total)`.

    Returns
    -------
    context manager
    """
    with holding(_listener, listener):
        yield


def report(stage: str, done: int, total: int) -> None:
    """Tell the listener, if there is one, how far a stage has come."""
    listener = _listener.get()
    if listener:
        listener(stage, done, total)


@contextmanager
def stage(name: str) -> Iterator[None]:
    """Tell the listener of a stage that has no steps to count."""
    report(name, 0, 1)
    yield
    report(name, 1, 1)


def track(stage: str | None, items: Iterable[T], total: int) -> Iterator[T]:
    """Yield `items`, and tell the listener of each."""
    listener = _listener.get()
    if listener is None or stage is None or not total:
        yield from items
        return
    listener(stage, 0, total)
    for done, item in enumerate(items, 1):
        yield item
        listener(stage, done, total)


@cache
def _keep_scratch_memory() -> None:
    """Have temporary arrays reuse their pages, instead of faulting in new ones each time.

    glibc returns freed blocks to the system until it has seen a larger one freed (32 MB at most).
    Without this, page faults take as long as the parser's arithmetic. Elsewhere it does nothing.
    """
    np.empty(31 * 2**20, np.uint8)


def in_threads(
    stage: str | None, function: Callable[[T], R], items: Sequence[T], threads: int | None = None
) -> list[R]:
    """`function` of each item, in order. The first failure cancels what has not started."""
    _keep_scratch_memory()
    threads = threads or min(usable_cores(), _HOST_THREADS)
    if threads == 1 or len(items) <= 1:
        return list(track(stage, map(function, items), len(items)))
    pool = ThreadPoolExecutor(threads)
    context = copy_context()
    try:
        results = pool.map(lambda item: context.copy().run(function, item), items)
        return list(track(stage, results, len(items)))
    finally:
        pool.shutdown(cancel_futures=True)


def in_advance(jobs: Iterable[Callable[[], R]], most_waiting: int) -> Iterator[R]:
    """Each job's result, in order. Threads do the next jobs while the caller uses the last result."""
    pool = ThreadPoolExecutor(min(usable_cores(), _HOST_THREADS))
    waiting: deque[Future[R]] = deque()
    try:
        for job in jobs:
            waiting.append(pool.submit(job))
            if len(waiting) > most_waiting:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
