"""Turn k orthonormal vectors until the largest error of any bin is least."""

from typing import NamedTuple

from smpdf_backends import Array, Backend

from .response import Response

_STEPS = 400
_SHARPNESS = 20.0, 600.0  # of the soft maximum, from the first step to the last
_FINAL_RATE = 0.02  # of the first
_MOMENTUM, _MEMORY = 0.8, 0.97


class Goal(NamedTuple):
    tolerance: Array  # [bins]
    given: Array  # [bins]: the variance that fixed eigenvectors supply
    offset: Array  # [bins, columns]: what the exact response was found to add to the model's


def model_shifts(backend: Backend, response: Response, p: Array) -> tuple[Array, Array]:
    """The shifts [bins, columns] for coordinates p [dimensions, columns], and curvature · p."""
    bins, count, _ = response.curvature.shape
    bent = (response.curvature.reshape(bins * count, count) @ p[:count]).reshape(
        bins, count, p.shape[1]
    )
    return response.slope @ p + (bent * p[:count]).sum(axis=1), bent


def minimise_errors(
    backend: Backend, response: Response, goal: Goal, start: Array, rate: Array
) -> tuple[Array, Array]:
    """Kernel: the best p [dimensions, columns] met on the way, and its largest error over tolerance.

    It is gradient descent on a soft maximum of the two-sided errors, along the manifold of
    orthonormal p. Columns of `start` that are zero stay zero, so one shape serves several sizes.
    """
    xp = backend.xp
    count = response.curvature.shape[1]

    def descend(state: tuple[Array, ...]) -> tuple[Array, ...]:
        p, velocity, power, best, lowest, step = state
        progress = step / _STEPS
        shifts, bent = model_shifts(backend, response, p)
        shifts = shifts + goal.offset
        ratio = xp.sqrt(goal.given + (shifts**2).sum(axis=1) + 1e-30)
        error = (1 - ratio) / goal.tolerance
        worst = xp.abs(error).max()
        best, lowest = xp.where(worst < lowest, p, best), xp.minimum(worst, lowest)

        sharpness = _SHARPNESS[0] * (_SHARPNESS[1] / _SHARPNESS[0]) ** progress
        soft = xp.exp(sharpness * (xp.abs(error) / (worst + 1e-30) - 1))
        pull = (soft / soft.sum() * xp.sign(error) / (goal.tolerance * ratio))[:, None] * shifts
        uphill = response.slope.T @ pull
        if count:
            curved = 2 * (bent * pull[:, None]).sum(axis=0)
            uphill = uphill + xp.pad(curved, ((0, len(p) - count), (0, 0)))
        overlap = p.T @ uphill
        uphill = uphill - p @ (overlap + overlap.T) / 2

        velocity = _MOMENTUM * velocity + (1 - _MOMENTUM) * uphill
        power = _MEMORY * power + (1 - _MEMORY) * (uphill**2).sum()
        typical = xp.sqrt(power / (1 - _MEMORY ** (step + 1.0))) + 1e-12
        p = p + rate * _FINAL_RATE**progress * velocity / typical
        for _ in range(3):  # Newton-Schulz steps make it orthonormal again
            p = 1.5 * p - 0.5 * p @ (p.T @ p)
        return p, velocity, power, best, lowest, step + 1

    first = start, 0 * start, xp.zeros(()), start, xp.full((), xp.inf), xp.zeros((), int)
    return backend.while_loop(lambda state: state[5] < _STEPS, descend, first)[3:5]
