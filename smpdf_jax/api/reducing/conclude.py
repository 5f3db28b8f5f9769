"""The last step of a reduction: make the set as it will be written, and measure its errors afresh."""

from dataclasses import replace

import numpy as np

from ...base import warn, warn_of
from ...base.errors import ToleranceError
from ...methods.calibration.trial import Trial
from ...methods.failure.diagnosis import diagnose
from ...pdf.making.mixing import inherited_keys
from ...pdf.uncertainty import ErrorModel
from ...problem.goal import Settings
from ...problem.problem import Problem, Written
from ...results.comparison import Comparison, PriorFacts
from ..objects import Reduction


def _made_for(problem: Problem, settings: Settings) -> str:
    """The start of a set's description."""
    by_tolerance: dict[float, list[str]] = {}
    for prediction, demand in zip(problem.rows.predictions, problem.demands, strict=True):
        covers = prediction.observable.covers
        name = f"{prediction.name} ({covers})" if covers else prediction.name
        by_tolerance.setdefault(demand.tolerance or settings.tolerance, []).append(name)
    held = "; ".join(
        f"{', '.join(names)} at a tolerance of {tolerance:g}"
        for tolerance, names in by_tolerance.items()
    )
    return f"SM-PDF set (arXiv:1602.00005) from {problem.prior.name}, for {held}."


def _not_met(trial: Trial) -> str:
    reached = f"the error is {np.abs(trial.errors).max():.2%} in a bin"
    if trial.goal.combined:
        reached += f", and {trial.combination_error:.2%} in a combination of bins"
    return f"THE TOLERANCE IS NOT MET: {reached}."


def _comparisons(problem: Problem, written: Written, tolerance: float) -> tuple[Comparison, ...]:
    pdf, values = written
    comparisons = []
    for old, members, demand in zip(problem.rows.predictions, values, problem.demands, strict=True):
        new = old.with_set(pdf, members)
        limit = demand.tolerance or tolerance
        exact = old.observable.exact
        comparisons.append(Comparison(old, new, limit, exact, demand.protected, pdf.reduced_kind))
    return tuple(comparisons)


def _reduction(problem: Problem, trial: Trial, written: Written) -> Reduction:
    solution = trial.solution
    settings = trial.goal.settings
    rows = problem.rows
    last_row = np.cumsum(rows.counted) - 1
    sizes = rows.split(np.searchsorted(np.sort(solution.origin), last_row, side="right"))
    origins = [
        (int(rows.observable[row]), rows.place(row)[1]) if row >= 0 else None
        for row in solution.origin
    ]
    return Reduction(
        problem.prior,
        written.pdf,
        _comparisons(problem, written, settings.tolerance),
        solution.vectors,
        settings,
        sizes=tuple(tuple(of_bins.tolist()) for of_bins in sizes),
        origins=tuple(origins),
        certificate=solution.certificate,
        lower_bound=solution.bound,
        source=PriorFacts.of(problem.prior),
        measurement=problem.measurement,
        coefficients=trial.coefficients,
        even_coefficients=trial.even_coefficients,
        failure=str(diagnose(problem, trial, with_advice=False)) if trial.failed else None,
        n_kept=problem.n_fixed,
    )


def _checked_as_written(result: Reduction) -> Reduction:
    linear = [comparison.name for comparison in result.observables if not comparison.exact]
    warn_of("{names}: no grid, so no exact recheck; the error is a linear estimate.", names=linear)
    if result.failure:
        warn(result.failure)
    if result.passed or result.failure:
        return result
    worst, bin = result.worst
    error = float(worst.error.max())
    if result.settings.recheck:
        raise ToleranceError(
            f"rounded to the nine digits of its files, the set is off by {error:.2g} in "
            f"{worst.name} bin {bin}. Raise the tolerance.",
            worst.name,
            bin,
            error,
        )
    warn(f"without the recheck, the exact error reaches {error:.2%}.")
    return result


def _description(problem: Problem, trial: Trial, errors: ErrorModel) -> str:
    sentences = [_made_for(problem, trial.goal.settings)]
    if trial.failed:
        sentences.append(_not_met(trial))
    members = "symmetric eigenvectors"
    if problem.asymmetric:
        level = f"{errors.confidence_level:.0f}% confidence"
        members = f"pairs at {level} that keep the up and down errors"
    sentences.append(f"mem=0 => central; mem=1-{errors.n_core} => {members}.")
    return " ".join(sentences)


def conclude(problem: Problem, trial: Trial, name: str) -> Reduction:
    """Make the set of a trial, and convolve it with the numbers that its files will hold."""
    pdf, values = trial.written or problem.as_written(trial.coefficients, trial.even_coefficients)
    described = inherited_keys(problem.prior, _description(problem, trial, pdf.errors))["SetDesc"]
    pdf = replace(pdf, name=name, info={**pdf.info, "SetDesc": described})
    result = _reduction(problem, trial, Written(pdf, values))
    has_all_pairs = problem.asymmetric and result.n_eig == problem.prior.errors.n_directions > 1
    if has_all_pairs and result.settings.n_eig is None:
        warn(f"all {result.n_eig} pairs of the prior are needed. Raise the tolerance to get fewer.")
    return _checked_as_written(result)
