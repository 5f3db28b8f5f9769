"""The steps that `reduce`, `extend` and `scan` are made of."""

from typing import NamedTuple

import numpy as np

from smpdf_backends import Backend

from ...base import InputError, PathLike, gathered, get_backend, warn, warn_about, warn_of
from ...convolution.calculator import Calculator
from ...convolution.selection import usable_bins
from ...methods.calibration.trial import Trial
from ...methods.failure.diagnosis import diagnose
from ...methods.registry import method_of
from ...methods.solve import best_trial
from ...observables.given import GivenArray
from ...observables.model import Observable, list_marked
from ...observables.prediction import Prediction
from ...pdf.load import load_pdf
from ...pdf.making.mixing import Mixer
from ...pdf.model import PDFSet
from ...problem.goal import Demand, Settings, check_tolerance
from ...problem.measurement import measure
from ...problem.problem import OFF_CENTRE, Earlier, Problem, check_prior
from ...problem.recheck import Recheck
from ...problem.rows import Rows
from ...problem.sampling import Sampling
from ...readers.covariance import Covariance
from ...readers.load import Observables, as_observables, with_distinct_names
from ...readers.luminosity import with_alphas
from ...results.reduced import ReducedSet
from ..stored import revived

# So loose a tolerance costs few vectors, and still keeps a protected bin usable.
PROTECT_TOLERANCE = 0.2


class Inputs(NamedTuple):
    prior: PDFSet
    observables: list[Observable]
    demands: list[Demand]
    covariance: Covariance | None
    earlier: ReducedSet | None


def warn_of_unused(
    settings: Settings, tolerance: float | None, threshold: object, sampling: Sampling | None
) -> None:
    """Warn of each of these arguments that is given although the method has no use for it."""
    name = settings.method
    method = method_of(settings)
    if tolerance is not None and settings.n_eig is not None:
        warn("--tolerance has no effect with --neig, which finds the best one for that size.")
    if threshold is not None and not method.samples_pdfs:
        warn(f"--threshold has no effect with the {name} method.")
    if sampling not in (None, Sampling()) and not method.samples_pdfs:
        warn(f"--flavours, --x-min, --x-points and --q have no effect with the {name} method.")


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
    method_of(settings)  # A wrong method is refused before the work.
    if protect_tolerance is None:
        protect_tolerance = PROTECT_TOLERANCE
    elif not protect:
        warn("--protect-tolerance has no effect without --protect.")
    check_tolerance(protect_tolerance)
    main = as_observables(observables, cache)
    protected = as_observables(protect, cache) if protect else []
    prior = load_pdf(prior, cache=cache)
    check_prior(prior)
    main = usable_bins(main, prior, settings.q_min)
    if protected:
        protected = usable_bins(protected, prior, settings.q_min)
    old = earlier.observables if earlier else ()
    demands = [Demand(stored.tolerance, stored.protected) for stored in old]
    demands += [Demand()] * len(main) + [Demand(protect_tolerance, True)] * len(protected)
    coupled = with_alphas(main, prior)
    coupled_protected = with_alphas(protected, prior)
    demands += [Demand(protected=True)] * len(coupled)
    demands += [Demand(protect_tolerance, True)] * len(coupled_protected)
    with gathered():
        kept = [revived(stored.prior, cache) for stored in old]
    listed = with_distinct_names([*kept, *main, *protected, *coupled, *coupled_protected])
    return Inputs(prior, listed, demands, covariance, earlier)


def _earlier(inputs: Inputs) -> Earlier:
    if inputs.earlier is None:
        return Earlier.none(inputs.prior)
    old = inputs.earlier.observables
    values = {}
    for observable, stored in zip(inputs.observables, old, strict=False):
        if isinstance(observable.given, GivenArray):
            values[observable.name] = stored.reduced.members
    return Earlier(inputs.earlier.vectors, inputs.earlier.coefficients, values, len(old))


def _warn_of_outliers(predictions: list[Prediction], pdf: PDFSet) -> None:
    """One warning, that names the replicas which make much of a bin's variance."""
    members, shares = np.hstack([prediction.outliers for prediction in predictions])
    marked = [(prediction.observable, prediction.outliers[0]) for prediction in predictions]
    worst_first = np.argsort(-shares, kind="stable")
    warn_of(
        "{bins}: a single replica of {sets} makes up to {share} of the variance ({replicas}). "
        "The new set keeps that uncertainty, but as a Gaussian one.",
        bins=list_marked(marked),
        sets=[pdf.name],
        share=[f"{shares.max():.0%}"],
        replicas=[f"replica {member:.0f}" for member in members[worst_first] if member],
    )


def _has_pairs(prior: PDFSet) -> bool:
    if prior.errors.kind == "replicas":
        raise InputError(
            f"{prior.name} has replicas, and --asymmetric needs the pairs of a hessian set. Use "
            "smpdf compress, which keeps the shape with real replicas."
        )
    if prior.errors.kind == "symmhessian":
        warn_about(prior.name, "its up and down errors are equal, so --asymmetric has no effect.")
    return prior.errors.kind == "hessian"


def build_problem(
    inputs: Inputs,
    settings: Settings,
    backend: str | Backend,
    cache: bool,
    asymmetric: bool = False,
) -> Problem:
    """Convolve the prior, and gather all that a method needs."""
    prior = inputs.prior
    asymmetric = asymmetric and _has_pairs(prior)
    mixer = Mixer(prior, get_backend(backend))
    calculator = Calculator(inputs.observables, mixer.backend, mixer.table)
    given = calculator.given(prior)
    predictions = calculator.predict(prior, cache, given)
    protected = [demand.protected for demand in inputs.demands]
    known = inputs.earlier.measurement if inputs.earlier else None
    problem = Problem(
        Rows.of(predictions, prior),
        Recheck(mixer, calculator, given),
        settings.sampling,
        prior.centre(settings.central),
        _earlier(inputs),
        inputs.demands,
        measure(predictions, protected, settings.precision, inputs.covariance, known),
        asymmetric,
    )
    _warn_of_outliers(predictions, prior)
    offset = problem.off_centre.max()
    if offset > OFF_CENTRE:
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
