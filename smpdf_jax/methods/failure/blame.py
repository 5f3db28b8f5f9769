"""Which bins keep a trial from passing."""

import numpy as np

from ...base import Bools, Floats
from ...problem.goal import MARGIN
from ...problem.problem import Problem
from ..calibration.trial import Trial

# If combinations fail, name the fewest observables that have this share of the blame.
_MOST_OF_IT = 0.8


def fails_in_combinations(trial: Trial) -> bool:
    """Whether combinations of the bins are out of tolerance. Single bins may then be so as well."""
    tolerance = trial.goal.combined
    return tolerance is not None and MARGIN * tolerance <= trial.combination_error < np.inf


def blame(problem: Problem, trial: Trial) -> Floats:
    """Each row's error in tolerances; or if combinations fail, its weight in them."""
    if not fails_in_combinations(trial):
        return np.nan_to_num(np.abs(trial.errors) / trial.goal.tolerance, nan=np.inf)
    assert trial.goal.combined
    least = MARGIN * trial.goal.combined
    deviations = problem.rows.in_all_bins(trial.shifts)
    ratios, combinations = problem.combinations.extremes(deviations, least)
    variances = problem.measurement.variances[problem.rows.counted]
    weights = combinations[problem.rows.counted] ** 2 * np.nan_to_num(variances, posinf=0)[:, None]
    return (weights / weights.sum(axis=0)) @ (np.abs(1 - ratios) - least) ** 2


def culprits(problem: Problem, trial: Trial) -> Bools:
    """The rows that fail; or if combinations do, those of the observables with most of the blame."""
    if not fails_in_combinations(trial):
        return trial.failing
    totals = np.bincount(problem.rows.observable, blame(problem, trial))
    order = np.argsort(-totals, kind="stable")
    count = 1 + np.cumsum(totals[order]).searchsorted(_MOST_OF_IT * totals.sum())
    return np.isin(problem.rows.observable, order[:count])
