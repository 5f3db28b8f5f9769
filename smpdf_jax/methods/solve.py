"""From a problem and its settings to the best members that are found: symmetric ones, or pairs."""

from dataclasses import replace

from ..problem.goal import Goal, Settings
from ..problem.problem import Problem
from .balanced import aim_finer
from .calibration.attempts import solve_and_calibrate
from .calibration.trial import Trial, better
from .pairs.method import solve_pairs
from .registry import method_of

# A run that only just fails is tried once more, since a tighter goal can give it another vector.
_NEAR = 1.5
_TIGHTER = 0.9


def _goal(problem: Problem, settings: Settings) -> Goal:
    return problem.goal(settings, method_of(settings).keeps_combinations)


def _attempt(problem: Problem, goal: Goal) -> Trial:
    if problem.asymmetric:
        return solve_pairs(problem, goal)
    return solve_and_calibrate(problem, goal)


def best_trial(problem: Problem, settings: Settings) -> Trial:
    """Choose the vectors, check their members exactly, and calibrate them if need be.

    Returns the first trial that passes, or else the best one.
    The search is local, so a tighter goal leads to other members, and those may meet the user's.
    """
    goal = _goal(problem, settings)
    if method_of(settings).share < 1 and settings.n_eig is None:
        trial = aim_finer(problem, goal)
        if not trial.failed:
            return trial
    trial = _attempt(problem, goal)
    if not trial.failed or trial.worst > _NEAR or settings.n_eig is not None:
        return trial
    if goal.combined and not problem.asymmetric:  # These take long, and have tried more vectors.
        return trial
    tighter = _attempt(problem, goal.tightened(_TIGHTER))
    # A bound on the size holds only for the goal that it was proved for.
    proof = trial.solution
    solution = replace(tighter.solution, bound=proof.bound, certificate=proof.certificate)
    return better(trial, replace(tighter, goal=goal, solution=solution))


def passes_with_margin(problem: Problem, settings: Settings) -> bool:
    """Whether a run gives a set, and would also give one for a tighter goal.

    Another process rounds differently, and may end elsewhere. It then has some tolerance to spare.
    """
    tighter = _goal(problem, settings).tightened(_TIGHTER)
    if not _attempt(problem, tighter).passed:
        return False
    return best_trial(problem, settings).passed
