"""Turn k orthonormal vectors until the largest error of any bin is least."""

from typing import Annotated, NamedTuple

from smpdf_backends import Array, Backend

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


def minimise_errors(
    backend: Backend,
    slope: Annotated[Array, "bins dimensions"],
    given: Annotated[Array, "bins"],
    tolerance: Annotated[Array, "bins"],
    start: Annotated[Array, "dimensions columns"],
    rate: Annotated[Array, "scalar"],
) -> tuple[Annotated[Array, "dimensions columns"], Annotated[Array, "scalar"]]:
    """Kernel: the best p met on the way, and its largest error over tolerance.

    A bin's error is 1 − √(given + ‖slope · p‖²). This is gradient descent on a soft maximum of
    them, along the manifold of orthonormal p. Columns of `start` that are zero stay zero, so one
    shape serves several sizes.
    """
    xp = backend.xp

    def descend(state: _Descent) -> _Descent:
        p, velocity, power, best, lowest, step = state
        progress, shifts = step / _STEPS, slope @ p
        ratio = xp.sqrt(given + (shifts**2).sum(axis=1) + 1e-30)
        error = xp.abs(1 - ratio) / tolerance
        worst = error.max()
        best, lowest = xp.where(worst < lowest, p, best), xp.minimum(worst, lowest)

        sharpness = _SHARPNESS[0] * (_SHARPNESS[1] / _SHARPNESS[0]) ** progress
        soft = xp.exp(sharpness * (error / (worst + 1e-30) - 1))
        uphill = slope.T @ ((soft / soft.sum() / (tolerance * ratio))[:, None] * shifts)
        uphill = uphill - p @ (p.T @ uphill)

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
