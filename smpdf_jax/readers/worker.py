"""Parse grids, and the bulk of a large file of events, in processes of their own.

On a damaged file PineAPPL panics, prints a backtrace or aborts the process, none of which a caller
can catch. A worker is started for each thread that reads at once, ends with its parent, and leaves
the parent's interpreter free meanwhile.
"""

import atexit
import contextlib
import os
import pickle
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ..base import InputError, damaged
from ..base.damage import out_of_memory, unreadable

T = TypeVar("T")

# The package is not initialised there, as its public names would import all of it.
_START = """
import sys; sys.path[:] = {paths!r}
from importlib.util import find_spec, module_from_spec
sys.modules["smpdf_jax"] = module_from_spec(find_spec("smpdf_jax"))
from {worker} import serve; serve()
"""
_KILLED = -9  # as by the kernel or a batch system, for its memory
_NO_MEMORY = re.compile(
    r"memory allocation of (\d+) bytes|MemoryError|failed to map|Memory allocation"
)
_ABSURD_BYTES = 2**35  # only a damaged length asks for so much at once
_PANIC = "called `Result::unwrap()` on an `Err` value: "


def _read(folder: Path | None, parse: Callable[[], T], path: Path) -> T | InputError:
    try:
        if folder:
            os.chdir(folder)
        with np.errstate(all="ignore"):  # the builder refuses what is not finite
            return parse()
    except InputError as error:
        return error
    except Exception as error:
        return unreadable(path, error)
    except BaseException as panic:  # Rust's is no Exception
        cause = " ".join(str(panic).split()).removeprefix(_PANIC)
        if "file version" in cause:
            return InputError(f"{path}: {cause}. Upgrade the pineappl package.")
        return damaged(path, cause)


def serve() -> None:
    """The worker's main: answer requests on standard input until it closes."""
    with os.fdopen(os.dup(1), "wb") as answers, contextlib.suppress(EOFError):
        os.dup2(2, 1)  # what the readers print must not mix with the answers
        while True:
            pickle.dump(_read(*pickle.load(sys.stdin.buffer)), answers, protocol=5)
            answers.flush()


class _Worker:
    def __init__(self) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 (`stop` closes it)
        start = _START.format(paths=list(map(str, sys.path)), worker=__name__)
        self.process = subprocess.Popen(
            [sys.executable, "-c", start],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "RUST_BACKTRACE": "0"},
        )

    def ask(self, request: object) -> Any:
        assert self.process.stdin and self.process.stdout
        pickle.dump(request, self.process.stdin)
        self.process.stdin.flush()
        return pickle.load(self.process.stdout)

    def why_it_ended(self, path: Path) -> InputError:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(timeout=5)
        self._log.seek(max(0, self._log.seek(0, os.SEEK_END) - 2000))
        last_words = self._log.read().decode(errors="replace")
        lack = _NO_MEMORY.search(last_words)
        if self.process.returncode == _KILLED or (lack and int(lack[1] or 0) < _ABSURD_BYTES):
            return out_of_memory(path)
        if self.process.returncode == 1:  # Python's own failure, before it came to the file
            return unreadable(path, ImportError(last_words.strip().rpartition("\n")[2]))
        return damaged(path, "its reader crashed")

    def stop(self) -> None:
        with contextlib.suppress(OSError), self._log, self.process:
            self.process.kill()


_idle: dict[int, list[_Worker]] = {}  # by parent, so that a fork starts its own


@atexit.register
def _stop_all() -> None:
    for worker in _idle.pop(os.getpid(), []):
        worker.stop()


def _take_worker() -> _Worker:
    idle = _idle.setdefault(os.getpid(), [])
    while True:
        try:
            worker = idle.pop()
        except IndexError:
            return _Worker()
        if worker.process.poll() is None:
            return worker
        worker.stop()


def parse_apart(parse: Callable[[], T], path: Path) -> T:
    """What `parse` returns in a worker. Errors name the file `path`."""
    folder = None if path.is_absolute() else Path.cwd()
    worker = _take_worker()
    try:
        answer = worker.ask((folder, parse, path))
    except BaseException as error:
        ended = isinstance(error, EOFError | OSError | pickle.UnpicklingError)
        failure = worker.why_it_ended(path) if ended else error
        worker.stop()  # its answer would be taken for the next request's
        raise failure from None
    _idle[os.getpid()].append(worker)
    if isinstance(answer, InputError):
        raise answer
    return answer
