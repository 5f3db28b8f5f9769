"""Say why a tolerance cannot be met, and find a remedy by trying it."""

import math
import re
from dataclasses import replace

import numpy as np

from ...base.arrays import Bools
from ...base.errors import ToleranceError
from ...convolution.reach import least_q
from ...observables.model import name_marked, spell_bins
from ...observables.prediction import LEANS
from ...problem.goal import MARGIN
from ...problem.measurement import Measurement
from ...problem.problem import OFF_CENTRE, Earlier, Problem
from .attempts import meet
from .calibrate import CAP, Trial

_MOST_ROUNDS = 3  # of leaving bins out: others can fail once the worst no longer draw the members
_MANY = 0.25  # of the bins: rather than drop more, loosen the tolerance
_COARSER = 3, 10, 30  # times the precision


def _failing(trial: Trial) -> Bools:
    return ~(np.abs(trial.errors) < MARGIN * trial.goal.tolerance)


def _marks(problem: Problem, rows: Bools) -> list[Bools]:
    """For each observable, which of its bins are among these rows."""
    marked = np.zeros(len(problem.counted), bool)
    marked[problem.counted] = rows
    return problem.split(marked)


def _cause(problem: Problem, row: int) -> str:
    (prediction, position), prior = problem.labels[row], problem.prior
    if prediction.extrapolated[position] > LEANS:
        return (
            f"The bin (Q = {prediction.scale[position]:.4g} GeV) is extrapolated beyond the range of "
            f"{prior.name}, which is not linear in the members."
        )
    if problem.off_centre[row] > OFF_CENTRE:
        return (
            f"Eigenvectors respond about member 0, which lies {problem.off_centre[row]:.2g} sigma "
            "from the replicas' mean."
        )
    clipped = any(group.scheme.force_positive for group in prior.groups)
    return (
        f"The bin ({prediction.central[position]:.3g} ± {prediction.sigma[position]:.2g}) is too far "
        f"from linear in the PDFs{', which ForcePositive clips,' * clipped} for a Hessian set to reproduce."
    )


def _arguments(problem: Problem, rows: Bools) -> str:
    """How to leave these rows out."""
    given, dropped = [], []
    for prediction, marks in zip(problem.predictions, _marks(problem, rows), strict=True):
        source = prediction.observable
        kept = spell_bins(np.array(source.bins)[~marks].tolist())
        if marks.all():
            dropped.append(str(source.path or source.name))
        elif marks.any() and source.expression:
            given.append(f'--derive "{source.name}={source.expression}@{kept}"')
        elif marks.any():
            given.append(f"{source.path or source.name}@{kept}")
    parts = ("give", given), ("drop", dropped)
    return ", and ".join(f"{verb} {' '.join(items)}" for verb, items in parts if items)


def _can_drop(problem: Problem, rows: Bools) -> bool:
    """Not all, none of an earlier set, and none that would change an expression."""
    marked = [i for i, marks in enumerate(_marks(problem, rows)) if marks.any()]
    sources = [each.observable for each in problem.predictions]
    used = {part.fingerprint for each in sources for part in each.inputs.values()}
    fixed = any(i < problem.earlier.observables or sources[i].fingerprint in used for i in marked)
    return bool(marked) and not rows.all() and not fixed


def _about_the_mean(problem: Problem, trial: Trial) -> str | None:
    if problem.off_centre.max() <= OFF_CENTRE or problem.n_fixed:
        return None
    passed = meet(replace(problem, central="mean"), trial.goal.settings).passed
    return "give --central mean" if passed else None


def _afresh(problem: Problem, trial: Trial) -> str | None:
    """The eigenvectors that are kept can overshoot a new bin, which no further ones cure."""
    if not problem.n_fixed or problem.earlier.values:
        return None
    passed = meet(replace(problem, earlier=Earlier.none(problem.prior)), trial.goal.settings).passed
    return "reduce all the observables afresh" if passed else None


def _above_a_scale(problem: Problem, trial: Trial) -> str | None:
    """If all the failing bins lie near the prior's lowest scale, or below."""
    highest, least = problem.scales[_failing(trial)].max(initial=0), least_q(problem.prior)
    low = problem.scales < (q_min := max(least, math.floor(10 * highest + 1) / 10))
    if not 0 < highest < 2 * least or problem.n_fixed or low.all():
        return None
    passed = meet(problem.without(low), trial.goal.settings).passed
    return f"give --q-min {q_min:g}" if passed else None


def _without_failing_bins(problem: Problem, trial: Trial) -> str | None:
    failing = more = _failing(trial)
    for _ in range(_MOST_ROUNDS):
        if not more.any() or not _can_drop(problem, failing):
            break
        if (rest := meet(problem.without(failing), trial.goal.settings)).passed:
            return _arguments(problem, failing)
        failing[~failing] = more = _failing(rest)
    return None


def _coarser_data(problem: Problem, trial: Trial) -> str | None:
    if trial.goal.combined and (precision := problem.measurement.precision):
        for factor in (each for each in _COARSER if each * precision < 1):
            data = Measurement(problem.measurement.covariance * factor**2, precision * factor)
            if meet(replace(problem, measurement=data), trial.goal.settings).passed:
                return f"give --precision {data.precision:g}"
    return None


def _looser(problem: Problem, trial: Trial) -> str | None:
    tolerance = float(f"{1.2 * trial.worst * trial.goal.settings.tolerance:.2g}")
    if not tolerance < 1 or trial.goal.settings.n_eig:
        return None
    passed = meet(problem, replace(trial.goal.settings, tolerance=tolerance)).passed
    return f"give --tolerance {tolerance:g}" if passed else None


def _remedy(problem: Problem, trial: Trial) -> str | None:
    """One that gives a set, found by running it. Those that give up least are tried first."""
    last = [_without_failing_bins, _looser]
    last = last[::-1] if _failing(trial).mean() > _MANY else last
    remedies = _about_the_mean, _afresh, _above_a_scale, _coarser_data, *last
    return next(filter(None, (remedy(problem, trial) for remedy in remedies)), None)


def stalled(problem: Problem, trial: Trial, with_remedy: bool = True) -> ToleranceError:
    """The error for a trial that does not pass: the worst bin, its cause, and all that fail."""
    errors, tolerance = np.nan_to_num(trial.errors, nan=-9.99), trial.goal.tolerance
    row = int((np.abs(errors) / tolerance).argmax())
    (prediction, position), failing = problem.labels[row], _failing(trial)
    bin, worst = (
        prediction.observable.bins[position],
        max(abs(errors[row]), trial.combination_error),
    )
    message = (
        f"the tolerance of {100 * tolerance[row]:.3g}% cannot be met within the calibration's cap "
        f"of {CAP}: with {trial.shifts.shape[1]} eigenvectors the uncertainty of "
    )
    sources = [each.observable for each in problem.predictions]
    marked = list(zip(sources, _marks(problem, failing), strict=True))
    if failing.any():
        message += (
            f"{prediction.name} bin {bin} stays {abs(errors[row]):.1%} too "
            f"{'small' if errors[row] > 0 else 'large'}. {_cause(problem, row)} "
            f"Out of tolerance: {name_marked(marked)}."
        )
    else:
        message += (
            f"a combination of the bins stays {worst:.1%} off, {problem.measurement.in_words}."
        )
    if with_remedy:
        if remedy := _remedy(problem, trial):
            message += f"\nThis was tried, and gives a set: {remedy}."
        else:
            message += "\nNo remedy that was tried gives a set."
        if failing.any() and not failing.all() and not re.search("@|drop ", remedy or ""):
            message += "\nTo leave out just those bins, though others may then fail: "
            message += f"{_arguments(problem, failing)}."
    named = {
        each.name: np.array(each.bins)[marks].tolist() for each, marks in marked if marks.any()
    }
    return ToleranceError(message, prediction.name, bin, float(worst), named)
