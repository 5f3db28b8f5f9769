"""The size of the reduced set over a grid of tolerances and thresholds."""

import itertools
from collections.abc import Sequence
from dataclasses import astuple

import numpy as np

from smpdf_backends import Backend

from ..base.errors import InputError, ToleranceError
from ..base.output import PathLike
from ..base.runtime import backend_errors, track
from ..pdf.model import PDFSet
from ..problem.goal import Goal, Settings
from ..problem.problem import Problem
from ..problem.sampling import Sampling
from ..readers.load import Observables
from ..results.scan import ScanPoint
from . import steps
from .objects import Scan


def _point(problem: Problem, goal: Goal) -> ScanPoint:
    place = goal.settings.tolerance, goal.settings.threshold
    try:
        solution = steps.solve(problem, goal)
    except ToleranceError as stall:
        return ScanPoint(*place, None, stall.max_error, failure=str(stall))
    error = float(np.abs(solution.errors[goal.free]).max(initial=0))
    bound = solution.certificate.bound if solution.certificate else None
    return ScanPoint(*place, solution.vectors.shape[1], error, bound)


def scan(
    prior: PDFSet | PathLike,
    observables: Observables,
    *,
    tolerances: Sequence[float] = (0.05,),
    thresholds: Sequence[float] = (0.9,),
    method: str = "smpdf",
    protect: Observables | None = None,
    protect_tolerance: float = steps.PROTECT_TOLERANCE,
    recheck: bool = True,
    central: str = "member0",
    sampling: Sampling | None = None,
    distributed: bool = False,
    backend: str | Backend = "jax",
    cache: bool = True,
) -> Scan:
    """What `reduce` gives at every combination, from one convolution and one compiled loop.

    With `distributed`, the processes of `jax.distributed` share the points, and each gets them all.
    """
    sampling = sampling or Sampling()
    places = itertools.product(map(float, tolerances), map(float, thresholds))
    every = [Settings(*place, method, recheck, central, sampling) for place in places]
    if not every:
        raise InputError("the scan has no points. Give at least one tolerance and one threshold.")
    rank, count = 0, 1
    if distributed:
        from smpdf_backends import cluster

        with backend_errors():
            rank, count = cluster.place()

    inputs = steps.load(observables, protect, protect_tolerance, cache)
    problem = steps.pose(prior, inputs, every[0], backend, cache)
    goals = [problem.goal(settings, inputs.demands) for settings in every[rank::count]]
    points = [_point(problem, goal) for goal in track("Scanning", goals, len(goals))]
    if distributed:
        shares = cluster.gather([astuple(point) for point in points])
        points = [ScanPoint(*shares[i % count][i // count]) for i in range(len(every))]
    return Scan(problem.prior.name, tuple(points))
