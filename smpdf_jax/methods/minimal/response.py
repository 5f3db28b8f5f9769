"""A quadratic model of how each bin responds to an eigenvector, within a subspace."""

from typing import NamedTuple

import numpy as np

from smpdf_backends import Array

from ...base.arrays import Floats
from ...pdf.mixing import Mixer
from ...problem.problem import Problem

_CURVED_DIMENSIONS = 16  # the cross terms take a probe for each pair: 120
_NONLINEAR = 0.3  # of the tolerance: from here on, the curvature is worth measuring
_PROBES_AT_ONCE = 255  # with the central member, whole blocks of the convolution


class Response(NamedTuple):
    """A vector with coordinates p shifts bin b by slope[b]·p + p·curvature[b]·p prior sigmas."""

    slope: Array  # [bins, dimensions]
    curvature: Array  # [bins, leading dimensions, leading dimensions]


def linear_response(problem: Problem, basis: Floats) -> Response:
    """From the replicas' differences d, as the paper's loop has it."""
    return Response(problem.unit @ basis, np.zeros((len(problem.unit), 0, 0)))


def measure_response(problem: Problem, basis: Floats, tolerance: Floats) -> Response:
    """The derivatives at the central member, from convolving members that probe `basis`.

    A hadronic observable is quadratic in the PDFs, so finite steps give them exactly, but for
    extrapolation and clipping. They reuse the compiled convolution, as `jax.jvp` would not.
    """
    mixer = Mixer(problem.mixer.hessian(problem.prior.name, basis, problem.central), rounding=False)

    def respond(probes: Floats) -> Floats:
        runs = np.array_split(probes, -(-probes.shape[1] // _PROBES_AT_ONCE), axis=1)
        sets = ((run, mixer.hessian(problem.prior.name, run, "member0")) for run in runs)
        return np.hstack([problem.responses(basis @ run, pdf=pdf) for run, pdf in sets])

    axes, linear = np.eye(basis.shape[1]), linear_response(problem, basis)
    plus, minus = np.hsplit(respond(np.hstack([axes, -axes])), 2)
    slope, diagonal = (plus - minus) / 2, (plus + minus) / 2
    change = np.linalg.norm(slope, axis=1) - np.linalg.norm(linear.slope, axis=1)
    if (np.abs(change) + np.abs(slope * diagonal).sum(axis=1) < _NONLINEAR * tolerance).all():
        return linear._replace(slope=slope)

    count = min(len(axes), _CURVED_DIMENSIONS)
    curvature = diagonal[:, :count, None] * np.eye(count)
    if count > 1:
        i, j = np.triu_indices(count, 1)
        probes = (axes[:, i] + axes[:, j]) / 2**0.5
        cross = respond(probes) - slope @ probes - diagonal @ probes**2
        curvature[:, i, j] = curvature[:, j, i] = cross
    return Response(slope, curvature)
