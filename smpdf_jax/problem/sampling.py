"""The matrix X of eq. `Xmat`: deviations of the PDFs on a grid of flavours and x."""

import math
from dataclasses import dataclass, field
from typing import Annotated, NamedTuple

import numpy as np

from smpdf_backends import Array, Backend

from ..base.arrays import Bools, Floats, Ints, bucket, pad
from ..base.errors import InputError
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
    values: Annotated[Array, "Q×flavours×x_knots members"],
    along_x: Annotated[Array, "x x_knots"],
    present: Annotated[Array, "flavours"],
    differences: Differences,
) -> Annotated[Array, "Q flavours×x directions"]:
    """Kernel: eq. `Xmat` at each Q knot. A flavour that is not `present` has no deviations."""
    plus, minus, centring, factor = differences

    def plane(f: Array) -> Array:
        d = f[..., plus] - f[..., minus]
        return along_x @ ((d - centring * d.mean(axis=-1, keepdims=True)) * factor)

    planes = backend.map_rows(plane, values.reshape(-1, along_x.shape[1], values.shape[1]))
    planes = planes.reshape(-1, len(present), len(along_x), len(plus)) * present[:, None, None]
    return planes.reshape(len(planes), -1, len(plus))


def _differences(errors: ErrorModel) -> Differences:
    core = np.arange(errors.core.start, errors.core.stop)
    if errors.kind == "hessian":
        return Differences(core[::2], core[1::2], np.float64(0), np.float64(0.5 / errors.norm))
    return Differences(
        core, 0 * core, np.float64(errors.kind == "replicas"), np.float64(1 / errors.norm)
    )


@dataclass(frozen=True, eq=False)
class Sampler:
    """Makes X on the mixer's device.

    The eigenvectors are combinations of knot values, so X is one too: it is not clipped by
    ForcePositive, and a point beyond the knots is sampled at their edge.
    """

    mixer: Mixer
    sampling: Sampling
    _made: dict[bytes, Array] = field(default_factory=dict)

    def _columns(self) -> Ints:
        knots, flavours = self.mixer.common.knots, self.sampling.flavours
        columns = knots.columns(np.array(flavours, int))
        if columns.max(initial=-1) < 0 or (columns.min() < 0 and flavours != LIGHT_FLAVOURS):
            raise InputError(
                f"{self.mixer.prior.name}: flavours {list(flavours)} cannot be sampled, as it has "
                f"{list(knots.pids)}. Choose among those (--flavours)."
            )
        return columns

    def _planes(self, q_knots: Ints) -> Array:
        mixer, knots, columns = self.mixer, self.mixer.common.knots, self._columns()
        along_x = spline_matrix(np.array(knots.x), self.sampling.x.clip(knots.x[0], knots.x[-1]))
        (_, nq, nf), needed = knots.shape, np.flatnonzero(along_x.any(axis=0))
        rows = (needed * nq + q_knots[:, None, None]) * nf + columns[:, None].clip(min=0)
        values = mixer.table.take(rows.ravel(), 0, mixer.prior.n_members)
        inputs = along_x[:, needed], 1.0 * (columns >= 0), _differences(mixer.prior.errors)
        return mixer.backend.jit(sampling_planes)(values, *mixer.backend.put(inputs))

    def at(self, scales: Floats, chosen: Bools | slice = slice(None)) -> Samples:
        """X at the `chosen` of `scales`, in GeV. The planes are kept for the same scales."""
        q2 = self.mixer.common.knots.q2
        scales = np.full(len(scales), self.sampling.q) if self.sampling.q else scales
        q_index, q_weight, _ = spline_weights(q2, (scales**2).clip(q2[0], q2[-1]))
        used, index = np.unique(q_index, return_inverse=True)
        if used.tobytes() not in self._made:
            self._made[used.tobytes()] = self._planes(used)
        rows = bucket(len(scales[chosen]))  # as the loop pads them
        by_bin = tuple(pad(each[chosen], rows) for each in (index, q_weight, scales))
        return Samples(self._made[used.tobytes()], *self.mixer.backend.put(by_bin))
