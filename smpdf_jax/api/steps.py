"""The steps that `reduce`, `extend` and `scan` are made of."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smpdf_backends import Backend

from ..base.errors import warn
from ..base.output import PathLike
from ..base.runtime import get_backend
from ..methods.protocol import Solution
from ..methods.registry import method_of
from ..observables.model import Observable
from ..pdf.load import load_pdf
from ..pdf.model import PDFSet
from ..problem.goal import Demand, Goal, Settings, check_tolerance
from ..problem.problem import Problem
from ..readers.load import Observables, as_observables, with_distinct_names
from ..results.comparison import Comparison, PriorFacts
from ..results.reduced import ReducedSet
from .objects import Reduction
from .stored import reload

PROTECT_TOLERANCE = 0.2  # loose enough to cost few vectors, tight enough to keep a bin usable


class Inputs(NamedTuple):
    observables: list[Observable]
    demands: list[Demand]
    """What is asked of each: first of those that are `gone`, then of the `observables`."""
    gone: Sequence[Comparison] = ()
    """Observables of an earlier set that can no longer be convolved."""


def load(
    observables: Observables,
    protect: Observables | None,
    protect_tolerance: float,
    cache: bool,
    earlier: Sequence[Comparison] = (),
) -> Inputs:
    """The observables of an `earlier` set, the new ones, and the protected ones."""
    check_tolerance(protect_tolerance)
    main = as_observables(observables, cache)
    protected = as_observables(protect, cache) if protect else []
    old = {each: reload(each.prior.observable, cache) for each in earlier}
    gone = [each for each, observable in old.items() if observable is None]
    kept = {each: observable for each, observable in old.items() if observable}
    demands = [Demand(each.tolerance, each.protected) for each in (*gone, *kept)]
    demands += [Demand()] * len(main) + [Demand(protect_tolerance, True)] * len(protected)
    listed = with_distinct_names([*kept.values(), *main, *protected], [each.name for each in gone])
    return Inputs(listed, demands, gone)


def pose(
    prior: PDFSet | PathLike,
    inputs: Inputs,
    settings: Settings,
    backend: str | Backend,
    cache: bool,
) -> Problem:
    """Convolve the prior."""
    method_of(settings)  # refuses a wrong one before the work
    carried = {
        replace(each.prior, observable=each.prior.observable.hollow()): each.reduced.members
        for each in inputs.gone
    }
    prior = load_pdf(prior, cache=cache)
    return Problem.build(prior, inputs.observables, settings, get_backend(backend), cache, carried)


def solve(problem: Problem, goal: Goal, earlier: ReducedSet | None = None) -> Solution:
    """Eigenvectors that follow those of an `earlier` set, by the goal's method."""
    fixed = earlier.vectors if earlier else np.zeros((problem.unit.shape[1], 0))
    return method_of(goal.settings).solve(problem, goal, fixed)


def _description(problem: Problem, size: int, settings: Settings) -> str:
    names = ", ".join(each.name for each in problem.predictions)
    return (
        f"SM-PDF set (arXiv:1602.00005) from {problem.prior.name}, for {names} at a tolerance of "
        f"{settings.tolerance:g}. mem=0 => central; mem=1-{size} => symmetric eigenvectors."
    )


def conclude(
    problem: Problem,
    solution: Solution,
    settings: Settings,
    demands: Sequence[Demand],
    earlier: ReducedSet | None = None,
) -> Reduction:
    """Make the set, and measure its errors afresh."""
    vectors, prior, n_fixed = solution.vectors, problem.prior, earlier.n_eig if earlier else 0
    settings = replace(settings, tolerance=solution.reached or settings.tolerance)
    name = f"{earlier.pdf.name}_extended" if earlier else f"smpdf_{prior.name}"
    description = _description(problem, vectors.shape[1], settings)
    pdf = problem.mixer.hessian(name, vectors, settings.central, description)
    values = problem.predict(vectors, n_fixed, pdf)
    comparisons = tuple(
        Comparison(
            before,
            replace(before, errors=pdf.errors, members=members),
            demand.tolerance or settings.tolerance,
            exact=before.observable.weights is not None,
            protected=demand.protected,
        )
        for before, members, demand in zip(problem.predictions, values, demands, strict=True)
    )
    rows = np.cumsum(problem.counted) - 1
    sizes = problem.split(np.searchsorted(np.sort(solution.origin), rows, side="right"))
    places = [(problem.predictions.index(each), position) for each, position in problem.labels]
    result = Reduction(
        prior,
        pdf,
        comparisons,
        vectors,
        settings,
        sizes=tuple(tuple(each.tolist()) for each in sizes),
        origins=tuple(places[row] if row >= 0 else None for row in solution.origin),
        certificate=solution.certificate,
        lower_bound=n_fixed + solution.certificate.bound if solution.certificate else None,
        source=PriorFacts.of(prior),
    )
    if linear := [each.name for each in result.observables if not each.exact]:
        warn(f"{', '.join(linear)}: no grid, so no exact recheck; the error is a linear estimate.")
    if not result.passed:
        warn(f"without the recheck, the exact error reaches {result.max_error:.2%}.")
    return result
