"""The loop of `plain_loop.py`, as one kernel with fixed shapes.

A call adds up to `_ROOM` vectors P, and X − (XP)Pᵀ stands in for the shrinking residual matrix R. If
more are needed, it is called again, and projects the earlier ones out of each X that it builds. All
deviations are centred, so that the correlation of eq. (16) is the cosine between two rows. Power iteration
takes the place of the full SVD. Fixed shapes compile once, and the vectors are the same.
"""

from typing import Annotated, NamedTuple

import numpy as np

from smpdf_backends import Array, Backend

from ...base import Floats, aligned_zeros, pad
from ...base.arrays import divided_up
from ...base.runtime import brief
from ...problem.goal import Goal
from ...problem.problem import Problem
from ...problem.sampling import SampledPDFs
from ...problem.spectrum import orthonormal
from ..solution import Solution

# The vectors of one call. Most sets fit, and every step of the loop pays for the room.
_ROOM = 48
# The room for earlier calls' vectors grows in large steps, as each size costs a compilation.
_EARLIER_CALLS = 8
# The loop is worth optimising if the bins' deviations are more than a million numbers.
_WORTH_OPTIMISING = 1e6
# Gathering so small a region is faster than masking all points.
_SMALL_REGION = 64
# Less than this share of a point's variance is rounding noise, and so is a smaller ρ.
_SPANNED = 1e-10
_UNCORRELATED = 1e-6
# The nine written digits do not show a smaller change of a vector.
_CONVERGED = 1e-10
# If power iteration needs more, two singular values all but tie, and either vector serves.
_MOST_STEPS = 2000


class Basis(NamedTuple):
    """The vectors that one call has found."""

    vectors: Annotated[Array, "room directions"]
    """Pᵀ, with zeros from row `count` on."""
    origin: Annotated[Array, "room"]
    """The bin for which each was added."""
    count: Annotated[Array, ""]


class Earlier(NamedTuple):
    """The vectors of earlier calls."""

    vectors: Annotated[Array, "calls room directions"]
    """Those of each call, with zeros from call `count` on."""
    count: Annotated[Array, ""]
    bins: Annotated[Array, "bins directions"]
    """What they leave of d/‖d‖, with rows of zeros as padding."""


class _Power(NamedTuple):
    vector: Array
    squared_change: Array
    steps: Array


class _Growth(NamedTuple):
    basis: Basis
    left: Array  # [bins]: the share of each one's variance that P leaves
    variance: Array  # [rows of X]: what P leaves of each, at the scale being served


def correlations(backend: Backend, x: Array, variance: Array, full: Array, d: Array) -> Array:
    """ρ of eq. (16) between each row of X and d, in the space orthogonal to P.

    `d` is projected already. `variance` is each row's squared norm after projection, `full` before.
    """
    xp = backend.xp
    is_left = variance > _SPANNED * full
    return xp.where(is_left, (x @ d) / xp.sqrt(xp.where(is_left, variance, 1.0) * (d @ d)), 0.0)


def _project(row: Array, vectors: Array) -> Array:
    return row - (vectors @ row) @ vectors


def _without_earlier(backend: Backend, x: Array, earlier: Earlier) -> Array:
    def project_off(state: tuple[Array, Array]) -> tuple[Array, Array]:
        x, call = state
        vectors = earlier.vectors[call]
        return x - (x @ vectors.T) @ vectors, call + 1

    start = x, backend.xp.zeros((), int)
    return backend.while_loop(lambda state: state[1] < earlier.count, project_off, start)[0]


def leading_vector(backend: Backend, x: Array, vectors: Array, start: Array) -> Array:
    """Eq. (19): the first right singular vector of x, in the space orthogonal to P.

    The rows of a region are strongly correlated, so one singular value stands out, and power
    iteration finds it far sooner than a decomposition would.
    """
    xp = backend.xp

    def improve(old: _Power) -> _Power:
        new = _project((x @ old.vector) @ x, vectors)
        new = new / xp.sqrt(new @ new)
        return _Power(new, (new - old.vector) @ (new - old.vector), old.steps + 1)

    return backend.while_loop(
        lambda power: (power.squared_change > _CONVERGED**2) & (power.steps < _MOST_STEPS),
        improve,
        _Power(start, xp.ones(()), xp.zeros((), int)),
    ).vector


def _next_vector(
    backend: Backend, x: Array, d: Array, rho: Array, threshold: Array, vectors: Array
) -> Array:
    """The leading vector of X in the region Ξ of eq. (18), starting from d."""
    xp = backend.xp
    strongest = xp.abs(rho).max()
    # If no sampled PDF is left that correlates with the bin, its own residual is the only row.
    region = (xp.abs(rho) >= threshold * strongest) & (rho != 0) & (strongest > _UNCORRELATED)
    place = xp.arange(_SMALL_REGION)
    size = region.sum()

    def gathered() -> Array:
        rows = x[(xp.cumsum(region)[:-1] <= place[:, None]).sum(axis=1)]
        filler = xp.where(size == 0, d, 0.0)
        return leading_vector(backend, xp.where((place < size)[:, None], rows, filler), vectors, d)

    def masked() -> Array:
        return leading_vector(backend, x * region[:, None], vectors, d)

    return backend.cond(size <= _SMALL_REGION, gathered, masked)


def grow_basis(
    backend: Backend,
    samples: SampledPDFs,
    earlier: Earlier,
    tolerance: Annotated[Array, "bins"],
    threshold: Annotated[Array, ""],
) -> Basis:
    """Kernel: add vectors until each bin's error, eq. (15) taken linearly, is below its
    tolerance, or there is no room. Bins are served in order."""
    xp = backend.xp
    bins = earlier.bins
    # A bin fails while P leaves this share of its variance, or more.
    allowed = 1 - (1 - tolerance) ** 2

    def serve_one_scale(start: _Growth) -> _Growth:
        """Build X for the first failing bin, and keep it while the next ones have its scale."""
        first = xp.argmax(start.left >= allowed)
        x = samples.at(first)
        full = (x * x).sum(axis=1)
        x = _without_earlier(backend, x, earlier)
        variance = (x * x).sum(axis=1)
        same_scale = samples.scale == samples.scale[first]

        def add_vector(growth: _Growth) -> _Growth:
            vectors, origin, count = growth.basis
            bin = xp.argmax(growth.left >= allowed)
            d = _project(bins[bin], vectors)
            rho = correlations(backend, x, growth.variance, full, d)
            p = _project(_next_vector(backend, x, d, rho, threshold, vectors), vectors)
            p = p * xp.where(p @ d < 0, -1.0, 1.0) / xp.sqrt(p @ p)
            vectors = backend.set_rows(vectors, count, p)
            grown = Basis(vectors, backend.set_rows(origin, count, bin), count + 1)
            return _Growth(grown, growth.left - (bins @ p) ** 2, growth.variance - (x @ p) ** 2)

        def next_bin_is_here(growth: _Growth) -> Array:
            failing = growth.left >= allowed
            return (failing & same_scale)[xp.argmax(failing)] & (growth.basis.count < _ROOM)

        projected = variance - ((x @ start.basis.vectors.T) ** 2).sum(axis=1)
        return backend.while_loop(next_bin_is_here, add_vector, start._replace(variance=projected))

    empty = Basis(xp.zeros((_ROOM, bins.shape[1])), xp.zeros(_ROOM, int), xp.zeros((), int))
    return backend.while_loop(
        lambda growth: (growth.left >= allowed).any() & (growth.basis.count < _ROOM),
        serve_one_scale,
        _Growth(empty, (bins * bins).sum(axis=1), xp.zeros(samples.planes.shape[1])),
    ).basis


def _grow(
    backend: Backend,
    samples: SampledPDFs,
    found: Floats,
    bins: Floats,
    tolerance: Floats,
    threshold: float,
) -> Basis:
    """One call of the kernel, after the vectors `found` [k, directions], which leave `bins`."""
    rows = len(samples.scale)
    padded_bins = aligned_zeros(rows, bins.shape[1])
    padded_bins[: len(bins)] = bins
    calls = divided_up(len(found), _ROOM)
    places = _EARLIER_CALLS * max(1, divided_up(calls, _EARLIER_CALLS))
    vectors = pad(found, places * _ROOM).reshape(places, _ROOM, -1)
    earlier = Earlier(vectors, np.int64(calls), padded_bins)
    arguments = backend.put((earlier, pad(tolerance, rows, 1), np.float64(threshold)))
    kernel = grow_basis if padded_bins.size > _WORTH_OPTIMISING else brief(grow_basis)
    return backend.get(backend.jit(kernel)(samples, *arguments))


def solve(problem: Problem, goal: Goal, fixed: Floats) -> Solution:
    """Add vectors to P = `fixed` [directions, k], until every row meets its tolerance linearly."""
    backend, samples = problem.samples
    found = latest = fixed.T
    bins = problem.unit
    origins = [np.full(len(found), -1)]
    for _ in range(len(fixed) // _ROOM + 1):  # So many calls span all directions.
        bins = bins - (bins @ latest.T) @ latest
        basis = _grow(backend, samples, found, bins, goal.tolerance, goal.settings.threshold)
        latest = basis.vectors[: basis.count]
        found = np.vstack([found, latest])
        origins.append(basis.origin[: basis.count])
        if basis.count < _ROOM:
            break
    new = orthonormal(found[fixed.shape[1] :].T, fixed)
    return Solution(np.hstack([fixed, new]), np.concatenate(origins))
