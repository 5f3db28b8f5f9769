"""The minimal method: the fewest eigenvectors that meet the tolerance, and a bound on that number."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, round_up
from ..errors import ToleranceError
from ..runtime import get_backend
from .bound import Certificate, certify
from .descent import Goal, minimise_errors, model_shifts
from .problem import Problem, shortfall
from .recheck import MARGIN, Solution
from .response import linear_response, measure_response
from .settings import LEAST_TOLERANCE

_LEFT_OUT = 0.01  # of a bin's tolerance: the most that the subspace of the search may cost
_COLUMNS = 16  # p is padded to a multiple of this
_FIRST_RATE, _LATER_RATE = 0.1, 0.02
_CORRECTIONS = 5
_WITHIN_REACH = 1.03  # of the tolerance: a modelled error beyond this is not worth a convolution
_MOST_IDLE_SIZES = 4
_FINE = 0.02  # the tolerance that the subspace is chosen for when none is given
_SPARE = 0.97  # of a protected bin's tolerance is aimed at, when the others get what is left


def _orthonormal(p: Floats) -> Floats:
    left, _, right = np.linalg.svd(p, full_matrices=False)
    return left @ right


class Search:
    """Looks for vectors to follow the `fixed` ones, in the span of what the bins still lack."""

    def __init__(
        self, problem: Problem, tolerance: Floats, fixed: Floats, exact: bool, least: int = 0
    ) -> None:
        self._problem, self._fixed, self._exact = problem, fixed, exact
        self._linear_given = problem.unit @ fixed
        self._given = (
            problem.responses(fixed, fixed.shape[1]) if exact and fixed.size else self._linear_given
        )
        self._rows = problem.unit - self._linear_given @ fixed.T
        _, sizes, axes = np.linalg.svd(
            self._rows / np.sqrt(tolerance)[:, None], full_matrices=False
        )
        axes = axes[: max(1, (sizes > 1e-7).sum())]
        parts = self._rows @ axes.T
        lost = np.cumsum(parts[:, ::-1] ** 2, axis=1)[:, ::-1]
        count = max(least, (lost > 2 * _LEFT_OUT * tolerance[:, None]).any(axis=0).sum())
        signs = np.where(parts.sum(axis=0) < 0, -1, 1)
        self._basis = (axes.T * signs)[:, : round_up(max(count, 1), 8)]
        self._response = (
            measure_response(problem, self._basis, tolerance)
            if exact
            else linear_response(problem, self._basis)
        )
        self._on_device: Any = problem.backend.put(self._response)

    @property
    def most(self) -> int:
        return self._basis.shape[1]

    def certify(self, tolerance: Floats) -> tuple[Certificate, Floats]:
        need = (1 - tolerance) ** 2 - (self._linear_given**2).sum(axis=1)
        return certify(self._problem.backend, self._rows, self._basis, need)

    def start(self, size: int, weights: Floats) -> Floats:
        """The principal components of the bins under these weights."""
        slope = self._response.slope
        p = np.linalg.eigh((slope.T * weights) @ slope)[1][:, ::-1][:, :size]
        return p * np.where(weights @ slope @ p < 0, -1, 1)

    def descend(
        self, p: Floats, tolerance: Floats, offset: Floats, rate: float
    ) -> tuple[Floats, float]:
        backend, size = self._problem.backend, p.shape[1]
        padding = (0, 0), (0, round_up(size, _COLUMNS) - size)
        goal = Goal(tolerance, (self._given**2).sum(axis=1), np.pad(offset, padding))
        inputs = backend.put((goal, np.pad(p, padding), np.float64(rate)))
        p, worst = backend.get(backend.jit(minimise_errors)(self._on_device, *inputs))
        return _orthonormal(p[:, :size]), float(worst)

    def check(self, p: Floats) -> tuple[Solution, Floats]:
        """The set with its true errors, and what its true shifts add to the model's."""
        new = self._basis @ p
        shifts = (
            self._problem.responses(new) if self._exact and new.size else self._problem.unit @ new
        )
        vectors, errors = np.hstack([self._fixed, new]), shortfall(np.hstack([self._given, shifts]))
        offset = shifts - model_shifts(get_backend("numpy"), self._response, p)[0]
        return Solution(vectors, np.full(vectors.shape[1], -1), errors), offset

    def attempt(
        self, size: int, weights: Floats, tolerance: Floats
    ) -> tuple[Solution | None, float]:
        """A set of this size within tolerance, if one is found, and the least error over tolerance."""
        p, offset = self.start(size, weights), np.zeros((len(tolerance), size))
        for correction in range(_CORRECTIONS):
            if size:
                p, worst = self.descend(
                    p, tolerance, offset, _LATER_RATE if correction else _FIRST_RATE
                )
                if worst > (1 if correction else _WITHIN_REACH):
                    return None, worst
            solution, offset = self.check(p)
            worst = float((np.abs(solution.errors) / tolerance).max())
            if worst < MARGIN:
                return solution, worst
            if not size:
                break
        return None, worst


def solve_minimal(
    problem: Problem, tolerance: Floats, fixed: Floats, exact: bool
) -> tuple[Solution | None, Certificate]:
    """The first size from the bound upwards that meets the tolerance, unless the search stalls."""
    search = Search(problem, tolerance, fixed, exact)
    proof, weights = search.certify(tolerance)
    least, idle = np.inf, 0
    for size in range(proof.bound, search.most + 1):
        solution, worst = search.attempt(size, weights, tolerance)
        if solution:
            return solution, proof
        idle, least = (0 if worst < 0.995 * least else idle + 1), min(least, worst)
        if idle == _MOST_IDLE_SIZES:
            break
    return None, proof


def solve_for_size(
    problem: Problem, tolerance: Floats, free: Bools, fixed: Floats, exact: bool, n_eig: int
) -> tuple[Solution, Certificate, float]:
    """The set of `n_eig` vectors with the least error in the `free` rows, and that error.

    The other rows keep their `tolerance`.
    """
    size = n_eig - fixed.shape[1]
    search = Search(problem, np.full(len(tolerance), _FINE), fixed, exact, least=size)
    size = min(size, search.most)
    p, offset = search.start(size, np.full(len(free), 1 / len(free))), np.zeros((len(free), size))
    best, least, errors = None, np.inf, search.check(p)[0].errors
    for correction in range(_CORRECTIONS):
        # Scaled to what is reached so far, the free rows weigh as much as the others.
        reached = float(np.clip(np.abs(errors[free]).max(), LEAST_TOLERANCE, 1))
        goal = np.where(free, reached, tolerance * _SPARE)
        p, _ = search.descend(p, goal, offset, _LATER_RATE if correction else _FIRST_RATE)
        solution, offset = search.check(p)
        errors = solution.errors
        if (np.abs(errors) < tolerance * MARGIN)[~free].all() and np.abs(
            errors[free]
        ).max() < least:
            best, least = solution, float(np.abs(errors[free]).max())
    # Rounded up to four digits, so that the set passes at the tolerance that is reported.
    least = max(float(f"{least * (1 + 6e-4):.4g}"), LEAST_TOLERANCE)
    if best is None or least >= 1:
        row = int((np.abs(errors) / np.where(free, 1, tolerance)).argmax())
        prediction, position = problem.labels[row]
        bin = prediction.observable.bins[position]
        raise ToleranceError(
            f"{n_eig} eigenvectors leave {prediction.name} bin {bin} off by {abs(errors[row]):.1%}. "
            "Allow more, or loosen the tolerance of the protected observables.",
            prediction.name,
            bin,
            float(abs(errors[row])),
        )
    # Through its nonlinear response a set can beat the bound, which then holds at its size too.
    proof = search.certify(np.where(free, least, tolerance))[0]
    return best, replace(proof, bound=min(proof.bound, size)), least
