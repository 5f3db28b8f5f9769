"""Solve the points of a scan side by side, so that they share each convolution.

One point's members seldom fill a block. So each point runs in a thread, and its call for a convolution
waits until all the others have called too. The solvers know nothing of that.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from contextvars import copy_context
from dataclasses import dataclass, field, replace
from queue import SimpleQueue
from threading import Semaphore
from typing import NamedTuple, TypeVar

import numpy as np

from ..base import Bools, Floats, digest
from ..base.arrays import in_a_row
from ..base.runtime import report
from ..pdf.making.mixture import Mixture
from ..problem.goal import Settings
from ..problem.problem import Problem
from ..problem.recheck import Recheck
from .registry import method_of

T = TypeVar("T")
_MOST_AT_ONCE = 32


class _Call(NamedTuple):
    mixture: Mixture
    wanted: Sequence[Bools] | None
    answer: Future[list[Floats]]


@dataclass(frozen=True, eq=False)
class _Waiting(Recheck):
    """A recheck that hands its calls to the main thread."""

    computing: Semaphore
    """It lets only as many points compute at once as the backend allows."""
    calls: SimpleQueue[_Call | None] = field(default_factory=SimpleQueue)
    """None means that a point has finished."""
    stopped: Future[list[Floats]] = field(default_factory=Future)

    def of_trial(self, mixture: Mixture, wanted: Sequence[Bools] | None = None) -> list[Floats]:
        call = _Call(mixture, wanted, Future())
        self.calls.put(call)
        self.computing.release()
        wait([call.answer, self.stopped], return_when=FIRST_COMPLETED)
        self.computing.acquire()
        if self.stopped.done():
            raise CancelledError
        return call.answer.result()


def _answer(recheck: Recheck, calls: list[_Call]) -> None:
    # Threads come in any order, and a member's place in a block can change its rounding.
    calls = sorted(calls, key=lambda call: digest(call.mixture.factors))
    factors = [call.mixture.factors for call in calls]
    wanted = None
    if all(call.wanted for call in calls):
        by_observable = zip(*(call.wanted or () for call in calls), strict=True)
        wanted = [np.logical_or.reduce(marks) for marks in by_observable]
    values = recheck.of_trial(replace(calls[0].mixture, factors=np.hstack(factors)), wanted)
    for call, own in zip(calls, in_a_row([matrix.shape[1] for matrix in factors]), strict=True):
        call.answer.set_result([of_observable[:, own] for of_observable in values])


def _some_points(
    problem: Problem,
    solve: Callable[[Problem, Settings], T],
    points: Sequence[Settings],
    tell: Callable[[int], None],
) -> list[T]:
    """`tell` hears how many of them are done."""
    recheck = problem.recheck
    threads = Semaphore(recheck.mixer.backend.limits.threads)
    waiting = _Waiting(recheck.mixer, recheck.calculator, recheck.given, threads)
    shared = replace(problem, recheck=waiting)
    if method_of(points[0]).samples_pdfs:
        _ = shared.samples  # Otherwise several threads would each make them.

    def run(settings: Settings) -> T:
        try:
            with waiting.computing:
                return solve(shared, settings)
        finally:
            waiting.calls.put(None)

    with ThreadPoolExecutor(len(points)) as pool:
        try:
            results = [pool.submit(copy_context().run, run, settings) for settings in points]
            n_running = len(points)
            while n_running:
                calls = [call for call in (waiting.calls.get() for _ in range(n_running)) if call]
                n_running = len(calls)
                tell(len(points) - n_running)
                if calls:
                    _answer(recheck, calls)
        finally:
            waiting.stopped.set_result([])
    return [result.result() for result in results]


def together(
    problem: Problem, solve: Callable[[Problem, Settings], T], points: Sequence[Settings]
) -> list[T]:
    """What `solve` gives for each point."""
    results: list[T] = []

    def tell(n_done: int) -> None:
        report("Scanning", len(results) + n_done, len(points))

    tell(0)
    for start in range(0, len(points), _MOST_AT_ONCE):
        results += _some_points(problem, solve, points[start : start + _MOST_AT_ONCE], tell)
    return results
