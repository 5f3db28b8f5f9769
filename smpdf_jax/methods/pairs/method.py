"""Pairs for the observables of a problem, by any method, checked by exact convolutions."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...base import Floats
from ...pdf.uncertainty import ErrorModel
from ...problem.goal import Goal
from ...problem.problem import Problem
from ..calibration.attempts import goal_at_size, goal_reached
from ..calibration.trial import Trial
from ..registry import method_of
from ..solution import Solution
from .fit import PairModel, Pairs, Shifts
from .search import best_of_size, fewest_pairs


def _shifts(problem: Problem, errors: ErrorModel, members: Floats) -> Shifts:
    """From the predictions [rows, members] of a set of pairs."""
    sigma = problem.rows.sigma[:, None]
    odd = errors.deviations(members) / sigma
    even = errors.even_parts(members) / sigma
    return Shifts(odd, even, problem.rows.in_all_bins(odd))


def _convolved(problem: Problem, pairs: Pairs) -> Shifts:
    mixture = problem.mixture(pairs.odd, pairs.even)
    members = problem.rows.take(problem.recheck.of_trial(mixture))
    return _shifts(problem, mixture.errors, members)


def fit_pairs(problem: Problem, goal: Goal, solution: Solution) -> Trial:
    """Fit a pair to each of the solution's vectors, and to any further ones that are needed."""
    settings = goal.settings
    combinations = problem.combinations if goal.combined else None
    of_prior = _shifts(problem, problem.prior.errors, problem.rows.members)
    model = PairModel(of_prior, goal, combinations)
    respond = partial(_convolved, problem) if settings.recheck else model.shifts

    if settings.n_eig is None:
        fixed = Pairs.start(problem.earlier.vectors)
        pairs, shifts, _ = fewest_pairs(model, fixed, solution.vectors, respond)
    else:
        pairs, shifts, _ = best_of_size(model, solution.vectors, settings.n_eig, respond)
    if not settings.recheck:
        shifts = _convolved(problem, pairs)

    # Only the method's own vectors have a row behind them.
    origin = np.full(pairs.size, -1)
    count = len(solution.origin)
    if np.array_equal(pairs.vectors[:, :count], solution.vectors):
        origin[:count] = solution.origin
    return Trial(
        replace(solution, vectors=pairs.vectors, origin=origin),
        goal,
        pairs.odd,
        shifts.odd,
        problem.combination_error(shifts.odd, goal),
        even_coefficients=pairs.even,
        side_errors=model.side_errors(shifts),
    )


def solve_pairs(problem: Problem, goal: Goal) -> Trial:
    """Choose the vectors by the goal's method, and make pairs of them."""
    solution = method_of(goal.settings).solve(problem, goal, problem.earlier.vectors)
    if goal.settings.n_eig is None:
        return fit_pairs(problem, goal, solution)
    # With a given size, the tolerance is whatever is reached. But an aim that is out of reach can draw
    # the protected bins out of their own tolerance, so a second fit aims at what the first one reached.
    aim = goal_at_size(problem, goal, solution)
    for _ in range(2):
        trial = fit_pairs(problem, aim, solution)
        aim = goal_reached(goal, trial.errors)
        trial = replace(trial, goal=aim)
        if not trial.failed:
            break
    return trial
