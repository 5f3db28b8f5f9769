"""How well a set holds every linear combination of the bins. See docs/method.md.

All is in units of the measurement, so that V is the identity, and within the span of the two sets'
deviations: no matrix of all bins against all is made.
"""

from typing import Annotated, NamedTuple

import numpy as np

from smpdf_backends import Array, Backend

from ..base.arrays import Floats
from ..base.errors import InputError
from ..base.runtime import get_backend
from .measurement import Measurement
from .spectrum import spectrum

_NEGLIGIBLE = 1e-7  # a variance that, left out, changes a ratio by half as much
_MOST_VARIANCE = 1e12  # beyond this, rounding in the spectrum would show in the ratios


class Frame(NamedTuple):
    """(C′ + V) over (C + V) is `base + Z Zᵀ`, where Z is `lens` times the reduced deviations."""

    lens: Array  # [dimensions, bins]
    base: Array  # [dimensions, dimensions]


def ratios(
    backend: Backend, frame: Frame, deviations: Annotated[Array, "bins columns"]
) -> tuple[Annotated[Array, "dimensions"], Annotated[Array, "dimensions dimensions"]]:
    """Kernel: the stationary ratios of total uncertainties, rising, and the combinations that have them."""
    xp, z = backend.xp, frame.lens @ deviations
    values, vectors = xp.linalg.eigh(frame.base + z @ z.T)
    return xp.sqrt(xp.maximum(values, 1e-30)), vectors


class Combinations:
    """The prior's covariance C = D Dᵀ beside a measurement's."""

    def __init__(
        self, deviations: Floats, measurement: Measurement, backend: Backend | None = None
    ) -> None:
        self._measurement, whitened = measurement, measurement.whiten(deviations)
        if not (whitened**2).sum() < _MOST_VARIANCE:
            raise InputError(
                "the measurement is a million times as precise as the PDF uncertainty. Check that its "
                "covariance is in the units of the predictions, squared."
            )
        self.variances, self.axes = spectrum(backend or get_backend("numpy"), whitened, _NEGLIGIBLE)
        self._left = whitened @ self.axes / np.sqrt(self.variances)

    def _whiten(self, columns: Floats) -> Floats:
        """(C + V)^(−1/2) times columns that are in units of the measurement."""
        shrink = 1 - (1 + self.variances) ** -0.5
        return columns - self._left @ (shrink[:, None] * (self._left.T @ columns))

    def frame(self, deviations: Floats, rank: int | None = None) -> Frame:
        """For a reduced set with these deviations [bins, k], and the prior's `rank` largest axes."""
        left, variances = self._left[:, :rank], self.variances[:rank]
        span = np.linalg.qr(np.hstack([left, self._whiten(self._measurement.whiten(deviations))]))[
            0
        ]
        inside = span.T @ left
        base = np.eye(len(inside)) - (inside * (variances / (1 + variances))) @ inside.T
        return Frame(self._measurement.whiten(self._whiten(span), transposed=True).T, base)

    def error(self, deviations: Floats) -> float:
        """The largest |1 − √(cᵀ(C′ + V)c / cᵀ(C + V)c)| of any combination c."""
        if not np.isfinite(deviations).all():
            return np.inf
        found = ratios(get_backend("numpy"), self.frame(deviations), deviations)[0]
        return float(np.abs(1 - found).max(initial=0))
