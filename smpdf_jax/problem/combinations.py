"""How well a set keeps every linear combination of the bins. See docs/method.md.

All is in units of the measurement, so that V is the identity, and within the span of the two sets'
deviations: no matrix of all bins against all is made.
"""

import copy

import numpy as np

from ..base import Floats, InputError
from .measurement import Measurement
from .spectrum import spectrum

# Leaving out a variance changes a ratio by half as much.
_NEGLIGIBLE = 1e-7
# Beyond this variance, rounding in the spectrum would show in the ratios.
_MOST_VARIANCE = 1e12


def _ratios(eigenvalues: Floats) -> Floats:
    return np.sqrt(np.maximum(1 + eigenvalues, 1e-30))


class Combinations:
    """The prior's covariance C = D Dᵀ beside a measurement's V.

    A combination c of the bins has the *ratio* √(cᵀ(C′ + V)c / cᵀ(C + V)c) in a set with C′.
    """

    def __init__(self, deviations: Floats, measurement: Measurement) -> None:
        self._measurement = measurement
        whitened = measurement.whiten(deviations)
        if not (whitened**2).sum() < _MOST_VARIANCE:
            raise InputError(
                "the measurement is a million times as precise as the PDF uncertainty. Check that its "
                "covariance is in the units of the predictions, squared."
            )
        self.variances, self.axes = spectrum(whitened, _NEGLIGIBLE)
        self._left = whitened @ self.axes / np.sqrt(self.variances)

    @property
    def shares(self) -> Floats:
        """The PDFs' share of the total variance along each axis."""
        return self.variances / (1 + self.variances)

    def above(self, variance: float) -> "Combinations":
        """A cheaper approximation, without the axes that have less variance."""
        fewer = copy.copy(self)
        rank = np.count_nonzero(self.variances > variance)
        fewer.variances = self.variances[:rank]
        fewer.axes = self.axes[:, :rank]
        fewer._left = self._left[:, :rank].copy()
        return fewer

    def _mismatch(self, deviations: Floats) -> tuple[Floats, Floats, Floats]:
        """C′ − C in units of C + V, on the prior's axes and then on what the set has beyond them.

        The set's deviations in those dimensions follow, and then their part outside the prior's axes.
        """
        whitened = self._measurement.whiten(deviations)
        along = self._left.T @ whitened
        # Faint axes are not quite orthogonal.
        along += self._left.T @ (whitened - self._left @ along)
        beyond = whitened - self._left @ along
        squares, turn = np.linalg.eigh(beyond.T @ beyond)
        inside = along / np.sqrt(1 + self.variances)[:, None]
        reduced = np.vstack([inside, (turn * np.sqrt(squares.clip(min=0))).T])
        prior = np.diag(np.pad(self.shares, (0, len(squares))))
        return reduced @ reduced.T - prior, reduced, beyond

    def error(self, deviations: Floats) -> float:
        """The largest |1 − ratio| of any combination, for a set with `deviations` [bins, k]."""
        if not np.isfinite(deviations).all():
            return np.inf
        eigenvalues = np.asarray(np.linalg.eigvalsh(self._mismatch(deviations)[0]), float)
        return float(np.abs(1 - _ratios(eigenvalues)).max(initial=0))

    def extremes(self, deviations: Floats, least: float) -> tuple[Floats, Floats]:
        """The stationary ratios that lie over `least` from 1, and their combinations [bins, ratios].

        Each combination has cᵀ(C + V)c = 1.
        """
        matrix, reduced, beyond = self._mismatch(deviations)
        values, vectors = np.linalg.eigh(matrix)
        far = np.abs(1 - _ratios(values)) > least
        values = values[far]
        vectors = vectors[:, far]
        on_axes = vectors[: len(self.variances)] / np.sqrt(1 + self.variances)[:, None]
        # The rest of each eigenvector follows from its eigenvalue equation.
        whitened = self._left @ on_axes + beyond @ (reduced.T @ vectors / values)
        return _ratios(values), self._measurement.whiten(whitened, transposed=True)

    def excess(self, deviations: Floats, tolerance: float, share: float) -> tuple[float, Floats]:
        """Half the summed squares of the errors beyond a `share` of the tolerance, in tolerances.

        Its gradient in the `deviations` [bins, k] follows.
        """
        reach = share * tolerance
        ratios, combinations = self.extremes(deviations, reach)
        beyond = (ratios - ratios.clip(1 - reach, 1 + reach)) / tolerance
        pulled = combinations * (beyond / (tolerance * ratios))
        return float(beyond @ beyond / 2), pulled @ (combinations.T @ deviations)
