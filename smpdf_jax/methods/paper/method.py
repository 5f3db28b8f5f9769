"""The method of section 2.2 of the paper."""

import numpy as np

from ...base.arrays import Floats
from ...problem.goal import Goal
from ...problem.problem import Problem
from ..protocol import Rehearsal, Solution
from .loop import grow, rehearse

TAKES_SIZE = False
HOLDS_COMBINATIONS = False
SAMPLES_PDFS = True
REHEARSE: Rehearsal | None = rehearse


def solve(problem: Problem, goal: Goal, fixed: Floats) -> Solution:
    new, origin = grow(problem, fixed, goal.tolerance, goal.settings.threshold)
    return Solution(np.hstack([fixed, new]), np.append(np.full(fixed.shape[1], -1), origin))
