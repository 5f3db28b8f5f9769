"""The loop of `plain_loop.py`, as one kernel with fixed shapes.

A call adds up to `_ROOM` vectors P, and X − (XP)Pᵀ stands in for the shrinking residual matrix R. If
more are needed, these are projected out of X and the bins, and it is called again. All deviations
are centred, so that the correlation of eq. `corr_mc` is the cosine between two rows.
"""

from typing import Annotated, NamedTuple

import numpy as np

from smpdf_backends import Array, Backend

from ...base import Floats, aligned_zeros, pad
from ...base.runtime import brief
from ...problem.goal import Goal
from ...problem.problem import Problem
from ...problem.sampling import PDFSampler, SampledPDFs
from ...problem.spectrum import orthonormal
from ..solution import Solution

# One call finds up to 48 vectors. Most sets fit, and projecting so many off costs as much as making X.
_ROOM = 48
# A region of up to 64 points is gathered, which is faster than masking all 700.
_SMALL_REGION = 64
# What is left of a point is rounding noise if it is below 1e-10 of its variance. So is a ρ below 1e-6.
_SPANNED = 1e-10
_UNCORRELATED = 1e-6
# Power iteration ends when a vector changes by 1e-10, which the nine written digits do not show.
_CONVERGED = 1e-10
# It also ends after 2000 steps. Two singular values then all but tie, and either vector serves.
_MOST_STEPS = 2000


class Basis(NamedTuple):
    """The vectors that one call has found."""

    vectors: Annotated[Array, "room directions"]
    """Pᵀ, with zeros from row `count` on."""
    origin: Annotated[Array, "room"]
    """The bin for which each was added."""
    count: Annotated[Array, ""]


class Residual(NamedTuple):
    """What the vectors of earlier calls leave."""

    samples: SampledPDFs
    taken: Annotated[Array, "q_knots points"]
    """The variance of each row of X that they have taken."""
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
    """ρ of eq. `corr_mc` between each row of X and d, in the space orthogonal to P.

    `d` is projected already. `variance` is each row's squared norm after projection, `full` before.
    """
    xp = backend.xp
    is_left = variance > _SPANNED * full
    return xp.where(is_left, (x @ d) / xp.sqrt(xp.where(is_left, variance, 1.0) * (d @ d)), 0.0)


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
        lambda power: (power.squared_change > _CONVERGED**2) & (power.steps < _MOST_STEPS),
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
    residual: Residual,
    tolerance: Annotated[Array, "bins"],
    threshold: Annotated[Array, ""],
) -> Basis:
    """Kernel: add vectors until each bin's error, eq. `tolerance` taken linearly, is below its
    tolerance, or there is no room. Bins are served in order."""
    xp = backend.xp
    samples, taken, bins = residual
    # A bin fails while P leaves this share of its variance, or more.
    allowed = 1 - (1 - tolerance) ** 2

    def serve_one_scale(start: _Growth) -> _Growth:
        """Build X for the first failing bin, and keep it while the next ones have its scale."""
        first = xp.argmax(start.left >= allowed)
        x = samples.at(first)
        variance = (x * x).sum(axis=1)
        full = variance + xp.abs(samples.interpolate(taken, first))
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


def project_out(
    backend: Backend, residual: Residual, vectors: Annotated[Array, "room directions"]
) -> Residual:
    """Kernel: what these further vectors leave."""
    samples, taken, bins = residual
    along = samples.planes @ vectors.T
    return Residual(
        samples._replace(planes=samples.planes - along @ vectors),
        taken + (along**2).sum(axis=-1),
        bins - (bins @ vectors.T) @ vectors,
    )


def _first_residual(backend: Backend, samples: SampledPDFs, unit: Floats) -> Residual:
    """The residual of no vectors."""
    bins = aligned_zeros(len(samples.scale), unit.shape[1])
    bins[: len(unit)] = unit
    return Residual(samples, *backend.put((np.zeros(samples.planes.shape[:2]), bins)))


def compile_ahead(sampler: PDFSampler, scales: Floats) -> None:
    """Make X and compile the loop for bins at these scales, by giving it nothing to do."""
    backend, samples = sampler.at(scales)
    residual = _first_residual(backend, samples, np.zeros((0, samples.planes.shape[2])))
    settings = backend.put((np.ones(len(samples.scale)), np.float64(1)))
    backend.jit(brief(grow_basis))(residual, *settings)


def solve(problem: Problem, goal: Goal, fixed: Floats) -> Solution:
    """Add vectors to P = `fixed` [directions, k], until every row meets its tolerance linearly."""
    backend, samples = problem.samples
    tolerance = pad(goal.tolerance, len(samples.scale), 1)
    settings = backend.put((tolerance, np.float64(goal.settings.threshold)))
    residual = _first_residual(backend, samples, problem.unit)
    for start in range(0, fixed.shape[1], _ROOM):
        batch = pad(fixed.T[start : start + _ROOM], _ROOM)
        residual = backend.jit(project_out)(residual, backend.put(batch))
    vectors = []
    origins = [np.full(fixed.shape[1], -1)]
    for _ in range(len(fixed) // _ROOM + 1):  # So many calls span all directions.
        on_device = backend.jit(brief(grow_basis))(residual, *settings)
        basis = backend.get(on_device)
        vectors.append(basis.vectors[: basis.count])
        origins.append(basis.origin[: basis.count])
        if basis.count < _ROOM:
            break
        residual = backend.jit(project_out)(residual, on_device.vectors)
    new = orthonormal(np.concatenate(vectors).T, fixed)
    return Solution(np.hstack([fixed, new]), np.concatenate(origins))
