"""The matrix X of eq. `Xmat`: deviations of the PDFs on a grid of flavours and x."""

import math
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np

from smpdf_backends import Array, Backend

from ..base.arrays import Floats, bucket, pad
from ..base.errors import InputError
from ..base.runtime import in_threads
from ..pdf.knots import spline_matrix, spline_weights
from ..pdf.mixing import Mixer
from ..pdf.uncertainty import ErrorModel

LIGHT_FLAVOURS = (-3, -2, -1, 21, 1, 2, 3)
MAX_POINTS = 1000
_LINEAR_FROM = 0.1


@dataclass(frozen=True)
class Sampling:
    """Where the PDFs are sampled: `n_log` points from `x_min` to 0.1, then `n_linear` up to 1.

    `q`, in GeV, replaces each bin's own mean scale.
    """

    flavours: tuple[int, ...] = LIGHT_FLAVOURS
    x_min: float = 1e-5
    n_log: int = 50
    n_linear: int = 50
    q: float | None = None

    def __post_init__(self) -> None:
        flavours = tuple(dict.fromkeys(int(pid) or 21 for pid in self.flavours))
        object.__setattr__(self, "flavours", flavours)
        if not 0 < self.x_min < _LINEAR_FROM:
            raise InputError(f"the least sampled x is {self.x_min}. Give one between 0 and 0.1.")
        if min(self.n_log, self.n_linear) < 0 or not 0 < self.n_log + self.n_linear <= MAX_POINTS:
            raise InputError(
                f"{self.n_log} and {self.n_linear} points in x cannot be sampled. Give 1 to "
                f"{MAX_POINTS} in all."
            )
        if self.q is not None and not 0 < self.q < math.inf:
            raise InputError(f"the sampling scale is {self.q}. Give a positive number of GeV.")

    @property
    def x(self) -> Floats:
        return np.append(
            np.geomspace(self.x_min, _LINEAR_FROM, self.n_log, endpoint=False),
            np.linspace(_LINEAR_FROM, 1, self.n_linear, endpoint=False),
        )


class Samples(NamedTuple):
    """X at the scale of bin b is Σ_k weight[b, k] · planes[index[b, k]]."""

    planes: Array  # [Q knots, flavours × x, directions]
    index: Array  # [bins, 4]
    weight: Array
    scale: Array  # [bins]: equal for bins with the same X

    def at(self, bin: Array) -> Array:
        index, weight = self.index[bin], self.weight[bin]
        return sum(weight[k] * self.planes[index[k]] for k in range(4))


class Differences(NamedTuple):
    """Deviations are (values[..., plus] − values[..., minus] − centring · their mean) · factor."""

    plus: Array  # [directions]
    minus: Array
    centring: Array
    factor: Array


def sampling_planes(
    backend: Backend,
    values: Annotated[Array, "Q flavours members x_knots"],
    along_x: Annotated[Array, "x x_knots"],
    differences: Differences,
) -> Annotated[Array, "Q flavours×x directions"]:
    """Kernel: eq. `Xmat` at each Q knot."""
    plus, minus, centring, factor = differences
    d = values[:, :, plus] - values[:, :, minus]
    d = (d - centring * d.mean(axis=2, keepdims=True)) * factor
    planes = backend.map_rows(lambda plane: along_x @ plane.mT, d.reshape(-1, *d.shape[2:]))
    return planes.reshape(len(d), -1, len(plus))


def _differences(errors: ErrorModel) -> Differences:
    core = np.arange(errors.core.start, errors.core.stop)
    if errors.kind == "hessian":
        return Differences(core[::2], core[1::2], np.float64(0), np.float64(0.5 / errors.norm))
    return Differences(
        core, 0 * core, np.float64(errors.kind == "replicas"), np.float64(1 / errors.norm)
    )


def sample(mixer: Mixer, sampling: Sampling, scales: Floats, backend: Backend) -> Samples:
    """X at each of `scales`, in GeV, on the device.

    The eigenvectors are combinations of knot values, so X is one too: it is not clipped by
    ForcePositive, and a point beyond the knots is sampled at their edge.
    """
    prior, common = mixer.prior, mixer.common
    columns = common.knots.columns(np.array(sampling.flavours, int))
    if (
        not len(columns)
        or columns.max() < 0
        or (columns.min() < 0 and sampling.flavours != LIGHT_FLAVOURS)
    ):
        raise InputError(
            f"{prior.name}: flavours {list(sampling.flavours)} cannot be sampled, as it has "
            f"{list(common.knots.pids)}. Choose among those (--flavours)."
        )
    q2, x = common.knots.q2, np.array(common.knots.x)
    scales = np.full(len(scales), sampling.q) if sampling.q else scales
    q_index, q_weight, _ = spline_weights(q2, (scales**2).clip(q2[0], q2[-1]))
    along_x = spline_matrix(x, sampling.x.clip(x[0], x[-1]))
    used, index = np.unique(q_index, return_inverse=True)
    (_, nq, nf), needed = common.knots.shape, np.flatnonzero(along_x.any(axis=0))
    rows = (needed * nq + used[:, None, None]) * nf + columns[:, None].clip(min=0)
    flat = common.xf.reshape(prior.n_members, -1)
    values = np.array(
        in_threads(None, lambda own: flat.take(own, axis=1).swapaxes(0, 1), list(rows))
    )
    values[:, columns < 0] = 0
    inputs = backend.put((values, along_x[:, needed], _differences(prior.errors)))
    # Bins are padded as the loop pads them.
    weights = (pad(each, bucket(len(scales))) for each in (index, q_weight, scales))
    return Samples(backend.jit(sampling_planes)(*inputs), *backend.put(tuple(weights)))
