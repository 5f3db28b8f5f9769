"""Pairs for the observables of a problem, by any method, checked by exact convolutions."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats
from ...pdf.making.mixture import Mixture
from ...pdf.uncertainty import ErrorModel
from ...problem.goal import Goal, Settings
from ...problem.problem import Problem
from ..calibration.attempts import goal_at_size, goal_reached
from ..protocol import Solution
from ..registry import method_of
from .fit import PairModel, Pairs, Shifts
from .search import best_of_size, fewest_pairs


class PairSolution(NamedTuple):
    solution: Solution
    """The method's own, with any vectors that were added."""
    goal: Goal
    pairs: Pairs


def _shifts(problem: Problem, errors: ErrorModel, members: Floats) -> Shifts:
    """From the predictions [rows, members] of a set of pairs."""
    sigma = problem.rows.sigma[:, None]
    odd = errors.deviations(members) / sigma
    even = errors.even_parts(members) / sigma
    return Shifts(odd, even, problem.rows.in_all_bins(odd))


def solve_pairs(problem: Problem, settings: Settings) -> PairSolution:
    """Choose the vectors by the settings' method, and fit a pair to each."""
    method = method_of(settings)
    prior = problem.prior.errors
    goal = problem.goal(settings, method.holds_combinations)
    solution = method.solve(problem, goal, problem.earlier.vectors)
    if settings.n_eig is not None:
        goal = goal_at_size(problem, goal, solution)
    combinations = problem.combinations if goal.combined else None
    model = PairModel(_shifts(problem, prior, problem.rows.members), goal, combinations)

    def respond(pairs: Pairs) -> Shifts:
        if not settings.recheck:
            return model.shifts(pairs)
        mixture = Mixture.pairs(prior, pairs.odd, pairs.even)
        members = problem.rows.take(problem.recheck.of_trial(mixture))
        return _shifts(problem, mixture.errors, members)

    if settings.n_eig is None:
        none = Pairs.start(problem.earlier.vectors)
        pairs = fewest_pairs(model, none, solution.vectors, respond).pairs
    else:
        pairs, shifts, _ = best_of_size(model, solution.vectors, settings.n_eig, respond)
        goal = goal_reached(goal, model.misses(shifts) * goal.tolerance)

    # Only the method's own vectors have a row behind them.
    origin = np.full(pairs.size, -1)
    count = len(solution.origin)
    if np.array_equal(pairs.vectors[:, :count], solution.vectors):
        origin[:count] = solution.origin
    return PairSolution(replace(solution, vectors=pairs.vectors, origin=origin), goal, pairs)
