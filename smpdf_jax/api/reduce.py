"""The main job: from a prior and observables to a reduced set."""

from smpdf_backends import Backend

from ..base.arguments import checks_types
from ..base.output import PathLike
from ..base.runtime import stage
from ..methods.registry import default_method
from ..pdf.model import PDFSet
from ..problem.goal import Settings
from ..problem.sampling import Sampling
from ..readers.covariance import CovarianceLike
from ..readers.load import Observables
from . import steps
from .objects import Reduction, keeps_warnings


@checks_types
@keeps_warnings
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
    central: str = "auto",
    sampling: Sampling | None = None,
    backend: str | Backend = "jax",
    cache: bool = True,
    q_min: float | None = None,
    precision: float | None = None,
    data_covariance: CovarianceLike | None = None,
) -> Reduction:
    """The Hessian set that reproduces the prior's uncertainty of every bin within `tolerance`.

    `method` is "smpdf", the paper's loop with its correlation `threshold` and the default;
    "minimal"; or "covariance", which also holds every linear combination of the bins, given the
    measurement's relative `precision` (1% by default) or its `data_covariance`. With `n_eig`, the
    minimal method finds the best tolerance for that size instead.

    Observables to `protect` are held within `protect_tolerance`. Bins below `q_min` GeV are left
    out. Without `recheck`, tolerances hold only under linear error propagation. `central` is
    "member0", "mean", or "auto": the mean where member 0 is itself a replica.

    Raises `ToleranceError` if no calibration within the cap meets the tolerance.
    """
    method, sampling = method or default_method(n_eig), sampling or Sampling()
    precision = steps.choose_precision(precision, data_covariance)
    settings = Settings(
        tolerance, threshold, method, recheck, central, sampling, n_eig, q_min, precision
    )
    inputs = steps.load(
        prior, observables, protect, protect_tolerance, data_covariance, settings, cache
    )
    problem = steps.pose(inputs, settings, backend, cache)
    with stage("Reducing"):
        trial = steps.solve(problem, settings)
        return steps.conclude(problem, trial, f"smpdf_{problem.prior.name}")
