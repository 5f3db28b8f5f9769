"""The matrix X of eq. `Xmat`: deviations of the PDFs on a grid of flavours and x."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from smpdf_backends import Array

from ..base.arrays import Floats
from ..base.errors import InputError
from ..pdf.knots import spline_weights
from ..pdf.mixing import Mixer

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
    index: Array
    weight: Array

    def at(self, bin: Array) -> Array:
        total = self.weight[bin, 0] * self.planes[self.index[bin, 0]]
        for k in range(1, 4):
            total += self.weight[bin, k] * self.planes[self.index[bin, k]]
        return total


def sample(mixer: Mixer, sampling: Sampling, scales: Floats) -> Samples:
    """X at each of `scales`, in GeV.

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
    x_index, x_weight, _ = spline_weights(x, sampling.x.clip(x[0], x[-1]))
    along_x = np.zeros((len(x_index), len(x)))
    np.add.at(along_x, (np.arange(len(x_index))[:, None], x_index), x_weight)

    used, index = np.unique(q_index, return_inverse=True)
    planes = np.empty((len(used), len(columns), len(along_x), prior.errors.n_directions))
    for plane, knot in zip(planes, used, strict=True):
        values = common.xf[:, :, knot].take(columns, axis=2).T.copy()
        np.matmul(along_x, prior.errors.deviations(values), out=plane)
    planes[:, columns < 0] = 0
    return Samples(planes.reshape(len(used), -1, planes.shape[-1]), index, q_weight)
