"""Changes to a failed run that give a set. Each is offered only if it passes with a margin."""

import math
from dataclasses import replace

import numpy as np

from ...base import Bools
from ...convolution.reach import least_q
from ...observables.model import Choices, spell_bins
from ...problem.goal import Settings
from ...problem.measurement import Measurement
from ...problem.problem import OFF_CENTRE, Earlier, Problem
from ..calibration.trial import Trial
from ..solve import best_trial, passes_with_margin
from .blame import culprits, fails_in_combinations

# Bins are left out in several rounds, as others can fail next. A remedy must keep most bins.
_MOST_ROUNDS = 3
_MOST_DROPPED = 0.5
# A remedy that is much looser than what the user asked for would be of no use.
_LOOSEST = 0.1
_MOST_LOOSENING = 2.0
_COARSEST = 5.0
# An offer has room beyond what was reached, so that it also works with other rounding.
_ROOMS = 1.2, 1.5


def _spell(choices: Choices) -> str:
    """How a grid was read, as it is typed after its file."""
    words = choices.order, choices.antiproton and "antiproton", choices.mu and f"mu={choices.mu}"
    return "".join(f"@{word}" for word in words if word)


def leaving_out(problem: Problem, rows: Bools) -> str:
    """The arguments that leave these rows out."""
    given = []
    dropped = []
    for observable, marks in problem.rows.marked(rows):
        kept = spell_bins(np.array(observable.bins)[~marks].tolist())
        if marks.all():
            dropped.append(observable.argument)
        elif marks.any() and observable.expression:
            given.append(f'--derive "{observable.name}={observable.expression}@{kept}"')
        elif marks.any():
            given.append(f"{observable.argument}@{kept}{_spell(observable.choices)}")
    parts = ("give", given), ("drop", dropped)
    return ", and ".join(f"{verb} {' '.join(items)}" for verb, items in parts if items)


def can_drop(problem: Problem, rows: Bools) -> bool:
    """Whether these rows may be left out: they are few, new, and no input of an expression."""
    observables = [prediction.observable for prediction in problem.rows.predictions]
    used = {part.fingerprint for observable in observables for part in observable.inputs.values()}
    for i in np.unique(problem.rows.observable[rows]):
        if i < problem.earlier.observables or observables[i].fingerprint in used:
            return False
    return bool(0 < rows.mean() <= _MOST_DROPPED)


def _about_the_mean(problem: Problem, trial: Trial) -> str | None:
    """Try the replicas' mean as the central member."""
    if problem.off_centre.max() <= OFF_CENTRE or problem.n_fixed:
        return None
    passed = passes_with_margin(replace(problem, central="mean"), trial.goal.settings)
    return "give --central mean" if passed else None


def _afresh(problem: Problem, trial: Trial) -> str | None:
    """Try without the earlier set, whose eigenvectors can overshoot a new bin. No further ones cure that."""
    if not problem.n_fixed or problem.earlier.values:
        return None
    fresh = replace(problem, earlier=Earlier.none(problem.prior))
    passed = passes_with_margin(fresh, trial.goal.settings)
    return "reduce all the observables afresh" if passed else None


def _above_a_scale(problem: Problem, trial: Trial) -> str | None:
    """Try --q-min, if all the failing bins lie near the prior's lowest scale or below it."""
    highest = problem.rows.scales[trial.failing].max(initial=0)
    least = least_q(problem.prior)
    q_min = max(least, math.floor(10 * highest + 1) / 10)
    low = problem.rows.scales < q_min
    if not 0 < highest < 2 * least or problem.n_fixed or low.all():
        return None
    passed = passes_with_margin(problem.without(low), trial.goal.settings)
    return f"give --q-min {q_min:g}" if passed else None


def _rounded_up(value: float) -> float:
    """The value rounded up to two significant digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.ceil(value / unit) * unit:.2g}")


def _any_size(problem: Problem, trial: Trial) -> str | None:
    """Try the default tolerance in place of a given size."""
    if trial.goal.settings.n_eig is None:
        return None
    settings = replace(trial.goal.settings, n_eig=None, tolerance=Settings.tolerance)
    if not passes_with_margin(problem, settings):
        return None
    return f"give --method {settings.method} --tolerance {settings.tolerance:g} in place of --neig"


def _looser(problem: Problem, trial: Trial) -> str | None:
    """Try tolerances a little above what was reached."""
    settings = trial.goal.settings
    loosest = min(0.9, max(_LOOSEST, _MOST_LOOSENING * settings.tolerance))
    for room in _ROOMS:
        reached = room * trial.worst * settings.tolerance
        if settings.n_eig or not reached < loosest:
            break
        tolerance = _rounded_up(reached)
        if passes_with_margin(problem, replace(settings, tolerance=tolerance)):
            return f"give --tolerance {tolerance:g}"
    return None


def _coarser_data(problem: Problem, trial: Trial) -> str | None:
    """Try less precise data. An error of combinations falls about as fast as the data's errors grow."""
    precision = problem.measurement.precision
    if not precision or not fails_in_combinations(trial):
        return None
    for room in _ROOMS:
        factor = room * trial.worst
        if factor > _COARSEST:
            break
        coarser = _rounded_up(factor * precision)
        data = Measurement(problem.measurement.covariance * (coarser / precision) ** 2, coarser)
        changed = replace(problem, measurement=data)
        if coarser < 1 and passes_with_margin(changed, trial.goal.settings):
            return f"give --precision {coarser:g}, if the data are no more precise"
    return None


def _without_culprits(problem: Problem, trial: Trial) -> str | None:
    """Try without the bins that fail, and then without those that fail next."""
    dropped = culprits(problem, trial)
    for _ in range(_MOST_ROUNDS):
        if not can_drop(problem, dropped):
            break
        rest = problem.without(dropped)
        trial = best_trial(rest, trial.goal.settings)
        if trial.passed:
            is_safe = passes_with_margin(rest, trial.goal.settings)
            return leaving_out(problem, dropped) if is_safe else None
        dropped[~dropped] = culprits(rest, trial)
    return None


def find_remedy(problem: Problem, trial: Trial) -> str | None:
    """What to do instead, found by doing it. Those that give up least are tried first."""
    problem = replace(problem, is_thorough=False)
    keeping_the_goal = _any_size, _about_the_mean, _afresh
    giving_up_some = _above_a_scale, _looser, _coarser_data, _without_culprits
    for remedy in (*keeping_the_goal, *giving_up_some):
        advice = remedy(problem, trial)
        if advice:
            return advice
    return None
