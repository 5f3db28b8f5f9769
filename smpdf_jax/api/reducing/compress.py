"""A subset of a prior's replicas."""

from dataclasses import replace

import numpy as np

from smpdf_backends import Backend

from ...base.arguments import checks_types
from ...base.arrays import Floats
from ...base.errors import InputError, ToleranceError
from ...base.output import PathLike
from ...base.runtime import get_backend, stage
from ...base.warning import warn
from ...base.words import percent
from ...convolution.predictor import Predictor
from ...convolution.reach import above
from ...methods.subset.features import sampled_pdfs, standardised
from ...methods.subset.search import best_of_size, fewest
from ...observables.prediction import Prediction
from ...pdf.load import load_pdf
from ...pdf.making.mixing import Mixer
from ...pdf.making.mixture import Mixture
from ...pdf.making.replicas import check_seed
from ...pdf.making.subset import subset_of
from ...pdf.model import PDFSet
from ...problem.goal import MEAN_TOLERANCES, Settings, check_tolerance, tolerance_for
from ...problem.measurement import check_precision, measure
from ...problem.problem import check_prior
from ...problem.recheck import Recheck
from ...problem.rows import Rows
from ...problem.sampling import Sampling
from ...readers.covariance import CovarianceLike, load_covariance
from ...readers.load import Observables, as_observables
from ...results.comparison import Comparison, PriorFacts
from ...results.subset import PDFErrors, SubsetSettings
from ..objects import Compression, keeps_warnings
from .steps import choose_precision


def _check_request(prior: PDFSet, has_observables: bool, replicas: int | None) -> None:
    if prior.errors.kind != "replicas":
        flag = " --asymmetric" if prior.errors.kind == "hessian" else ""
        raise InputError(
            f"{prior.name} is a {prior.errors.kind} set, and has no replicas to choose from. Use "
            f"smpdf reduce{flag}, or make replicas with smpdf hessian2mc."
        )
    check_prior(prior)
    if replicas is None and not has_observables:
        raise InputError("there is nothing to hold. Give observables, or a size with --replicas.")
    if replicas is not None and not 2 <= replicas <= prior.errors.n_core:
        raise InputError(
            f"{prior.name} cannot give {replicas} replicas. Ask for 2 to {prior.errors.n_core}."
        )


def _description(prior: PDFSet, size: int, predictions: list[Prediction], seed: int) -> str:
    held = ", ".join(each.name for each in predictions) or "the PDFs themselves"
    return (
        f"{size} of the replicas of {prior.name}, chosen with seed {seed} for {held}. "
        f"mem=0 => their mean; mem=1-{size} => replicas."
    )


def _pdf_errors(pdfs: Floats, chosen: Floats) -> PDFErrors:
    errors = np.abs(1 - chosen.std(axis=1, ddof=1) / pdfs.std(axis=1, ddof=1))
    return PDFErrors(float(np.median(errors)), float(errors.max()))


def _with_reached_tolerance(result: Compression) -> Compression:
    reached = tolerance_for(max(result.max_error, result.mean_error / MEAN_TOLERANCES))
    if reached > Settings.tolerance:
        warn(
            f"{result.n_replicas} replicas hold these bins only to a tolerance of {reached:.1%}. Leave "
            "out --replicas to get as many as they need."
        )
    return replace(
        result,
        observables=tuple(replace(each, tolerance=reached) for each in result.observables),
        settings=replace(result.settings, tolerance=reached),
    )


def _missed(result: Compression) -> ToleranceError:
    worst, bin = result.worst
    failing = {
        each.name: np.array(each.prior.observable.bins)[each.misses >= 1].tolist()
        for each in result.observables
        if not each.passed
    }
    return ToleranceError(
        f"no {result.n_replicas} replicas were found that meet the tolerance of "
        f"{percent(worst.tolerance)}. The best keep sigma within {result.max_error:.1%} and the mean "
        f"within {result.mean_error:.2f} sigma, and the worst is {worst.name} bin {bin}. Ask for more "
        "replicas, or leave out --tolerance to take these.",
        worst.name,
        bin,
        result.max_error,
        failing,
    )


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
) -> Compression:
    """Choose real replicas that keep each bin's mean, uncertainty and distribution.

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
        The measurement's relative error in each bin: 0.01 by default. Combinations are reported, not held.
    data_covariance
        The measurement's covariance instead, as a file or an array.
    data_errors
        Each bin's error, alone or with correlations in `data_covariance`.

    Returns
    -------
    Compression
        The subset, with the prior's numbers of its replicas in `members`.

    Raises
    ------
    InputError
        If the prior has no replicas, or neither observables nor a size are given.
    ToleranceError
        If both a size and a tolerance are given, and no such subset was found.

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
    settings = SubsetSettings(
        aim, replicas, seed, sampling or Sampling(), q_min, choose_precision(precision, covariance)
    )
    check_tolerance(aim)
    check_precision(settings.precision)
    listed = [] if observables is None or observables == [] else as_observables(observables, cache)
    prior = load_pdf(prior, cache=cache)
    backend = get_backend(backend)
    _check_request(prior, bool(listed), replicas)
    if not listed and any(each is not None for each in (tolerance, q_min, precision, covariance)):
        warn("--tolerance, --q-min and the data's precision have no effect without observables.")

    predictions = []
    bins = np.zeros((0, prior.errors.n_core))
    if listed:
        predictor = Predictor(above(q_min, listed, prior), backend)
        recheck = Recheck(Mixer(prior), predictor, predictor.given(prior))
        predictions = predictor.predict(prior, cache, recheck.given)
        bins = standardised(Rows.of(predictions, prior).members[:, prior.errors.core])

    with stage("Choosing replicas"):
        pdfs = sampled_pdfs(prior, settings.sampling)
        if replicas is None:
            chosen = fewest(bins, aim, seed, backend)
        else:
            chosen = best_of_size(bins, standardised(pdfs), replicas, aim, seed, backend)
        members = tuple((1 + chosen).tolist())
        description = _description(prior, len(members), predictions, seed)
        pdf = subset_of(prior, members, f"compressed_{prior.name}", description)
        values = recheck.of_set(Mixture.subset(prior.errors, members), pdf) if listed else []

    # A replica's given predictions are its own, so nothing here is a linear estimate.
    comparisons = tuple(
        Comparison(old, old.with_set(pdf, new), aim, exact=True, kind="subset")
        for old, new in zip(predictions, values, strict=True)
    )
    result = Compression(
        prior,
        pdf,
        comparisons,
        members,
        settings,
        _pdf_errors(pdfs, pdfs[:, chosen]),
        source=PriorFacts.of(prior),
        measurement=measure(
            predictions, [False] * len(predictions), settings.precision, covariance
        ),
    )
    if listed and replicas is not None and tolerance is None:
        result = _with_reached_tolerance(result)
    if not result.passed:
        raise _missed(result)
    if replicas is None and result.n_replicas == prior.errors.n_core:
        warn(f"all {result.n_replicas} replicas are needed. Raise the tolerance to get fewer.")
    return result
