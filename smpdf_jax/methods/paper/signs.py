"""Choose each eigenvector's sign, which changes its quadratic response and not its linear one."""

import numpy as np

from ...base.arrays import Bools, Floats

_RESTARTS = 24  # each costs a millisecond, against a convolution for a further round
_OVERSHOOT_WEIGHT = 30.0  # more vectors can cure a shortfall, but not an overshoot


def _cost(variance: Floats, tolerance: Floats) -> Floats:
    """Over the last axis: the excess over the tolerance, then the largest errors within it."""
    error = (1 - np.sqrt(variance.clip(min=0))) / tolerance
    excess = np.maximum(np.abs(error) - 0.999, 0) * np.where(error < 0, _OVERSHOOT_WEIGHT, 1)
    return (excess + 1e-6 * np.square(np.square(np.square(error.clip(-1, 1))))).sum(axis=-1)


def choose_flips(plus: Floats, minus: Floats, fixed: int, tolerance: Floats) -> Bools:
    """Which vectors to negate, given the responses [bins, k] to +P and −P.

    The first `fixed` keep their sign. The search flips the best single vector until none helps,
    and starts again from seeded random signs while the tolerance is missed.
    """
    base, change = (plus**2).sum(axis=1), (minus**2 - plus**2).T[fixed:]
    random = np.random.default_rng(0)
    best, lowest = np.zeros(len(change), bool), np.inf
    for restart in range(_RESTARTS if len(change) else 0):
        flips = random.random(len(change)) < (0.5 if restart else 0)
        variance = base + flips @ change
        cost = _cost(variance, tolerance)
        while True:
            trials = variance + np.where(flips, -1.0, 1.0)[:, None] * change
            costs = _cost(trials, tolerance)
            if costs.min() >= cost * (1 - 1e-6):
                break
            j = costs.argmin()
            flips[j], variance, cost = not flips[j], trials[j], costs[j]
        if cost < lowest * (1 - 1e-6):
            best, lowest = flips, float(cost)
        if (np.abs(1 - np.sqrt(base + best @ change)) < tolerance).all():
            break
    return np.concatenate([np.zeros(fixed, bool), best])
