"""The main job: from a prior and observables to a reduced set."""

from collections.abc import Iterable, Sequence

from smpdf_backends import Backend

from ..arrays import Floats
from ..errors import warn
from ..observables.load import ObservableLike, as_observables
from ..output import PathLike
from ..pdf.load import load_pdf
from ..pdf.model import PDFSet
from ..runtime import get_backend, stage
from .loop import Loop
from .problem import Problem
from .recheck import Solution, no_vectors, solve_exactly, solve_linear
from .result import Reduction, conclude
from .sampling import Sampling, sample
from .settings import Settings


def reduce(
    prior: PDFSet | PathLike,
    observables: ObservableLike | Iterable[ObservableLike],
    *,
    tolerance: float = 0.05,
    threshold: float = 0.9,
    method: str = "smpdf",
    recheck: bool = True,
    central: str = "member0",
    sampling: Sampling | None = None,
    backend: str | Backend = "jax",
    cache: bool = True,
) -> Reduction:
    """The Hessian set that reproduces the prior's uncertainty of every bin within `tolerance`.

    `threshold` is t of eq. `corrinterval`. Without `recheck` the tolerance holds only under linear
    error propagation. `central` is "member0" or "mean". Raises `ToleranceError` on a stall.
    """
    settings = Settings(tolerance, threshold, method, recheck, central, sampling or Sampling())
    prior, listed = load_pdf(prior, cache=cache), as_observables(observables, cache)
    problem = Problem.build(prior, listed, central, get_backend(backend), cache)
    return solve_and_conclude(problem, settings, [tolerance] * len(listed), no_vectors(problem))


def make_loop(problem: Problem, sampling: Sampling) -> Loop:
    return Loop(sample(problem.mixer, sampling, problem.scales), problem.unit, problem.backend)


def solve(
    problem: Problem, loop: Loop, settings: Settings, tolerance: Floats, fixed: Floats
) -> Solution:
    """Vectors that, after the `fixed` ones, meet each row's `tolerance`."""
    method = solve_exactly if settings.recheck else solve_linear
    return method(problem, loop, tolerance, settings.threshold, fixed)


def solve_and_conclude(
    problem: Problem, settings: Settings, tolerances: Sequence[float], fixed: Floats
) -> Reduction:
    """The finished set, given a tolerance for each observable."""
    with stage("Reducing"):
        loop = make_loop(problem, settings.sampling)
        solution = solve(problem, loop, settings, problem.per_bin(tolerances), fixed)
        result = conclude(problem, solution, settings, tolerances, fixed.shape[1])
    if linear := [each.name for each in result.observables if not each.exact]:
        warn(f"{', '.join(linear)}: no grid, so no exact recheck; the error is a linear estimate.")
    if not result.passed:
        warn(f"without the recheck, the exact error reaches {result.max_error:.2%}.")
    return result
