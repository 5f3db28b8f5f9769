"""The main job: from a prior and observables to a reduced set."""

from __future__ import annotations

from smpdf_backends import Backend

from ...base import PathLike, checks_types, stage
from ...methods.registry import default_method
from ...pdf.model import PDFSet
from ...problem.goal import Settings
from ...problem.measurement import choose_precision
from ...problem.sampling import Sampling
from ...readers.covariance import CovarianceLike, load_covariance
from ...readers.load import Observables
from ..objects import Reduction, keeps_warnings
from . import steps
from .conclude import conclude


@checks_types
@keeps_warnings
def reduce(
    prior: PDFSet | PathLike,
    observables: Observables,
    *,
    tolerance: float | None = None,
    threshold: float | None = None,
    method: str | None = None,
    n_eig: int | None = None,
    protect: Observables | None = None,
    protect_tolerance: float | None = None,
    recheck: bool = True,
    central: str = "auto",
    sampling: Sampling | None = None,
    backend: str | Backend = "jax",
    cache: bool = True,
    q_min: float | None = None,
    precision: float | None = None,
    data_covariance: CovarianceLike | None = None,
    keep_best: bool = False,
    data_errors: CovarianceLike | None = None,
    asymmetric: bool = False,
) -> Reduction:
    """The Hessian set that reproduces the prior's uncertainty of every bin within `tolerance`.

    Parameters
    ----------
    prior
        A set, or its name or folder.
    observables
        Files, or what `load_observable`, `derive` and `from_array` return.
    tolerance
        The largest relative change of any bin's uncertainty: 0.05 by default.
    threshold
        The correlation threshold t of the paper's loop: 0.9 by default.
    method
        "smpdf" is the paper's loop, and the default. "balanced" needs about half as many
        eigenvectors. "minimal" gives the fewest, for just these bins. "covariance" also keeps every
        linear combination of the bins.
    n_eig
        Find the best tolerance for this size instead. The minimal and the balanced method then agree.
    protect
        Further observables, which are kept within a looser tolerance.
    protect_tolerance
        The tolerance of those: 0.2 by default.
    recheck
        If false, tolerances are met only under linear error propagation.
    central
        "member0", "mean", or "auto": the mean where member 0 is itself a replica.
    sampling
        Where the paper's loop samples the PDFs.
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
    keep_best
        If the tolerance is not met, warn and return the best set. Its `passed` is false, and its
        `failure` says what it reaches.
    asymmetric
        For a `hessian` prior: make pairs, which keep the up and down errors too.

    Returns
    -------
    Reduction
        The set, with its errors from an exact convolution. Its `write` saves it.

    Raises
    ------
    InputError
        If a file or a setting cannot be used.
    ToleranceError
        If no set was found that meets the tolerance, unless `keep_best`.

    Examples
    --------
    >>> import smpdf_jax as sm
    >>> prior, grids = sm.unpack_demo("inputs")
    >>> top = "inputs/grids/ttbar_ty_13tev.pineappl"
    >>> result = sm.reduce(prior, top, method="minimal", backend="numpy")
    >>> result.passed and result.max_error < 0.05
    True
    >>> result.write("output", "top").name
    'top'
    """
    covariance = load_covariance(data_covariance, data_errors)
    settings = Settings(
        tolerance=Settings.tolerance if tolerance is None else tolerance,
        threshold=Settings.threshold if threshold is None else threshold,
        method=method or default_method(n_eig),
        recheck=recheck,
        central=central,
        sampling=sampling or Sampling(),
        n_eig=n_eig,
        q_min=q_min,
        precision=choose_precision(precision, covariance),
    )
    steps.warn_of_unused(settings, tolerance, threshold, sampling)
    inputs = steps.load(prior, observables, protect, protect_tolerance, covariance, settings, cache)
    problem = steps.build_problem(inputs, settings, backend, cache, asymmetric)
    with stage("Reducing"):
        trial = steps.solve(problem, settings, keep_best)
        return conclude(problem, trial, f"smpdf_{problem.prior.name}")
