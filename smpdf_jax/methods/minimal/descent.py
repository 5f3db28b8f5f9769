"""Turn k orthonormal vectors until the largest error of any bin is least."""

import numpy as np

from ...base import Floats

# A whole descent should take less time than the convolution that checks it.
_STEPS = 400
# The soft maximum sharpens, so that all bins pull at first, and only the worst at last.
_SHARPNESS = 20.0, 600.0
# The rate falls to this share of the first one, so that the last steps settle.
_FINAL_RATE = 0.02
# The running means decay faster than in Adam, as the worst bin keeps changing.
_MOMENTUM = 0.8
_MEMORY = 0.97


def minimise_errors(
    slope: Floats, given: Floats, tolerance: Floats, p: Floats, rate: float
) -> Floats:
    """From the orthonormal `p` [dimensions, k], the best one met on the way.

    A bin's error is 1 − √(given + ‖slope · p‖²). This is gradient descent on a soft maximum of
    them over their tolerances, along the manifold of orthonormal p. `rate` is in radians.
    """
    best = p
    lowest = np.inf
    velocity = np.zeros_like(p)  # This is the running mean of the gradient,
    power = 0.0  # and this is that of its square.
    for step in range(_STEPS):
        progress = step / _STEPS
        shifts = slope @ p
        ratio = np.sqrt(given + np.einsum("ik,ik->i", shifts, shifts) + 1e-30)
        error = np.abs(1 - ratio) / tolerance
        worst = error.max()
        if worst < lowest:
            best = p
            lowest = worst

        sharpness = _SHARPNESS[0] * (_SHARPNESS[1] / _SHARPNESS[0]) ** progress
        soft = np.exp(sharpness * (error / (worst + 1e-30) - 1))
        soft[soft < 1e-30] = 0  # denormal numbers would slow the product
        uphill = slope.T @ ((soft / (soft.sum() * tolerance * ratio))[:, None] * shifts)
        uphill -= p @ (p.T @ uphill)

        velocity = _MOMENTUM * velocity + (1 - _MOMENTUM) * uphill
        power = _MEMORY * power + (1 - _MEMORY) * np.vdot(uphill, uphill)
        typical = (power / (1 - _MEMORY ** (step + 1))) ** 0.5 + 1e-12
        p = p + rate * _FINAL_RATE**progress / typical * velocity
        for _ in range(3):  # Newton-Schulz steps make it orthonormal again
            p = 1.5 * p - 0.5 * p @ (p.T @ p)
    return best
