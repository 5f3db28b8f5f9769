"""The least change of the members that brings a linear model of their response into its band."""

from typing import Annotated, NamedTuple

from smpdf_backends import Array, Backend

from ...problem.combinations import Frame, ratios

_MOST_STEPS = 600
_MOST_COMBINED_STEPS = 40  # each takes an `eigh`, and more bring less than a new convolution
_CONVERGED = 1e-7  # of the first gradient: so that backends and devices agree on the result


class Band(NamedTuple):
    """For each bin, where its uncertainty over the prior's is to lie."""

    low: Array
    high: Array
    width: Array  # the unit of an excess: the tolerance
    frame: Frame  # of the combinations of bins; with no dimensions if they are not held
    reach: Array  # how far from 1 their ratios may lie
    tolerance: Array  # the unit of their excess


class Model(NamedTuple):
    """Members moved to the coordinates x shift the bins by `shifts + slope @ x`."""

    shifts: Array  # [bins, columns]
    slope: Array  # [bins, dimensions]
    movable: Array  # [columns]: 0 for fixed eigenvectors and for padding


class _Descent(NamedTuple):
    x: Array
    gradient: Array
    length: Array  # of the next step
    best: Array
    lowest: Array
    step: Array


def excess(backend: Backend, band: Band, shifts: Array) -> tuple[Array, Array]:
    """Half the summed squares of what lies outside the band, and its gradient in the shifts."""
    xp = backend.xp
    ratio = xp.sqrt((shifts**2).sum(axis=1) + 1e-30)
    out = (ratio - xp.clip(ratio, band.low, band.high)) / band.width
    value, gradient = out @ out / 2, (out / (band.width * ratio))[:, None] * shifts
    if len(band.frame.base):
        ratio, vectors = ratios(backend, band.frame, shifts)
        out = (ratio - xp.clip(ratio, 1 - band.reach, 1 + band.reach)) / band.tolerance
        pull = (vectors * (out / (band.tolerance * ratio))) @ (
            vectors.T @ (band.frame.lens @ shifts)
        )
        value, gradient = value + out @ out / 2, gradient + band.frame.lens.T @ pull
    return value, gradient


def least_change(
    backend: Backend,
    model: Model,
    band: Band,
    start: Annotated[Array, "dimensions columns"],
    stiffness: Annotated[Array, "scalar"],
) -> Annotated[Array, "dimensions columns"]:
    """Kernel: the x that minimises `excess` + stiffness · ‖x‖²/2, by Barzilai-Borwein steps."""
    xp = backend.xp

    def cost(x: Array) -> tuple[Array, Array]:
        value, pull = excess(backend, band, model.shifts + model.slope @ x)
        gradient = (model.slope.T @ pull + stiffness * x) * model.movable
        return value + stiffness * (x * x).sum() / 2, gradient

    def descend(old: _Descent) -> _Descent:
        moved = -old.length * old.gradient
        value, gradient = cost(x := old.x + moved)
        change = gradient - old.gradient
        curvature = (moved * change).sum()
        length = xp.where(curvature > 0, curvature / ((change**2).sum() + 1e-300), old.length)
        best = xp.where(value <= old.lowest, x, old.best)
        return _Descent(x, gradient, length, best, xp.minimum(value, old.lowest), old.step + 1)

    value, gradient = cost(start)
    most = _MOST_COMBINED_STEPS if len(band.frame.base) else _MOST_STEPS
    enough = _CONVERGED**2 * (gradient**2).sum()
    safe = 1 / (((model.slope / band.width[:, None]) ** 2).sum() + stiffness)
    return backend.while_loop(
        lambda state: ((state.gradient**2).sum() > enough) & (state.step < most),
        descend,
        _Descent(start, gradient, safe, start, value, xp.zeros((), int)),
    ).best
