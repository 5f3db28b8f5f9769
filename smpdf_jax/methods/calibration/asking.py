"""Let several solvers share each convolution.

A solver is a generator: it yields the coefficients of the members that it needs convolved, and is
sent their response. The points of a scan then fill whole blocks of members together.
"""

from collections.abc import Generator, Iterator, Sequence
from typing import TypeAlias, TypeVar

import numpy as np

from ...base.arrays import Floats
from ...base.runtime import in_threads
from ...problem.problem import Problem

T = TypeVar("T")
Asking: TypeAlias = Generator[Floats, Floats, T]


def answer_all(problem: Problem, solvers: Sequence[Asking[T]]) -> Iterator[tuple[int, T]]:
    """Each solver's position and result, as they finish."""

    def advance(item: tuple[int, Floats | None]) -> Floats | StopIteration:
        try:
            return next(solvers[item[0]]) if item[1] is None else solvers[item[0]].send(item[1])
        except StopIteration as done:
            return done

    answers: dict[int, Floats | None] = dict.fromkeys(range(len(solvers)))
    while answers:
        steps = in_threads(
            None, advance, list(answers.items()), problem.recheck.mixer.backend.limits.threads
        )
        asked = {}
        for position, step in zip(answers, steps, strict=True):
            if isinstance(step, StopIteration):
                yield position, step.value
            else:
                asked[position] = step
        ends = np.cumsum([each.shape[1] for each in asked.values()], dtype=int)
        shifts = (
            np.hsplit(problem.responses(np.hstack(list(asked.values()))), ends) if asked else []
        )
        answers = dict(zip(asked, shifts, strict=False))


def answer(problem: Problem, solver: Asking[T]) -> T:
    return next(answer_all(problem, [solver]))[1]
