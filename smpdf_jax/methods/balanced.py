"""The balanced method: the minimal method, aimed at a share of the tolerance.

The spare accuracy is what serves the bins that the set was not made for.
"""

from dataclasses import replace

from ..problem.goal import Goal
from ..problem.problem import Problem
from .calibration.attempts import for_bins
from .calibration.calibrate import calibrate
from .calibration.trial import Trial, check
from .pairs.method import fit_pairs
from .registry import method_of


def aim_finer(problem: Problem, goal: Goal) -> Trial:
    """Members for the finer aim, judged by the goal itself. Protected bins keep their own tolerance."""
    method = method_of(goal.settings)
    aim = goal.with_tolerance(method.share * goal.settings.tolerance)
    solution = method.solve(problem, aim, problem.earlier.vectors)
    # The bound on the size was proved for the aim, and does not hold for the goal.
    solution = replace(solution, bound=None, certificate=None)
    if problem.asymmetric:
        return replace(fit_pairs(problem, aim, solution), goal=goal)
    first = check(problem, aim, solution)
    trial = replace(calibrate(problem, first), goal=goal)
    if not trial.failed:
        return trial
    # An aim that is out of reach can draw some bins beyond their tolerance.
    return for_bins(problem, replace(first, goal=goal), aim)
