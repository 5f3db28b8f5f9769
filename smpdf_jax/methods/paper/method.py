"""The method of section 2.2 of the paper."""

import numpy as np

from ...base.arrays import Floats
from ...problem.goal import Goal
from ...problem.problem import Problem
from ..protocol import Method, Solution
from .loop import compile_ahead, grow


def solve(problem: Problem, goal: Goal, fixed: Floats) -> Solution:
    new, origin = grow(problem, fixed, goal.tolerance, goal.settings.threshold)
    return Solution(np.hstack([fixed, new]), np.append(np.full(fixed.shape[1], -1), origin))


METHOD = Method(solve, samples_pdfs=True, prepare=compile_ahead)
