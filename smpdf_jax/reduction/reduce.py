"""The main job: from a prior and observables to a reduced set."""

from collections.abc import Iterable

from smpdf_backends import Backend

from ..observables.load import ObservableLike, as_observables, with_distinct_names
from ..observables.model import Observable
from ..output import PathLike
from ..pdf.load import load_pdf
from ..pdf.model import PDFSet
from ..runtime import get_backend
from .problem import Problem
from .result import Reduction
from .sampling import Sampling
from .settings import Demand, Settings, check_tolerance
from .solver import Solver

Observables = ObservableLike | Iterable[ObservableLike]
PROTECT_TOLERANCE = 0.2


def inputs(
    observables: Observables, protect: Observables | None, protect_tolerance: float, cache: bool
) -> tuple[list[Observable], list[Demand]]:
    """The observables and then the protected ones, and what is asked of each."""
    check_tolerance(protect_tolerance)
    main, protected = (
        as_observables(observables, cache),
        as_observables(protect, cache) if protect else [],
    )
    return with_distinct_names([*main, *protected]), [Demand()] * len(main) + [
        Demand(protect_tolerance, True)
    ] * len(protected)


def reduce(
    prior: PDFSet | PathLike,
    observables: Observables,
    *,
    tolerance: float = 0.05,
    threshold: float = 0.9,
    method: str | None = None,
    n_eig: int | None = None,
    protect: Observables | None = None,
    protect_tolerance: float = PROTECT_TOLERANCE,
    recheck: bool = True,
    central: str = "member0",
    sampling: Sampling | None = None,
    backend: str | Backend = "jax",
    cache: bool = True,
) -> Reduction:
    """The Hessian set that reproduces the prior's uncertainty of every bin within `tolerance`.

    `method` is "smpdf", the paper's loop with its correlation `threshold` and the default, or
    "minimal". With `n_eig`, the minimal method finds the best tolerance for that size instead.
    Observables to `protect` are held within `protect_tolerance`. Without `recheck`, tolerances
    hold only under linear error propagation. `central` is "member0" or "mean".

    Raises `ToleranceError` on a stall.
    """
    method = method or ("smpdf" if n_eig is None else "minimal")
    settings = Settings(
        tolerance, threshold, method, recheck, central, sampling or Sampling(), n_eig
    )
    listed, demands = inputs(observables, protect, protect_tolerance, cache)
    problem = Problem.build(
        load_pdf(prior, cache=cache), listed, central, get_backend(backend), cache
    )
    return Solver(problem).finish(settings, demands)
