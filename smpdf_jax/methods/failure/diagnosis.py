"""Say what a failed run has reached, why it got no further, and what to do."""

import numpy as np

from ...base import counted, percent
from ...base.errors import ToleranceError
from ...observables.model import list_marked, name_marked
from ...observables.prediction import NOTABLE_SHARE
from ...problem.problem import OFF_CENTRE, Problem
from ..calibration.trial import Trial
from ..penalty import CAP
from .blame import blame, culprits, fails_in_combinations
from .remedies import can_drop, find_remedy, leaving_out


def _size(problem: Problem, trial: Trial) -> str:
    return counted(trial.shifts.shape[1], "pair" if problem.asymmetric else "eigenvector")


def _causes(problem: Problem, trial: Trial, row: int) -> list[str]:
    """Why this row is hard to reproduce."""
    if trial.goal.settings.n_eig is not None and np.isfinite(trial.worst):
        size = _size(problem, trial)
        return [f"--neig allows {size}, too few for the tolerance that this bin has."]
    prediction, position = problem.rows.place(row)
    prior = problem.prior
    causes = []
    if prediction.extrapolated[position] > NOTABLE_SHARE:
        causes.append(
            f"The bin (Q = {prediction.scale[position]:.4g} GeV) is extrapolated beyond the range of "
            f"{prior.name}, which is not linear in the members."
        )
    members, shares = prediction.outliers
    if members[position]:
        share = shares[position]
        causes.append(f"Replica {members[position]} alone makes {share:.0%} of the bin's variance.")
    if problem.off_centre[row] > OFF_CENTRE:
        causes.append(
            f"Eigenvectors respond about member 0, which lies {problem.off_centre[row]:.2g} sigma "
            "from the replicas' mean."
        )
    if causes:
        return causes
    clipped = any(group.scheme.force_positive for group in prior.groups)
    pdfs = "the PDFs, which ForcePositive clips," if clipped else "the PDFs"
    where = " at the data's precision" if fails_in_combinations(trial) else ""
    return [
        f"The bin ({prediction.central[position]:.3g} ± {prediction.sigma[position]:.2g}) is too far "
        f"from linear in {pdfs} for a Hessian set to reproduce{where}."
    ]


def _reached(problem: Problem, trial: Trial, row: int) -> list[str]:
    """A line on the combinations and one on the bins, where they fail. `row` is the worst bin."""
    lines = []
    if fails_in_combinations(trial):
        leading = int(blame(problem, trial).argmax())
        lines.append(
            "Combinations of the bins stay out of tolerance. "
            f"{problem.measurement.effect_on_fits(trial.combination_error)} The bin that adds most to "
            f"that is {problem.rows.name(leading)}. {' '.join(_causes(problem, trial, leading))}"
        )
    if trial.failing.any():
        error = trial.errors[row]
        if np.isfinite(error):
            miss = f"stays {abs(error):.1%} too {'small' if error > 0 else 'large'}"
        else:
            miss = "is not finite"
        marked = problem.rows.marked(trial.failing)
        # If combinations fail, do not blame single bins: the members were moved for the combinations.
        causes = [] if lines else _causes(problem, trial, row)
        named = "; ".join(list_marked(marked)) if lines else name_marked(marked)
        what = "The uncertainty"
        if problem.asymmetric:
            what = "One of the up, down and symmetric errors"
        sentences = [f"{what} of {problem.rows.name(row)} {miss}.", *causes]
        lines.append(f"{' '.join(sentences)} Out of tolerance: {named}.")
    return lines


def _sampling_error(problem: Problem, tolerance: float) -> list[str]:
    errors = problem.prior.errors
    if errors.kind != "replicas":
        return []
    noise = (2 * (errors.n_core - 1)) ** -0.5
    if tolerance >= noise:
        return []
    return [
        f"The tolerance is below the prior's own sampling error: {errors.n_core} replicas give a "
        f"Gaussian uncertainty only to {noise:.1%}."
    ]


def _advice(problem: Problem, trial: Trial) -> list[str]:
    remedy = find_remedy(problem, trial)
    if remedy:
        lines = [f"This was tried, and gives a set: {remedy}."]
    else:
        lines = ["No remedy that was tried gives a set."]
        dropped = culprits(problem, trial)
        if can_drop(problem, dropped):
            lines.append(
                f"To leave out the worst, though others then fail: {leaving_out(problem, dropped)}."
            )
    # A subset keeps no combinations, and is no small set.
    subset_would_do = not trial.goal.combined and trial.goal.settings.n_eig is None
    if problem.prior.errors.kind == "replicas" and subset_would_do:
        lines.append(
            "smpdf compress takes real replicas instead, and with enough of them it can keep any bins."
        )
    if np.isfinite(trial.worst):
        lines.append("--keep-best writes the best set all the same.")
    return lines


def diagnose(problem: Problem, trial: Trial, with_advice: bool = True) -> ToleranceError:
    """The error for a trial that does not pass. Advice takes further runs."""
    errors = np.nan_to_num(np.abs(trial.errors), nan=9.99, posinf=9.99)
    row = int((errors / trial.goal.tolerance).argmax())
    tolerance = trial.goal.tolerance[row]
    if fails_in_combinations(trial):
        tolerance = trial.goal.settings.tolerance
    moved = np.linalg.norm(trial.coefficients - trial.solution.vectors, 2)
    lines = [
        f"no set was found that meets the tolerance of {percent(tolerance)}. The best has "
        f"{_size(problem, trial)}. Calibration moved the members by up to {moved:.0%} of "
        f"their length, where {CAP:.0%} is allowed.",
        *_reached(problem, trial, row),
        *_sampling_error(problem, tolerance),
    ]
    if with_advice:
        lines += _advice(problem, trial)
    prediction, position = problem.rows.place(row)
    failing = {
        observable.name: np.array(observable.bins)[marks].tolist()
        for observable, marks in problem.rows.marked(trial.failing)
        if marks.any()
    }
    worst = float(max(errors[row], trial.combination_error))
    bin = prediction.observable.bins[position]
    return ToleranceError("\n".join(lines), prediction.name, bin, worst, failing)
