"""Read grids in a process of their own.

On a damaged file PineAPPL panics, prints a backtrace or aborts the process, none of which a caller
can catch. A worker is started for each thread that reads at once, ends with its parent, and leaves
the parent's interpreter free meanwhile.
"""

import atexit
import contextlib
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

import numpy as np

from ..base.errors import InputError
from ..observables.weights import Weights

Parser = Callable[[Path, int | None, bool], Weights]
"""From a file, the highest order beyond the leading one, and whether a beam is an antiproton."""

Worker: TypeAlias = "subprocess.Popen[bytes]"

_idle: dict[int, list[Worker]] = {}  # by parent, so that a fork starts its own
# The package is not initialised there, as its public names would import all of it.
_START = """
import sys; sys.path[:] = {paths!r}
from importlib.util import find_spec, module_from_spec
sys.modules["smpdf_jax"] = module_from_spec(find_spec("smpdf_jax"))
from {worker} import serve; serve()
"""


def _damaged(path: Path, cause: str) -> InputError:
    return InputError(
        f"{path}: the grid is damaged or cut short ({cause}). Copy or produce it again."
    )


def _read(parse: Parser, path: Path, loops: int | None, antiproton: bool) -> Weights | InputError:
    try:
        with np.errstate(all="ignore"):  # the builder refuses what is not finite
            return parse(path, loops, antiproton)
    except InputError as error:
        return error
    except ImportError as error:
        return InputError(f"{path}: its reader cannot be imported ({error}). Reinstall smpdf-jax.")
    except BaseException as error:  # a Rust panic is no Exception
        cause = " ".join(str(error).split()).removeprefix(
            "called `Result::unwrap()` on an `Err` value: "
        )
        if "file version" in cause:
            return InputError(f"{path}: {cause}. Upgrade the pineappl package.")
        return _damaged(path, cause[:120] or type(error).__name__)


def serve() -> None:
    """The worker's main: answer requests on standard input until it closes."""
    with os.fdopen(os.dup(1), "wb") as answers, contextlib.suppress(EOFError):
        os.dup2(2, 1)  # what the readers print must not mix with the answers
        while True:
            folder, *request = pickle.load(sys.stdin.buffer)
            os.chdir(folder)
            pickle.dump(_read(*request), answers, protocol=5)
            answers.flush()


def _stop(worker: Worker) -> None:
    with contextlib.suppress(OSError), worker:
        worker.kill()


@atexit.register
def _stop_all() -> None:
    for worker in _idle.pop(os.getpid(), []):
        _stop(worker)


def _take_worker() -> Worker:
    idle = _idle.setdefault(os.getpid(), [])
    with contextlib.suppress(IndexError):
        while (worker := idle.pop()).poll() is not None:
            _stop(worker)
        return worker
    return subprocess.Popen(
        [sys.executable, "-c", _START.format(paths=list(map(str, sys.path)), worker=__name__)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "RUST_BACKTRACE": "0"},
    )


def parse_apart(parse: Parser, path: Path, loops: int | None, antiproton: bool) -> Weights:
    worker = _take_worker()
    assert worker.stdin and worker.stdout
    try:
        pickle.dump((Path.cwd(), parse, path, loops, antiproton), worker.stdin)
        worker.stdin.flush()
        answer = pickle.load(worker.stdout)
    except (EOFError, OSError, pickle.UnpicklingError):
        _stop(worker)
        raise _damaged(path, "its reader crashed, or ran out of memory") from None
    except BaseException:
        _stop(worker)  # its answer would be taken for the next request's
        raise
    _idle[os.getpid()].append(worker)
    if isinstance(answer, InputError):
        raise answer
    return answer
