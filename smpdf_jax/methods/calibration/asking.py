"""Let several solvers share each convolution.

A solver is a generator: it yields the coefficients of the members that it needs convolved, and is
sent their response. The points of a scan then fill whole blocks of members together, which saves
much of its time. On the headline's inputs, 20 points took 1.6 times as long with a thread each.
"""

from collections.abc import Generator, Iterator, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np

from ...base import Floats, in_threads
from ...problem.problem import Problem

T = TypeVar("T")
Asking: TypeAlias = Generator[Floats, Floats, T]


def answer_all(problem: Problem, solvers: Sequence[Asking[T]]) -> Iterator[tuple[int, T]]:
    """Each solver's position and result, as they finish."""

    answers: dict[int, Any] = dict.fromkeys(range(len(solvers)))  # A generator starts on None.

    def advance(position: int) -> Floats | StopIteration:
        try:
            return solvers[position].send(answers[position])
        except StopIteration as finished:
            return finished

    threads = problem.recheck.mixer.backend.limits.threads
    while True:
        asked = {}
        steps = in_threads(None, advance, list(answers), threads)
        for position, step in zip(answers, steps, strict=True):
            if isinstance(step, StopIteration):
                yield position, step.value
            else:
                asked[position] = step
        if not asked:
            return
        shifts = problem.responses(np.hstack(list(asked.values())))
        ends = np.cumsum([members.shape[1] for members in asked.values()])
        answers = dict(zip(asked, np.hsplit(shifts, ends[:-1]), strict=True))


def answer(problem: Problem, solver: Asking[T]) -> T:
    return next(answer_all(problem, [solver]))[1]
