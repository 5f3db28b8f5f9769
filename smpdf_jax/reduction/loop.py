"""The loop of the paper's section 2.2, as one kernel with fixed shapes.

P is preallocated, and X − (XP)Pᵀ stands in for the shrinking residual matrix R. All deviations
are centred, so that the correlation of eq. `corr_mc` is the cosine between two rows.
"""

from typing import Any, NamedTuple

import numpy as np

from smpdf_backends import Array, Backend

from ..arrays import Floats, Ints, pad
from .sampling import Samples

_ROOM = 48  # vectors, at first
_SMALL_REGION = 64
_SPANNED = 1e-10  # the part of a row's variance below which the rest is rounding noise
_UNCORRELATED = 1e-6
_CONVERGED = 1e-10
_MOST_STEPS = 2000  # only if two singular values all but tie, and then either vector serves


class Basis(NamedTuple):
    vectors: Array  # Pᵀ [room, directions], zero from row `count` on
    origin: Array  # [room]: the bin for which each was added
    count: Array


def correlations(backend: Backend, x: Array, variance: Array, full: Array, d: Array) -> Array:
    """ρ of eq. `corr_mc` between each row of X and d, in the space orthogonal to P.

    `d` is projected already. `variance` is each row's squared norm after projection, `full` before.
    """
    xp = backend.xp
    alive = variance > _SPANNED * full
    return xp.where(alive, (x @ d) / xp.sqrt(xp.where(alive, variance, 1.0) * (d @ d)), 0.0)


def _project(row: Array, vectors: Array) -> Array:
    return row - (vectors @ row) @ vectors


def leading_vector(backend: Backend, x: Array, vectors: Array, start: Array) -> Array:
    """Eq. `svdxi`: the first right singular vector of x, in the space orthogonal to P.

    The rows of a region are strongly correlated, so one singular value stands out, and power
    iteration finds it far sooner than a decomposition would.
    """
    xp = backend.xp

    def improve(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        old, _, steps = state
        new = _project((x @ old) @ x, vectors)
        new = new / xp.sqrt(new @ new)
        return new, (new - old) @ (new - old), steps + 1

    return backend.while_loop(
        lambda state: (state[1] > _CONVERGED**2) & (state[2] < _MOST_STEPS),
        improve,
        (start, xp.ones(()), xp.zeros((), int)),
    )[0]


def _next_vector(
    backend: Backend, x: Array, d: Array, rho: Array, threshold: Array, vectors: Array
) -> Array:
    """The leading vector of X in the region Ξ of eq. `corrinterval`, starting from d."""
    xp = backend.xp
    strongest = xp.abs(rho).max()
    # If no sampled PDF is left that correlates with the bin, its own residual is the only row.
    region = (xp.abs(rho) >= threshold * strongest) & (rho != 0) & (strongest > _UNCORRELATED)
    place, size = xp.arange(_SMALL_REGION), region.sum()

    def gathered() -> Array:
        rows = x[(xp.cumsum(region)[:-1] <= place[:, None]).sum(axis=1)]
        filler = (size == 0) * d
        return leading_vector(backend, xp.where((place < size)[:, None], rows, filler), vectors, d)

    def masked() -> Array:
        return leading_vector(backend, x * region[:, None], vectors, d)

    return backend.cond(size <= _SMALL_REGION, gathered, masked)


def grow_basis(
    backend: Backend,
    samples: Samples,
    unit: Array,
    targets: Array,
    threshold: Array,
    most: Array,
    basis: Basis,
) -> Basis:
    """Kernel: add vectors until each bin's linear error is below its target, or there are `most`.

    `unit` is d/‖d‖ [bins, directions]. Bins are served in order.
    """
    xp = backend.xp
    needed = (1 - targets) ** 2
    room = xp.minimum(most, min(basis.vectors.shape))

    def serve_one_scale(state: tuple[Basis, Array]) -> tuple[Basis, Array]:
        """Build X for the first failing bin, and keep it while the next ones have its scale."""
        basis, captured = state
        first = xp.argmax(captured <= needed)
        x = samples.at(first)
        full = (x * x).sum(axis=1)

        def add_vector(inner: tuple[Basis, Array, Array]) -> tuple[Basis, Array, Array]:
            (vectors, origin, count), captured, variance = inner
            bin = xp.argmax(captured <= needed)
            d = _project(unit[bin], vectors)
            rho = correlations(backend, x, variance, full, d)
            p = _project(_next_vector(backend, x, d, rho, threshold, vectors), vectors)
            p = p * xp.where(p @ d < 0, -1.0, 1.0) / xp.sqrt(p @ p)
            grown = Basis(
                backend.set_rows(vectors, count, p), backend.set_rows(origin, count, bin), count + 1
            )
            return grown, captured + (unit @ p) ** 2, variance - (x @ p) ** 2

        def served_here(inner: tuple[Basis, Array, Array]) -> Array:
            failing = inner[1] <= needed
            return (failing & alike)[xp.argmax(failing)] & (inner[0].count < room)

        alike = (
            (samples.index == samples.index[first]) & (samples.weight == samples.weight[first])
        ).all(axis=1)
        return backend.while_loop(
            served_here,
            add_vector,
            (basis, captured, full - ((x @ basis.vectors.T) ** 2).sum(axis=1)),
        )[:2]

    return backend.while_loop(
        lambda state: (state[1] <= needed).any() & (state[0].count < room),
        serve_one_scale,
        (basis, ((unit @ basis.vectors.T) ** 2).sum(axis=1)),
    )[0]


class Loop:
    """Runs `grow_basis` on data that stays on the device, for any tolerances and threshold."""

    def __init__(self, samples: Samples, unit: Floats, backend: Backend) -> None:
        self._backend = backend
        self._data: tuple[Any, Any] = backend.put((samples, unit))

    def grow(
        self, vectors: Floats, targets: Floats, threshold: float, most: int | None = None
    ) -> tuple[Floats, Ints]:
        """Up to `most` new columns for P = `vectors` [directions, k], and the bin behind each."""
        backend, (n, start) = self._backend, vectors.shape
        end = min(n, start + (most or n))
        settings = backend.put((targets, np.float64(threshold), np.int64(end)))
        basis, room = Basis(vectors.T, np.zeros(start, np.int64), np.int64(start)), _ROOM
        while True:
            if basis.count < room:
                empty = Basis(pad(basis.vectors, room), pad(basis.origin, room), basis.count)
                kernel = backend.jit(grow_basis)
                basis = backend.get(kernel(*self._data, *settings, backend.put(empty)))
            if basis.count < room or basis.count >= end:
                return basis.vectors[start : basis.count].T, basis.origin[start : basis.count]
            room *= 4
