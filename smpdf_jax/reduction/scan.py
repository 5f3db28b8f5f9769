"""The size of the reduced set over a grid of tolerances and thresholds."""

import itertools
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from pathlib import Path

import numpy as np

from smpdf_backends import Backend

from ..arrays import Bools, Floats
from ..errors import InputError, ToleranceError
from ..output import PathLike
from ..pdf.load import load_pdf
from ..pdf.model import PDFSet
from ..runtime import backend_errors, get_backend, track
from .problem import Problem
from .reduce import PROTECT_TOLERANCE, Observables, inputs
from .sampling import Sampling
from .settings import Settings
from .solver import Solver


@dataclass(frozen=True)
class ScanPoint:
    tolerance: float
    threshold: float
    n_eig: int | None
    """None if the tolerance cannot be met; `failure` then says why."""
    max_error: float
    lower_bound: int | None = None
    failure: str | None = None


@dataclass(frozen=True)
class Scan:
    prior: str
    points: tuple[ScanPoint, ...]

    def plot(self, path: PathLike) -> Path:
        """Save the paper's plot of size against threshold. The ending gives the format."""
        from ..report.method_plots import scan_figure
        from ..report.style import save

        return save(scan_figure(self), path)


def _point(solver: Solver, settings: Settings, tolerance: Floats, main: Bools) -> ScanPoint:
    place = settings.tolerance, settings.threshold
    try:
        solution = solver.solve(settings, np.where(main, settings.tolerance, tolerance))
    except ToleranceError as stall:
        return ScanPoint(*place, None, stall.max_error, failure=str(stall))
    bound = solution.certificate.bound if solution.certificate else None
    return ScanPoint(
        *place,
        solution.vectors.shape[1],
        float(np.abs(solution.errors[main]).max(initial=0)),
        bound,
    )


def scan(
    prior: PDFSet | PathLike,
    observables: Observables,
    *,
    tolerances: Sequence[float] = (0.05,),
    thresholds: Sequence[float] = (0.9,),
    method: str = "smpdf",
    protect: Observables | None = None,
    protect_tolerance: float = PROTECT_TOLERANCE,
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

    prior, (listed, demands) = (
        load_pdf(prior, cache=cache),
        inputs(observables, protect, protect_tolerance, cache),
    )
    problem = Problem.build(prior, listed, central, get_backend(backend), cache)
    solver, own = Solver(problem), every[rank::count]
    tolerance = problem.per_bin([each.tolerance or 0.0 for each in demands])
    points = [
        _point(solver, settings, tolerance, tolerance == 0)
        for settings in track("Scanning", own, len(own))
    ]
    if distributed:
        shares = cluster.gather([astuple(point) for point in points])
        points = [ScanPoint(*shares[i % count][i // count]) for i in range(len(every))]
    return Scan(prior.name, tuple(points))
