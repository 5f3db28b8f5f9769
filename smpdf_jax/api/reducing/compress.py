"""A subset of a prior's replicas."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from smpdf_backends import Backend

from ...base import Floats, InputError, PathLike, checks_types, get_backend, percent, stage, warn
from ...base.errors import ToleranceError
from ...convolution.calculator import Calculator
from ...convolution.selection import usable_bins
from ...methods.subset.features import Tolerances, sampled_pdfs, standardised
from ...methods.subset.search import LEAST_WITH_SHAPE, Needed, best_of_size, fewest
from ...observables.prediction import Prediction
from ...pdf.load import load_pdf
from ...pdf.making.mixing import Mixer
from ...pdf.making.mixture import Mixture
from ...pdf.making.replicas import check_seed
from ...pdf.making.subset import subset_of
from ...pdf.model import PDFSet
from ...problem.goal import (
    LEAST_TOLERANCE,
    MEAN_TOLERANCES,
    Settings,
    check_tolerance,
    default_shape_tolerance,
    tolerance_for,
)
from ...problem.measurement import check_precision, choose_precision, measure
from ...problem.problem import OFF_CENTRE, check_prior
from ...problem.recheck import Recheck
from ...problem.rows import Rows
from ...problem.sampling import Sampling
from ...readers.covariance import CovarianceLike, load_covariance
from ...readers.load import Observables, as_observables, with_distinct_names
from ...readers.luminosity import with_alphas
from ...results.comparison import Comparison, PriorFacts
from ...results.subset import PDFErrors, SubsetSettings
from ..objects import Compression, keeps_warnings


def _check_request(prior: PDFSet, has_observables: bool, replicas: int | None) -> None:
    if prior.errors.kind != "replicas":
        flag = " --asymmetric" if prior.errors.kind == "hessian" else ""
        raise InputError(
            f"{prior.name} is a {prior.errors.kind} set, and has no replicas to choose from. Use "
            f"smpdf reduce{flag}, or make replicas with smpdf hessian2mc."
        )
    check_prior(prior)
    if replicas is None and not has_observables:
        raise InputError(
            "there is nothing to choose the replicas by. Give observables, or a size with --replicas."
        )
    if replicas is not None and not 2 <= replicas <= prior.errors.n_core:
        raise InputError(
            f"{prior.name} cannot give {replicas} replicas. Ask for 2 to {prior.errors.n_core}."
        )


def _check_shape_tolerance(shape_tolerance: float | None) -> None:
    if shape_tolerance is not None and not shape_tolerance >= LEAST_TOLERANCE:
        raise InputError(
            f"the shape tolerance is {shape_tolerance:g}, but must be a number of sigmas from "
            f"{LEAST_TOLERANCE:g} upwards. Give one such as 0.15, or inf to keep only the mean and sigma."
        )


def _description(prior: PDFSet, size: int, predictions: list[Prediction], seed: int) -> str:
    held = ", ".join(prediction.name for prediction in predictions) or "the PDFs themselves"
    return (
        f"{size} of the replicas of {prior.name}, chosen with seed {seed} for {held}. "
        f"mem=0 => their mean; mem=1-{size} => replicas."
    )


def _pdf_errors(pdfs: Floats, sigma: Floats, members: list[int]) -> PDFErrors:
    errors = np.abs(1 - pdfs[:, members].std(axis=1, ddof=1) / sigma)
    return PDFErrors(float(np.median(errors)), float(errors.max()))


def _warn_of_member_0(prior: PDFSet, pdfs: Floats, sigma: Floats, members: list[int]) -> None:
    """Judge member 0 by the PDFs, for a subset that has no bins to judge it by."""
    distance = np.median(np.abs(pdfs[:, members].mean(axis=1) - pdfs[:, 0]) / sigma)
    if distance > OFF_CENTRE:
        warn(
            f"the new member 0 is the mean of the chosen replicas. Its PDFs lie {distance:.2f} sigma "
            f"from those of member 0 of {prior.name}, in the median over x and flavours."
        )


def _with_reached_tolerance(result: Compression) -> Compression:
    reached = tolerance_for(max(result.max_error, result.mean_error / MEAN_TOLERANCES))
    if reached > Settings.tolerance:
        warn(
            f"{result.n_replicas} replicas keep these bins only to a tolerance of {reached:.1%}. Leave "
            "out --replicas to get as many as they need."
        )
    comparisons = tuple(replace(comparison, tolerance=reached) for comparison in result.observables)
    settings = replace(result.settings, tolerance=reached)
    return replace(result, observables=comparisons, settings=settings)


def _missed(result: Compression, tolerance: float | None) -> ToleranceError:
    """`tolerance` is the one that the user gave."""
    worst, bin = result.worst
    failing = {
        comparison.name: np.array(comparison.prior.observable.bins)[comparison.misses >= 1].tolist()
        for comparison in result.observables
        if not comparison.passed
    }
    asked = []
    if tolerance is not None:
        asked.append(f"the tolerance of {percent(tolerance)}")
    if math.isfinite(worst.shape_tolerance):
        asked.append(f"the shape tolerance of {worst.shape_tolerance:g} sigma")
    return ToleranceError(
        f"no {result.n_replicas} replicas were found that meet {' and '.join(asked)}. The best keep "
        f"sigma within {result.max_error:.1%}, the mean within {result.mean_error:.2f} sigma and the ends of "
        f"the 68% interval within {result.shape_error:.2f} sigma. The worst is {worst.name} bin {bin}. "
        "Ask for more replicas, or give no tolerance to take the best.",
        worst.name,
        bin,
        result.max_error,
        failing,
    )


def _warn_that_all_are_kept(result: Compression) -> None:
    if result.settings.shape_tolerance is None:
        remedy = "Raise the tolerance to get fewer."
    elif result.n_replicas <= LEAST_WITH_SHAPE:
        remedy = f"The shape takes at least {LEAST_WITH_SHAPE}; --shape-tolerance inf gives it up."
    else:
        remedy = "Raise --tolerance or --shape-tolerance to get fewer."
    warn(f"all {result.n_replicas} replicas are needed. {remedy}")


@checks_types
@keeps_warnings
def compress(
    prior: PDFSet | PathLike,
    observables: Observables | None = None,
    *,
    tolerance: float | None = None,
    replicas: int | None = None,
    seed: int = 1,
    sampling: Sampling | None = None,
    backend: str | Backend = "jax",
    cache: bool = True,
    q_min: float | None = None,
    precision: float | None = None,
    data_covariance: CovarianceLike | None = None,
    data_errors: CovarianceLike | None = None,
    shape_tolerance: float | None = None,
) -> Compression:
    """Choose real replicas that keep each bin's mean, uncertainty and 68% interval.

    Parameters
    ----------
    prior
        A set of replicas, or its name or folder.
    observables
        Files, or what `load_observable`, `derive` and `from_array` return. Without any, the replicas
        are chosen for the PDFs alone.
    tolerance
        The largest relative change of any bin's sigma: 0.05 by default. Its mean may move by twice
        that, in units of sigma.
    replicas
        Give the best subset of this size, in place of the smallest. What the bins leave free goes to
        the PDFs themselves. Unless `tolerance` is given too, the result has the one that is reached.
    seed
        The seed of the search. Another seed gives another subset, which is as good.
    sampling
        The flavours and x at which the PDFs are compared: at its `q`, or else at 1.65 and 100 GeV.
    backend
        A name, or what `get_backend` returns.
    cache
        Whether to read and fill the cache.
    q_min
        Bins below this scale, in GeV, are left out.
    precision
        The measurement's relative error in each bin: 0.01 by default. Combinations are only reported.
    data_covariance
        The measurement's covariance instead, as a file or an array.
    data_errors
        Each bin's error, alone or with correlations in `data_covariance`.
    shape_tolerance
        How far an end of a bin's 68% interval may move, in the prior's sigma. The default is the larger
        of three times the tolerance and 2.5/√N, for a prior of N replicas. The subset then has at least
        20 replicas, if the prior does. `math.inf` asks only for the mean and sigma, with no least size.
        With `replicas`, the default is aimed at, and only a value that is given must be met.

    Returns
    -------
    Compression
        The subset, with the prior's numbers of its replicas in `members`.

    Raises
    ------
    InputError
        If the prior has no replicas, or neither observables nor a size are given.
    ToleranceError
        If both a size and one of the tolerances are given, and no such subset was found.

    Examples
    --------
    >>> import smpdf_jax as sm
    >>> prior, grids = sm.unpack_demo("inputs")
    >>> top = "inputs/grids/ttbar_ty_13tev.pineappl"
    >>> subset = sm.compress(prior, top, replicas=20, backend="numpy")
    >>> len(set(subset.members))
    20
    """
    check_seed(seed)
    covariance = load_covariance(data_covariance, data_errors)
    aim = Settings.tolerance if tolerance is None else tolerance
    sampling = sampling or Sampling()
    data_precision = choose_precision(precision, covariance)
    check_tolerance(aim)
    _check_shape_tolerance(shape_tolerance)
    check_precision(data_precision)
    listed = [] if observables is None or observables == [] else as_observables(observables, cache)
    prior = load_pdf(prior, cache=cache)
    backend = get_backend(backend)
    _check_request(prior, bool(listed), replicas)
    for_bins = tolerance, shape_tolerance, q_min, precision, covariance
    if not listed and any(option is not None for option in for_bins):
        warn("the tolerances, --q-min and the data's precision have no effect without observables.")

    shape_aim = shape_tolerance or default_shape_tolerance(aim, prior.errors.n_core)
    holds_shape = bool(listed) and (replicas is None or shape_tolerance is not None)
    shape_limit = shape_aim if holds_shape else math.inf
    stored_limit = shape_limit if math.isfinite(shape_limit) else None
    settings = SubsetSettings(aim, replicas, seed, sampling, q_min, data_precision, stored_limit)

    predictions = []
    bins = np.zeros((0, prior.errors.n_core))
    if listed:
        listed = usable_bins(listed, prior, q_min)
        with_twins = with_distinct_names([*listed, *with_alphas(listed, prior)])
        calculator = Calculator(with_twins, backend)
        recheck = Recheck(Mixer(prior), calculator, calculator.given(prior))
        predictions = calculator.predict(prior, cache, recheck.given)
        bins = standardised(Rows.of(predictions, prior).members[:, prior.errors.core])

    with stage("Choosing replicas"):
        pdfs = sampled_pdfs(prior, sampling)
        tolerances = Tolerances(aim, shape_aim)
        if replicas is None:
            chosen = fewest(bins, tolerances, seed, backend)
        else:
            of_pdfs = standardised(pdfs[:, prior.errors.core])
            needed = Needed(sigma=tolerance is not None, shape=holds_shape)
            chosen = best_of_size(bins, of_pdfs, replicas, tolerances, needed, seed, backend)
        members = (1 + chosen).tolist()
        description = _description(prior, len(members), predictions, seed)
        pdf = subset_of(prior, members, f"compressed_{prior.name}", description)
        values = recheck.of_set(Mixture.subset(prior.errors, members), pdf) if listed else []

    # A replica's given predictions are its own, so nothing here is a linear estimate.
    compare = partial(Comparison, exact=True, kind="subset", shape_tolerance=shape_limit)
    comparisons = tuple(
        compare(old, old.with_set(pdf, new), aim)
        for old, new in zip(predictions, values, strict=True)
    )
    pdf_sigma = np.array([row[prior.errors.core].std(ddof=1) for row in pdfs])
    if not listed:
        _warn_of_member_0(prior, pdfs, pdf_sigma, members)
    unmeasured = [position >= len(listed) for position in range(len(predictions))]
    result = Compression(
        prior,
        pdf,
        comparisons,
        tuple(members),
        settings,
        _pdf_errors(pdfs, pdf_sigma, members),
        source=PriorFacts.of(prior),
        measurement=measure(predictions, unmeasured, data_precision, covariance),
    )
    if listed and replicas is not None and tolerance is None:
        result = _with_reached_tolerance(result)
    if not result.passed:
        raise _missed(result, tolerance)
    if replicas is None and result.n_replicas == prior.errors.n_core:
        _warn_that_all_are_kept(result)
    return result
