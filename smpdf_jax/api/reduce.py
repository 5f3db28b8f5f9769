"""The main job: from a prior and observables to a reduced set."""

from smpdf_backends import Backend

from ..base.output import PathLike
from ..base.runtime import stage
from ..methods.registry import default_method
from ..pdf.model import PDFSet
from ..problem.goal import Settings
from ..problem.sampling import Sampling
from ..readers.load import Observables
from . import steps
from .objects import Reduction


def reduce(
    prior: PDFSet | PathLike,
    observables: Observables,
    *,
    tolerance: float = 0.05,
    threshold: float = 0.9,
    method: str | None = None,
    n_eig: int | None = None,
    protect: Observables | None = None,
    protect_tolerance: float = steps.PROTECT_TOLERANCE,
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
    method, sampling = method or default_method(n_eig), sampling or Sampling()
    settings = Settings(tolerance, threshold, method, recheck, central, sampling, n_eig)
    inputs = steps.load(observables, protect, protect_tolerance, cache)
    problem = steps.pose(prior, inputs, settings, backend, cache)
    with stage("Reducing"):
        solution = steps.solve(problem, problem.goal(settings, inputs.demands))
        return steps.conclude(problem, solution, settings, inputs.demands)
