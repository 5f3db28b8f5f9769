"""Find vectors in a subspace that meet the exact tolerance: descend, convolve, correct, repeat."""

from typing import Any

import numpy as np

from ...base.arrays import Floats, round_up
from ...base.runtime import get_backend
from ...problem.goal import MARGIN
from ...problem.problem import Problem, shortfall
from ..protocol import Certificate, Solution
from .bound import certify
from .descent import Target, minimise_errors, model_shifts
from .response import linear_response, measure_response

CORRECTIONS = 5  # of the model, each at the cost of a convolution
_COLUMNS = 16  # p is padded to a multiple of this, so that most sizes share a compiled kernel
_FIRST_RATE, _LATER_RATE = 0.1, 0.02  # radians; after a correction p is nearly right
_WITHIN_REACH = 1.03  # of the tolerance: a modelled error beyond this is not worth a convolution


def _orthonormal(p: Floats) -> Floats:
    left, _, right = np.linalg.svd(p, full_matrices=False)
    return left @ right


def signed(axes: Floats, rows: Floats) -> Floats:
    """The principal `axes` [dimensions, k] of `rows`, each pointing the way that the rows do.

    A decomposition's own signs differ between machines, and signs change the quadratic response.
    """
    return axes * np.where(rows.sum(axis=0) @ axes < 0, -1, 1)


def principal_axes(rows: Floats, weights: Floats) -> Floats:
    """The signed principal axes of the weighted rows, the largest first."""
    weighted = rows * weights[:, None]
    return signed(np.linalg.eigh(weighted.T @ rows)[1][:, ::-1], weighted)


class Search:
    """Looks for vectors to follow the `fixed` ones, as combinations of the columns of `basis`."""

    def __init__(
        self, problem: Problem, basis: Floats, tolerance: Floats, fixed: Floats, exact: bool
    ) -> None:
        self._problem, self._basis, self._fixed, self._exact = problem, basis, fixed, exact
        self._linear_given = problem.unit @ fixed
        convolved = exact and fixed.size
        self._given = problem.responses(fixed, fixed.shape[1]) if convolved else self._linear_given
        self._response = (
            measure_response(problem, basis, tolerance)
            if exact
            else linear_response(problem, basis)
        )
        self._on_device: Any = problem.backend.put(self._response)

    @property
    def most(self) -> int:
        return self._basis.shape[1]

    def certify(self, tolerance: Floats) -> tuple[Certificate, Floats]:
        need = (1 - tolerance) ** 2 - (self._linear_given**2).sum(axis=1)
        rows = self._problem.unit - self._linear_given @ self._fixed.T
        return certify(self._problem.backend, rows, self._basis, need)

    def start(self, size: int, weights: Floats) -> Floats:
        """The principal components of the bins under these weights."""
        return principal_axes(self._response.slope, weights)[:, :size]

    def descend(
        self, p: Floats, tolerance: Floats, offset: Floats, first: bool
    ) -> tuple[Floats, float]:
        backend, size = self._problem.backend, p.shape[1]
        padding = (0, 0), (0, round_up(size, _COLUMNS) - size)
        target = Target(tolerance, (self._given**2).sum(axis=1), np.pad(offset, padding))
        inputs = backend.put(
            (target, np.pad(p, padding), np.float64(_FIRST_RATE if first else _LATER_RATE))
        )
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
        for correction in range(CORRECTIONS):
            if size:
                p, worst = self.descend(p, tolerance, offset, first=not correction)
                if worst > (1 if correction else _WITHIN_REACH):
                    return None, worst
            solution, offset = self.check(p)
            worst = float((np.abs(solution.errors) / tolerance).max())
            if worst < MARGIN:
                return solution, worst
            if not size:
                break
        return None, worst


def turn_within_span(
    problem: Problem, vectors: Floats, tolerance: Floats, fixed: Floats
) -> Solution | None:
    """Other vectors with the same span that meet the tolerance, if any are found.

    Like a change of sign, a rotation changes the quadratic response and not the linear one.
    """
    weights = np.full(len(tolerance), 1 / len(tolerance))
    basis = vectors @ principal_axes(problem.unit @ vectors, weights)
    return Search(problem, basis, tolerance, fixed, exact=True).attempt(
        basis.shape[1], weights, tolerance
    )[0]
