"""The loop of the paper's section 2.2, as one kernel with fixed shapes.

P is preallocated, and X − (XP)Pᵀ stands in for the shrinking residual matrix R. All deviations
are centred, so that the correlation of eq. `corr_mc` is the cosine between two rows.
"""

from typing import Annotated, NamedTuple

import numpy as np

from smpdf_backends import Array, Backend

from ...base.arrays import Floats, Ints, bucket, pad
from ...base.runtime import brief
from ...problem.problem import Problem
from ...problem.sampling import Sampler, Samples

_ROOM = 48  # vectors, at first: most sets fit, so that one compiled shape serves
_SMALL_REGION = 64  # rows of X: most regions fit, and gathering them beats masking all 700
_SPANNED = 1e-10  # the part of a row's variance below which the rest is rounding noise
_UNCORRELATED = 1e-6  # a ρ this small is rounding noise
_CONVERGED = 1e-10  # the last change of a vector: below the nine digits that are written
_MOST_STEPS = 2000  # only if two singular values all but tie, and then either vector serves


class Basis(NamedTuple):
    vectors: Array  # Pᵀ [room, directions], zero from row `count` on
    origin: Array  # [room]: the bin for which each was added
    count: Array


class _Power(NamedTuple):
    vector: Array
    change: Array  # squared
    steps: Array


class _Growth(NamedTuple):
    basis: Basis
    captured: Array  # [bins]: ‖Pᵀu‖²
    variance: Array  # [rows of X]: what P leaves of each, at the scale being served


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

    def improve(old: _Power) -> _Power:
        new = _project((x @ old.vector) @ x, vectors)
        new = new / xp.sqrt(new @ new)
        return _Power(new, (new - old.vector) @ (new - old.vector), old.steps + 1)

    return backend.while_loop(
        lambda power: (power.change > _CONVERGED**2) & (power.steps < _MOST_STEPS),
        improve,
        _Power(start, xp.ones(()), xp.zeros((), int)),
    ).vector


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
    unit: Annotated[Array, "bins directions"],
    targets: Annotated[Array, "bins"],
    threshold: Annotated[Array, "scalar"],
    basis: Basis,
) -> Basis:
    """Kernel: add vectors until each bin's error, eq. `tolerance` taken linearly, is below its
    target, or there is no room. `unit` is d/‖d‖. Bins are served in order."""
    xp = backend.xp
    needed = xp.where(targets < 1, (1 - targets) ** 2, -1.0)  # a target of 1 is padding
    room = min(basis.vectors.shape)

    def serve_one_scale(start: _Growth) -> _Growth:
        """Build X for the first failing bin, and keep it while the next ones have its scale."""
        first = xp.argmax(start.captured <= needed)
        x = samples.at(first)
        full = (x * x).sum(axis=1)
        alike = samples.scale == samples.scale[first]

        def add_vector(growth: _Growth) -> _Growth:
            vectors, origin, count = growth.basis
            bin = xp.argmax(growth.captured <= needed)
            d = _project(unit[bin], vectors)
            rho = correlations(backend, x, growth.variance, full, d)
            p = _project(_next_vector(backend, x, d, rho, threshold, vectors), vectors)
            p = p * xp.where(p @ d < 0, -1.0, 1.0) / xp.sqrt(p @ p)
            grown = Basis(
                backend.set_rows(vectors, count, p), backend.set_rows(origin, count, bin), count + 1
            )
            return _Growth(grown, growth.captured + (unit @ p) ** 2, growth.variance - (x @ p) ** 2)

        def served_here(growth: _Growth) -> Array:
            failing = growth.captured <= needed
            return (failing & alike)[xp.argmax(failing)] & (growth.basis.count < room)

        left = full - ((x @ start.basis.vectors.T) ** 2).sum(axis=1)
        return backend.while_loop(served_here, add_vector, start._replace(variance=left))

    captured = ((unit @ basis.vectors.T) ** 2).sum(axis=1)
    return backend.while_loop(
        lambda growth: (growth.captured <= needed).any() & (growth.basis.count < room),
        serve_one_scale,
        _Growth(basis, captured, xp.zeros(samples.planes.shape[1])),
    ).basis


def rehearse(sampler: Sampler, scales: Floats) -> None:
    """Make X and compile the loop for bins at these scales, by giving it nothing to do."""
    backend, samples = sampler.mixer.backend, sampler.at(scales)
    rows, directions = bucket(len(scales)), sampler.mixer.prior.errors.n_directions
    empty = Basis(np.zeros((_ROOM, directions)), np.zeros(_ROOM, np.int64), np.int64(0))
    inputs = np.zeros((rows, directions)), np.ones(rows), np.float64(1), empty
    backend.jit(brief(grow_basis))(samples, *backend.put(inputs))


def grow(
    problem: Problem, vectors: Floats, targets: Floats, threshold: float
) -> tuple[Floats, Ints]:
    """New columns for P = `vectors` [directions, k], and the row behind each."""
    backend, (most, start) = problem.backend, vectors.shape
    settings = backend.put((pad(targets, len(problem.padded_unit), 1), np.float64(threshold)))
    basis, room = Basis(vectors.T, np.zeros(start, np.int64), np.int64(start)), _ROOM
    while True:
        if basis.count < room:
            empty = Basis(pad(basis.vectors, room), pad(basis.origin, room), basis.count)
            data = problem.samples, problem.padded_unit
            basis = backend.get(
                backend.jit(brief(grow_basis))(*data, *settings, backend.put(empty))
            )
        if basis.count < room or basis.count >= most:
            return basis.vectors[start : basis.count].T, basis.origin[start : basis.count]
        room *= 4
