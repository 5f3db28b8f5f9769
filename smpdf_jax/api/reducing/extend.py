"""Add observables to a reduced set, keeping its eigenvectors."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from smpdf_backends import Backend

from ...base import InputError, PathLike, checks_types, stage
from ...methods.registry import default_method
from ...pdf.load import load_pdf
from ...pdf.locate import info_file
from ...pdf.model import PDFSet
from ...problem.measurement import choose_precision
from ...readers.covariance import CovarianceLike, load_covariance
from ...readers.load import Observables
from ...results.reduced import ReducedSet
from ..objects import Reduction, keeps_warnings
from ..stored import ReducedLike, load_reduced
from . import steps
from .conclude import conclude


def _its_prior(reduced: ReducedSet, prior: PDFSet | PathLike | None, cache: bool) -> PDFSet:
    known = reduced.source
    prior = prior or reduced.prior
    if prior is None:
        still_there = known.path and info_file(Path(known.path))
        try:
            prior = load_pdf(still_there or known.name, cache=cache)
        except InputError as error:
            raise InputError(
                f"{reduced.pdf.name} needs its prior; give it with --prior. {error}"
            ) from error
    prior = load_pdf(prior, cache=cache)
    reduced.check_prior(prior)
    return prior


@checks_types
@keeps_warnings
def extend(
    reduced: ReducedLike,
    observables: Observables,
    *,
    prior: PDFSet | PathLike | None = None,
    tolerance: float | None = None,
    threshold: float | None = None,
    method: str | None = None,
    n_eig: int | None = None,
    protect: Observables | None = None,
    protect_tolerance: float | None = None,
    recheck: bool = True,
    backend: str | Backend = "jax",
    cache: bool = True,
    q_min: float | None = None,
    precision: float | None = None,
    data_covariance: CovarianceLike | None = None,
    keep_best: bool = False,
    data_errors: CovarianceLike | None = None,
) -> Reduction:
    """Add eigenvectors to a reduced set, so that it keeps further observables too.

    Settings that are not given are the set's own.

    Parameters
    ----------
    reduced
        A symmetric reduced set: a result, or the name or folder of a written one.
    observables
        The new observables.
    prior
        The set's prior, if it is no longer where it was and cannot be found by name.
    tolerance
        The tolerance of the new observables. The old keep theirs.
    n_eig
        Find the best tolerance for this size, which counts the old eigenvectors too.
    threshold
        The correlation threshold of the paper's loop. By default it is the set's own.
    method
        "smpdf", "balanced", "minimal" or "covariance". By default it is the set's own.
    protect
        Further observables, which are kept within a looser tolerance.
    protect_tolerance
        The tolerance of those: 0.2 by default.
    recheck
        If false, tolerances are met only under linear error propagation.
    keep_best
        If the tolerance is not met, warn and return the best set.
    backend
        A name, or what `get_backend` returns.
    cache
        Whether to read and fill the cache.
    q_min
        Bins below this scale, in GeV, are left out.
    precision
        The measurement's relative error in each bin, for judging combinations of bins.
    data_covariance
        The measurement's covariance instead, as a file or an array.
    data_errors
        Each bin's error, alone or with correlations in `data_covariance`.

    Returns
    -------
    Reduction
        The old eigenvectors, followed by the new ones.

    Raises
    ------
    InputError
        If the prior is not the one that the set was made from.
    ToleranceError
        If no set was found that meets the tolerance, unless `keep_best`.
    """
    earlier = load_reduced(reduced, cache)
    if not method:
        method = earlier.settings.method if n_eig is None else default_method(n_eig)
    covariance = load_covariance(data_covariance, data_errors)
    precision = choose_precision(precision, covariance, earlier.settings.precision)
    given = {"tolerance": tolerance, "threshold": threshold, "method": method, "q_min": q_min}
    changes: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    settings = replace(
        earlier.settings, recheck=recheck, n_eig=n_eig, precision=precision, **changes
    )
    steps.warn_of_unused(settings, tolerance, threshold, None)
    prior = _its_prior(earlier, prior, cache)
    inputs = steps.load(
        prior, observables, protect, protect_tolerance, covariance, settings, cache, earlier
    )
    problem = steps.build_problem(inputs, settings, backend, cache)
    with stage("Reducing"):
        trial = steps.solve(problem, settings, keep_best)
        result = conclude(problem, trial, f"{earlier.pdf.name}_extended")
    sources = (*prior.folders, *earlier.pdf.folders)
    return replace(result, pdf=replace(result.pdf, sources=sources))
