"""Changes to a failed run that give a set. Each is one that a user might make, and is tried first."""

import math
from dataclasses import replace

import numpy as np

from ...base.arrays import Bools
from ...convolution.reach import least_q
from ...observables.model import spell_bins
from ...problem.measurement import Measurement
from ...problem.problem import OFF_CENTRE, Earlier, Problem
from .attempts import best_trial
from .blame import culprits, fails_in_combinations
from .trial import Trial

_MOST_ROUNDS = 3  # of leaving bins out: others can fail once the worst no longer draw the members
_MOST_DROPPED = 0.5  # of the bins
# A tolerance is offered up to this value, or to so many times the one asked for.
_LOOSEST = 0.1, 2.0
_COARSEST = 5.0  # times the precision
_ROOM = 1.1  # what is offered lies this far beyond what was reached


def leaving_out(problem: Problem, rows: Bools) -> str:
    """The arguments that leave these rows out."""
    given = []
    dropped = []
    for source, marks in problem.rows.marked(rows):
        kept = spell_bins(np.array(source.bins)[~marks].tolist())
        if marks.all():
            dropped.append(str(source.path or source.name))
        elif marks.any() and source.expression:
            given.append(f'--derive "{source.name}={source.expression}@{kept}"')
        elif marks.any():
            given.append(f"{source.path or source.name}@{kept}")
    parts = ("give", given), ("drop", dropped)
    return ", and ".join(f"{verb} {' '.join(items)}" for verb, items in parts if items)


def can_drop(problem: Problem, rows: Bools) -> bool:
    """Not most, none of an earlier set, and none that would change an expression."""
    sources = [each.observable for each in problem.rows.predictions]
    used = {part.fingerprint for each in sources for part in each.inputs.values()}
    for i in np.unique(problem.rows.observable[rows]):
        if i < problem.earlier.observables or sources[i].fingerprint in used:
            return False
    return bool(0 < rows.mean() <= _MOST_DROPPED)


def _about_the_mean(problem: Problem, trial: Trial) -> str | None:
    if problem.off_centre.max() <= OFF_CENTRE or problem.n_fixed:
        return None
    passed = best_trial(replace(problem, central="mean"), trial.goal.settings).passed
    return "give --central mean" if passed else None


def _afresh(problem: Problem, trial: Trial) -> str | None:
    """The eigenvectors that are kept can overshoot a new bin, which no further ones cure."""
    if not problem.n_fixed or problem.earlier.values:
        return None
    fresh = replace(problem, earlier=Earlier.none(problem.prior))
    passed = best_trial(fresh, trial.goal.settings).passed
    return "reduce all the observables afresh" if passed else None


def _above_a_scale(problem: Problem, trial: Trial) -> str | None:
    """If all the failing bins lie near the prior's lowest scale, or below."""
    highest = problem.rows.scales[trial.failing].max(initial=0)
    least = least_q(problem.prior)
    q_min = max(least, math.floor(10 * highest + 1) / 10)
    low = problem.rows.scales < q_min
    if not 0 < highest < 2 * least or problem.n_fixed or low.all():
        return None
    passed = best_trial(problem.without(low), trial.goal.settings).passed
    return f"give --q-min {q_min:g}" if passed else None


def _rounded_up(value: float) -> float:
    """To two significant digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.ceil(value / unit) * unit:.2g}")


def _looser(problem: Problem, trial: Trial) -> str | None:
    settings = trial.goal.settings
    reached = _ROOM * trial.worst * settings.tolerance
    if settings.n_eig or not reached < min(0.9, max(_LOOSEST[0], _LOOSEST[1] * settings.tolerance)):
        return None
    tolerance = _rounded_up(reached)
    passed = best_trial(problem, replace(settings, tolerance=tolerance)).passed
    return f"give --tolerance {tolerance:g}" if passed else None


def _coarser_data(problem: Problem, trial: Trial) -> str | None:
    """An error of combinations falls about as fast as the data's errors grow."""
    precision = problem.measurement.precision
    if not precision or not fails_in_combinations(trial) or _ROOM * trial.worst > _COARSEST:
        return None
    coarser = _rounded_up(_ROOM * trial.worst * precision)
    data = Measurement(problem.measurement.covariance * (coarser / precision) ** 2, coarser)
    if coarser < 1 and best_trial(replace(problem, measurement=data), trial.goal.settings).passed:
        return f"give --precision {coarser:g}, if the data are no more precise"
    return None


def _without_culprits(problem: Problem, trial: Trial) -> str | None:
    dropped = culprits(problem, trial)
    for _ in range(_MOST_ROUNDS):
        if not can_drop(problem, dropped):
            break
        rest = problem.without(dropped)
        trial = best_trial(rest, trial.goal.settings)
        if trial.passed:
            return leaving_out(problem, dropped)
        dropped[~dropped] = culprits(rest, trial)
    return None


def find_remedy(problem: Problem, trial: Trial) -> str | None:
    """What to do instead, found by doing it. Those that give up least are tried first."""
    remedies = _about_the_mean, _afresh, _above_a_scale, _looser, _coarser_data, _without_culprits
    for remedy in remedies:
        advice = remedy(problem, trial)
        if advice:
            return advice
    return None
