"""Turn k orthonormal vectors until the largest error of any bin is least."""

from typing import Annotated, NamedTuple

from smpdf_backends import Array, Backend

from .response import Response

_STEPS = 400  # together they take less than the convolution that checks them
_SHARPNESS = 20.0, 600.0  # of the soft maximum: all bins pull at first, only the worst at last
_FINAL_RATE = 0.02  # of the first, so that the last steps settle
_MOMENTUM, _MEMORY = 0.8, 0.97  # as in Adam, but shorter, since the worst bin keeps changing


class _Descent(NamedTuple):
    p: Array
    velocity: Array
    power: Array  # the running mean of the squared gradient
    best: Array
    lowest: Array  # the largest error over tolerance of the best p
    step: Array


class Target(NamedTuple):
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
    backend: Backend,
    response: Response,
    target: Target,
    start: Annotated[Array, "dimensions columns"],
    rate: Annotated[Array, "scalar"],
) -> tuple[Annotated[Array, "dimensions columns"], Annotated[Array, "scalar"]]:
    """Kernel: the best p met on the way, and its largest error over tolerance.

    It is gradient descent on a soft maximum of the two-sided errors, along the manifold of
    orthonormal p. Columns of `start` that are zero stay zero, so one shape serves several sizes.
    """
    xp = backend.xp
    count = response.curvature.shape[1]

    def descend(state: _Descent) -> _Descent:
        p, velocity, power, best, lowest, step = state
        progress = step / _STEPS
        shifts, bent = model_shifts(backend, response, p)
        shifts = shifts + target.offset
        ratio = xp.sqrt(target.given + (shifts**2).sum(axis=1) + 1e-30)
        error = (1 - ratio) / target.tolerance
        worst = xp.abs(error).max()
        best, lowest = xp.where(worst < lowest, p, best), xp.minimum(worst, lowest)

        sharpness = _SHARPNESS[0] * (_SHARPNESS[1] / _SHARPNESS[0]) ** progress
        soft = xp.exp(sharpness * (xp.abs(error) / (worst + 1e-30) - 1))
        pull = (soft / soft.sum() * xp.sign(error) / (target.tolerance * ratio))[:, None] * shifts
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
        return _Descent(p, velocity, power, best, lowest, step + 1)

    first = _Descent(start, 0 * start, xp.zeros(()), start, xp.full((), xp.inf), xp.zeros((), int))
    last = backend.while_loop(lambda state: state.step < _STEPS, descend, first)
    return last.best, last.lowest
