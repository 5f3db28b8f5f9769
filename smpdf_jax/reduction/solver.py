"""From a problem and settings to a finished set, by either method."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..errors import InputError, ToleranceError, warn
from ..runtime import stage
from .loop import Loop
from .minimal import solve_for_size, solve_minimal
from .problem import Problem
from .recheck import Solution, solve_exactly, solve_linear
from .result import Reduction, conclude
from .sampling import Sampling, sample
from .search import turn_within_span
from .settings import Demand, Settings

_MOST_TURNED = 96


class Solver:
    """Solves one problem at any tolerances and threshold. X is sampled once, if it is needed."""

    def __init__(self, problem: Problem, fixed: Floats | None = None) -> None:
        self._problem = problem
        self._fixed = np.zeros((problem.unit.shape[1], 0)) if fixed is None else fixed
        self._loops: dict[Sampling, Loop] = {}

    def _loop(self, sampling: Sampling) -> Loop:
        if sampling not in self._loops:
            problem = self._problem
            samples = sample(problem.mixer, sampling, problem.scales)
            self._loops[sampling] = Loop(samples, problem.unit, problem.backend)
        return self._loops[sampling]

    def _by_the_paper(self, settings: Settings, tolerance: Floats) -> Solution:
        problem, fixed, loop = self._problem, self._fixed, self._loop(settings.sampling)
        if not settings.recheck:
            return solve_linear(problem, loop, tolerance, settings.threshold, fixed)
        try:
            return solve_exactly(problem, loop, tolerance, settings.threshold, fixed)
        except ToleranceError:
            # The last resort: the loop's vectors, or a few more, turned among themselves.
            for targets in (tolerance, tolerance / 2):
                vectors, _ = loop.grow(fixed, targets, settings.threshold, _MOST_TURNED)
                if not 0 < vectors.shape[1] < _MOST_TURNED:
                    break
                if turned := turn_within_span(problem, vectors, tolerance, fixed):
                    return turned
            raise

    def _minimally(self, settings: Settings, tolerance: Floats) -> Solution:
        """Never larger than the paper's method, whose set cannot be smaller than the bound."""
        found, proof = solve_minimal(self._problem, tolerance, self._fixed, settings.recheck)
        if found is None or found.vectors.shape[1] > self._fixed.shape[1] + proof.bound:
            try:
                greedy = self._by_the_paper(settings, tolerance)
                found = min(found or greedy, greedy, key=lambda each: each.vectors.shape[1])
            except ToleranceError:
                if found is None:
                    raise
        return replace(found, certificate=proof)

    def solve(self, settings: Settings, tolerance: Floats) -> Solution:
        """Vectors that, after the fixed ones, meet each row's `tolerance`."""
        method = self._minimally if settings.method == "minimal" else self._by_the_paper
        return method(settings, tolerance)

    def finish(self, settings: Settings, demands: Sequence[Demand]) -> Reduction:
        """The set, given what is asked of each observable."""
        problem, n_fixed = self._problem, self._fixed.shape[1]
        with stage("Reducing"):
            tolerance = problem.per_bin([each.tolerance or settings.tolerance for each in demands])
            if settings.n_eig is None:
                solution = self.solve(settings, tolerance)
            else:
                free = problem.per_bin([each.tolerance is None for each in demands]) > 0
                if settings.n_eig <= n_fixed or not free.any():
                    raise InputError(
                        f"{settings.n_eig} eigenvectors leave nothing to choose. Ask for more than "
                        f"{n_fixed}, for observables that have an uncertainty."
                    )
                found, proof, reached = solve_for_size(
                    problem, tolerance, free, self._fixed, settings.recheck, settings.n_eig
                )
                solution = replace(found, certificate=proof)
                settings = replace(settings, tolerance=reached)
            result = conclude(problem, solution, settings, demands, n_fixed)
        if linear := [each.name for each in result.observables if not each.exact]:
            warn(
                f"{', '.join(linear)}: no grid, so no exact recheck; the error is a linear estimate."
            )
        if not result.passed:
            warn(f"without the recheck, the exact error reaches {result.max_error:.2%}.")
        return result
