"""The size of the reduced set over a grid of tolerances and thresholds."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import astuple, replace
from functools import cache, partial
from threading import Lock

import numpy as np

from smpdf_backends import Backend

from ...base import Floats, InputError, PathLike, checks_types, warn
from ...base.runtime import backend_errors, repeatedly
from ...methods.failure.diagnosis import diagnose
from ...methods.registry import method_of
from ...methods.solve import best_trial
from ...methods.together import together
from ...pdf.model import PDFSet
from ...problem.goal import Settings
from ...problem.measurement import choose_precision
from ...problem.problem import Problem
from ...problem.sampling import Sampling
from ...readers.covariance import CovarianceLike, load_covariance
from ...readers.load import Observables
from ...results.scan import ScanPoint
from ..objects import Scan
from . import steps

# A point's calibration has a few axes in any case, and about one more for each of so many rows.
_ROWS_PER_AXIS = 10
_FEWEST_AXES = 32


def _point(problem: Problem, settings: Settings) -> ScanPoint:
    trial = best_trial(problem, settings)
    place = trial.goal.settings.tolerance, trial.goal.settings.threshold
    if trial.failed:
        failure = diagnose(problem, trial, with_advice=False)
        return ScanPoint(*place, None, failure.max_error, failure=str(failure))
    error = float(np.abs(trial.errors[trial.goal.free]).max(initial=0))
    return ScanPoint(*place, trial.shifts.shape[1], error, trial.solution.bound)


def _for_a_scan(problem: Problem, n_points: int) -> Problem:
    """The problem, with one derivative for all the points if they would otherwise measure more axes."""
    problem = replace(problem, will_be_written=False)
    n_rows, n_directions = problem.unit.shape
    if n_points * min(n_rows // _ROWS_PER_AXIS + _FEWEST_AXES, n_directions) <= n_directions:
        return problem
    measure = cache(partial(problem.slopes, np.eye(n_directions), np.ones(n_rows, bool)))
    measuring = Lock()

    def derivative() -> Floats:
        with measuring:
            return measure()

    return replace(problem, derivative=derivative)


@checks_types
@repeatedly()
def scan(
    prior: PDFSet | PathLike,
    observables: Observables,
    *,
    tolerances: Sequence[float] = (0.05,),
    thresholds: Sequence[float] | None = None,
    method: str = "smpdf",
    protect: Observables | None = None,
    protect_tolerance: float | None = None,
    recheck: bool = True,
    central: str = "auto",
    sampling: Sampling | None = None,
    distributed: bool = False,
    backend: str | Backend = "jax",
    cache: bool = True,
    q_min: float | None = None,
    precision: float | None = None,
    data_covariance: CovarianceLike | None = None,
    data_errors: CovarianceLike | None = None,
    asymmetric: bool = False,
) -> Scan:
    """Find what `reduce` gives at every tolerance and threshold, from one convolution of the prior.

    Parameters
    ----------
    prior
        A set, or its name or folder.
    observables
        Files, or what `load_observable`, `derive` and `from_array` return.
    tolerances
        The tolerances to try.
    thresholds
        The correlation thresholds to try: 0.9 by default.
    method
        "smpdf", "balanced", "minimal" or "covariance", as in `reduce`.
    protect
        Further observables, which are kept within a looser tolerance.
    protect_tolerance
        The tolerance of those: 0.2 by default.
    recheck
        If false, tolerances are met only under linear error propagation.
    central
        The new central member: "member0", "mean" or "auto", as in `reduce`.
    sampling
        The flavours and x at which the PDFs are sampled.
    distributed
        Whether the processes of `jax.distributed` share the points. Each then gets them all.
    backend
        A name, or what `get_backend` returns.
    cache
        Whether to read and fill the cache.
    q_min
        Bins below this scale, in GeV, are left out.
    precision
        The measurement's relative error in each bin, for judging combinations of bins: 0.01 by default.
    data_covariance
        The measurement's covariance instead, as a file or an array.
    data_errors
        Each bin's error, alone or with correlations in `data_covariance`.
    asymmetric
        For a `hessian` prior: count pairs, which keep the up and down errors too.

    Returns
    -------
    Scan
        A point for each combination. One that finds no set says why, and raises nothing.

    Raises
    ------
    InputError
        If a file or a setting cannot be used.
    """
    covariance = load_covariance(data_covariance, data_errors)
    measured = precision is not None or covariance is not None
    sampling = sampling or Sampling()
    precision = choose_precision(precision, covariance)
    levels = (Settings.threshold,) if thresholds is None else thresholds
    places = itertools.product(map(float, tolerances), map(float, levels))
    all_points = [
        Settings(*place, method, recheck, central, sampling, None, q_min, precision)
        for place in places
    ]
    if not all_points:
        raise InputError("the scan has no points. Give at least one tolerance and one threshold.")
    steps.warn_of_unused(all_points[0], None, thresholds, sampling)
    if measured and not method_of(all_points[0]).keeps_combinations:
        warn(f"the data's precision has no effect on a scan with the {method} method.")
    rank = 0
    processes = 1
    if distributed:
        from smpdf_backends import cluster

        with backend_errors():
            rank, processes = cluster.place()

    inputs = steps.load(
        prior, observables, protect, protect_tolerance, covariance, all_points[0], cache
    )
    problem = steps.build_problem(inputs, all_points[0], backend, cache, asymmetric)
    my_points = all_points[rank::processes]
    problem = _for_a_scan(problem, len(my_points))
    points = together(problem, _point, my_points)
    if distributed:
        shares = cluster.gather([astuple(point) for point in points])
        points = [ScanPoint(*shares[i % processes][i // processes]) for i in range(len(all_points))]
    return Scan(problem.prior.name, tuple(points), problem.asymmetric)
