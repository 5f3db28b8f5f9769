"""Settings for the whole process, which the command may make and a library may not."""

import contextlib
import ctypes
import gc
import io
import os
import re
import signal
import stat
import sys
import threading
import warnings
from pathlib import Path
from typing import NoReturn

# These are glibc's numbers for three settings of `mallopt`.
_TRIM_THRESHOLD = -1
_MMAP_MAX = -4
_ARENA_MAX = -8


def _reuse_freed_memory() -> None:
    """Have all threads share one heap that never shrinks, since fresh pages are slow to get."""
    is_set_by_user = any(name.startswith(("MALLOC_", "GLIBC_TUNABLES")) for name in os.environ)
    if is_set_by_user or sys.platform != "linux":
        return
    mallopt = getattr(ctypes.CDLL(None), "mallopt", None)
    if mallopt is None:  # Only glibc is sure to have it.
        return
    mallopt(_ARENA_MAX, 1)
    mallopt(_MMAP_MAX, 0)
    mallopt(_TRIM_THRESHOLD, -1)


def _stop_tidily() -> None:
    """Have a closed terminal or a batch system's time limit remove half-written files, as Ctrl-C does."""
    for name in ("SIGTERM", "SIGHUP", "SIGXCPU", "SIGUSR1", "SIGUSR2"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) != signal.SIG_IGN:  # `nohup` ignores one on purpose.
            signal.signal(number, signal.default_int_handler)


def tune() -> None:
    """Call before NumPy is imported."""
    _reuse_freed_memory()
    # Idle BLAS threads otherwise spin on the cores that the next kernel needs.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")
    # Threads that parse a set or feed a kernel need the interpreter briefly and often.
    sys.setswitchinterval(1e-4)
    _stop_tidily()
    # A name that the terminal cannot encode is shown with escapes.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # Imports make a million objects and no garbage.
    gc.set_threshold(200_000)


def keep_compiled_kernels(cache: Path) -> None:
    """Turn on JAX's compilation cache, if its folder is ours alone: it holds code that is run."""

    if "jax" in sys.modules or "JAX_COMPILATION_CACHE_DIR" in os.environ:
        return
    folder = cache / "kernels"
    with contextlib.suppress(OSError, AttributeError):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
        if status.st_uid == os.getuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
            os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
            os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
            warnings.filterwarnings("ignore", "Error writing persistent compilation cache")


def drop_damaged_kernel(warning: str) -> bool:
    """If JAX warns of a damaged cache entry, remove it: JAX then stores a new one."""

    found = re.match(r"Error reading persistent compilation cache entry for '(\w+)'", warning)
    folder = os.environ.get("JAX_COMPILATION_CACHE_DIR")
    if found and folder:
        with contextlib.suppress(OSError):
            for path in Path(folder).glob(f"{found[1]}-*"):
                path.unlink()
    return bool(found)


def leave(status: int) -> NoReturn:
    """Exit without tearing down JAX's objects one by one."""
    # As at any exit, the other threads finish. One may be writing the cache.
    for thread in threading.enumerate():
        if thread is not threading.current_thread() and not thread.daemon and thread.is_alive():
            thread.join()
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError, ValueError):
            stream.flush()
    os._exit(status)
