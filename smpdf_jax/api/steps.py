"""The steps that `reduce`, `extend` and `scan` are made of."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from smpdf_backends import Backend

from ..base.errors import InputError, ToleranceError
from ..base.output import PathLike
from ..base.runtime import get_backend
from ..base.warning import gathered, warn, warn_of
from ..convolution.predictor import Predictor
from ..convolution.reach import above
from ..methods.calibration.attempts import best_trial
from ..methods.calibration.diagnosis import diagnose
from ..methods.calibration.trial import Trial
from ..methods.registry import method_of
from ..observables.model import Observable
from ..pdf.load import load_pdf
from ..pdf.mixing import Mixer
from ..pdf.model import PDFSet
from ..problem.goal import Demand, Settings, check_tolerance
from ..problem.measurement import PRECISION, measure
from ..problem.problem import (
    OFF_CENTRE,
    Earlier,
    Problem,
    check_prior,
    uncertain_bins,
    warn_of_outliers,
)
from ..problem.sampling import Sampler, Sampling
from ..readers.covariance import Covariance
from ..readers.load import Observables, as_observables, with_distinct_names
from ..results.comparison import Comparison, PriorFacts
from ..results.reduced import ReducedSet
from .objects import Reduction
from .stored import revived

PROTECT_TOLERANCE = 0.2  # loose enough to cost few vectors, tight enough to keep a bin usable


class Inputs(NamedTuple):
    prior: PDFSet
    observables: list[Observable]
    demands: list[Demand]
    covariance: Covariance | None
    earlier: ReducedSet | None


def choose_precision(
    precision: float | None, covariance: Covariance | None, default: float = PRECISION
) -> float:
    if precision is not None and covariance is not None:
        raise InputError("both a precision and a covariance describe the measurement. Give one.")
    return default if precision is None else precision


def warn_of_unused(
    settings: Settings, tolerance: float | None, threshold: object, sampling: Sampling | None
) -> None:
    """Of those of these arguments that are given, and that the method has no use for."""
    method = method_of(settings)
    if tolerance is not None and settings.n_eig is not None:
        warn("--tolerance has no effect with --neig, which finds the best one for that size.")
    if threshold is not None and not method.SAMPLES_PDFS:
        warn(f"--threshold has no effect with the {settings.method} method.")
    if sampling not in (None, Sampling()) and not method.SAMPLES_PDFS:
        warn(
            f"--flavours, --x-min, --x-points and --q have no effect with the {settings.method} method."
        )


def load(
    prior: PDFSet | PathLike,
    observables: Observables,
    protect: Observables | None,
    protect_tolerance: float | None,
    covariance: Covariance | None,
    settings: Settings,
    cache: bool,
    earlier: ReducedSet | None = None,
) -> Inputs:
    """Read the prior, the observables of an `earlier` set, the new ones, and the protected ones."""
    method_of(settings)  # refuses a wrong one before the work
    if protect_tolerance is None:
        protect_tolerance = PROTECT_TOLERANCE
    elif not protect:
        warn("--protect-tolerance has no effect without --protect.")
    check_tolerance(protect_tolerance)
    new = as_observables(observables, cache), as_observables(protect, cache) if protect else []
    check_prior(prior := load_pdf(prior, cache=cache))
    main, protected = (each and above(settings.q_min, each, prior) for each in new)
    old = earlier.observables if earlier else ()
    demands = [Demand(each.tolerance, each.protected) for each in old]
    demands += [Demand()] * len(main) + [Demand(protect_tolerance, True)] * len(protected)
    with gathered():
        kept = [revived(each.prior, cache) for each in old]
    listed = with_distinct_names([*kept, *main, *protected])
    return Inputs(prior, listed, demands, covariance, earlier)


def _earlier(inputs: Inputs) -> Earlier:
    if inputs.earlier is None:
        return Earlier.none(inputs.prior)
    old = inputs.earlier.observables
    pairs = zip(inputs.observables, old, strict=False)
    values = {now.name: then.reduced.members for now, then in pairs if now.values is not None}
    return Earlier(inputs.earlier.vectors, inputs.earlier.coefficients, values, len(old))


def pose(inputs: Inputs, settings: Settings, backend: str | Backend, cache: bool) -> Problem:
    """Convolve the prior."""
    prior, mixer = inputs.prior, Mixer(inputs.prior, get_backend(backend))
    predictor = Predictor(inputs.observables, mixer.backend, mixer.table)
    sampler, rehearse = Sampler(mixer, settings.sampling), method_of(settings).REHEARSE
    given = predictor.given(prior)
    predictions = predictor.predict(
        prior, cache, given, partial(rehearse, sampler) if rehearse else None
    )
    protected = [each.protected for each in inputs.demands]
    known = inputs.earlier.measurement if inputs.earlier else None
    problem = Problem(
        mixer,
        predictor,
        given,
        predictions,
        uncertain_bins(predictions, prior),
        prior.centre(settings.central),
        sampler,
        _earlier(inputs),
        inputs.demands,
        measure(predictions, protected, settings.precision, inputs.covariance, known),
    )
    warn_of_outliers(predictions, prior)
    if (offset := problem.off_centre.max()) > OFF_CENTRE:
        warn_of(
            "member 0 of {sets} is not the mean of its replicas: predictions differ by up to "
            "{offsets} sigma. It stays the central member; --central mean takes the mean.",
            sets=[prior.name],
            offsets=[f"{offset:.2f}"],
        )
    return problem


def solve(problem: Problem, settings: Settings, keep_best: bool = False) -> Trial:
    """Choose the vectors by the settings' method, check their members exactly, and calibrate them.

    A trial that fails is returned only with `keep_best`.
    """
    if keep_best and not settings.recheck:
        warn("--keep-best changes nothing without the recheck: the set is written in any case.")
    trial = best_trial(problem, settings)
    if trial.failed and not (keep_best and np.isfinite(trial.worst)):
        raise diagnose(problem, trial)
    return trial


def _description(problem: Problem, trial: Trial) -> str:
    by_tolerance: dict[float, list[str]] = {}
    for each, demand in zip(problem.predictions, problem.demands, strict=True):
        tolerance = demand.tolerance or trial.goal.settings.tolerance
        by_tolerance.setdefault(tolerance, []).append(each.name)
    held = "; ".join(
        f"{', '.join(names)} at a tolerance of {t:g}" for t, names in by_tolerance.items()
    )
    if trial.failed:
        held += (
            f". THE TOLERANCE IS NOT MET: the error is {np.abs(trial.errors).max():.2%} in a bin"
        )
        if trial.goal.combined:
            held += f", and {trial.combination_error:.2%} in a combination of bins"
    return (
        f"SM-PDF set (arXiv:1602.00005) from {problem.prior.name}, for {held}. mem=0 => central; "
        f"mem=1-{trial.shifts.shape[1]} => symmetric eigenvectors."
    )


def _check_as_written(result: Reduction) -> None:
    linear = [each.name for each in result.observables if not each.exact]
    warn_of("{names}: no grid, so no exact recheck; the error is a linear estimate.", names=linear)
    if result.failure:
        warn(result.failure)
    if result.passed or result.failure:
        return
    worst, bin = result.worst
    if result.settings.recheck:
        raise ToleranceError(
            f"rounded to the nine digits of its files, the set is off by {worst.error.max():.2g} in "
            f"{worst.name} bin {bin}. Raise the tolerance.",
            worst.name,
            bin,
            float(worst.error.max()),
        )
    warn(f"without the recheck, the exact error reaches {worst.error.max():.2%}.")


def conclude(problem: Problem, trial: Trial, name: str) -> Reduction:
    """Make the set with the numbers that its files will hold, and measure its errors afresh."""
    solution, settings = trial.solution, trial.goal.settings
    description = _description(problem, trial)
    pdf = problem.mixer.hessian(name, trial.coefficients, settings.central, description)
    values = problem.predict(trial.coefficients, pdf, whole=True)
    comparisons = tuple(
        Comparison(
            before,
            replace(before, errors=pdf.errors, members=members),
            demand.tolerance or settings.tolerance,
            exact=before.observable.exact,
            protected=demand.protected,
        )
        for before, members, demand in zip(
            problem.predictions, values, problem.demands, strict=True
        )
    )
    rows = np.cumsum(problem.counted) - 1
    sizes = problem.split(np.searchsorted(np.sort(solution.origin), rows, side="right"))
    places = [(problem.predictions.index(each), position) for each, position in problem.labels]
    result = Reduction(
        problem.prior,
        pdf,
        comparisons,
        solution.vectors,
        settings,
        sizes=tuple(tuple(each.tolist()) for each in sizes),
        origins=tuple(places[row] if row >= 0 else None for row in solution.origin),
        certificate=solution.certificate,
        lower_bound=solution.bound,
        source=PriorFacts.of(problem.prior),
        measurement=problem.measurement,
        coefficients=trial.coefficients,
        n_kept=problem.n_fixed,
        failure=str(diagnose(problem, trial, with_advice=False)) if trial.failed else None,
    )
    _check_as_written(result)
    return result
