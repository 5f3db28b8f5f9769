"""The matrix X of eq. (1): deviations of the PDFs on a grid of flavours and x."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np

from smpdf_backends import Array, Backend

from ..base import Floats, InputError, Ints, aligned_zeros, get_backend, pad
from ..base.arrays import bucket
from ..pdf.knots import as_matrix, spline_weights
from ..pdf.making.mixing import Mixer

LIGHT_FLAVOURS = (-3, -2, -1, 21, 1, 2, 3)
MAX_POINTS = 1000
_LINEAR_FROM = 0.1
# The copies of X and of the bins' deviations that the paper's loop may hold at once.
_COPIES = 2


@dataclass(frozen=True)
class Sampling:
    """Where the PDFs are sampled.

    Parameters
    ----------
    flavours
        PDG codes. By default they are the gluon and the six light quarks and antiquarks.
    x_min
        The least x.
    n_log
        The number of logarithmic points from `x_min` to 0.1.
    n_linear
        The number of linear points from 0.1 to 1.
    q
        A scale in GeV, in place of each bin's own mean scale.

    Raises
    ------
    InputError
        If a value is out of range.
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

    def check_flavours(self, name: str, present: Sequence[int]) -> None:
        """Refuse flavours that the set lacks. Of the default ones it needs only some."""
        lacking = set(self.flavours) - set(present)
        if len(lacking) == len(self.flavours) or (lacking and self.flavours != LIGHT_FLAVOURS):
            raise InputError(
                f"{name}: flavours {list(self.flavours)} cannot be sampled, as it has "
                f"{list(present)}. Choose among those (--flavours)."
            )

    @property
    def x(self) -> Floats:
        return np.append(
            np.geomspace(self.x_min, _LINEAR_FROM, self.n_log, endpoint=False),
            np.linspace(_LINEAR_FROM, 1, self.n_linear, endpoint=False),
        )


class SampledPDFs(NamedTuple):
    """X at the scale of bin b is Σ_k weight[b, k] · planes[index[b, k]]."""

    planes: Annotated[Array, "q_knots points directions"]
    """X at some Q knots. A point is a flavour at one x."""
    index: Annotated[Array, "bins 4"]
    weight: Annotated[Array, "bins 4"]
    scale: Annotated[Array, "bins"]
    """Each bin's scale. Bins of one scale share their X."""

    def at(self, bin: Array) -> Array:
        index = self.index[bin]
        weight = self.weight[bin]
        return sum(weight[k] * self.planes[index[k]] for k in range(4))


def _planes(mixer: Mixer, sampling: Sampling, q_knots: Ints) -> Floats:
    """Eq. (1) at each Q knot. A flavour that the set lacks has no deviations."""
    knots = mixer.common.knots
    errors = mixer.prior.errors
    sampling.check_flavours(mixer.prior.name, knots.pids)
    columns = knots.columns(np.array(sampling.flavours, int))
    x = sampling.x.clip(knots.x[0], knots.x[-1])
    splines = as_matrix(spline_weights(np.array(knots.x), x), len(knots.x))
    planes = aligned_zeros(len(q_knots), len(columns), len(x), errors.n_directions)
    nx, nq, nf = knots.shape
    for plane, q_knot in zip(planes, q_knots, strict=True):
        rows = (np.arange(nx) * nq + q_knot) * nf + columns[:, None].clip(min=0)
        deviations = errors.deviations(mixer.common.table(rows.ravel(), slice(None)))
        np.matmul(splines, deviations.reshape(len(columns), nx, -1), out=plane)
    planes[:, columns < 0] = 0
    return planes.reshape(len(q_knots), -1, errors.n_directions)


def sample_pdfs(mixer: Mixer, sampling: Sampling, scales: Floats) -> tuple[Backend, SampledPDFs]:
    """X for bins with these `scales` in GeV, and the backend that holds it: the mixer's, if it fits.

    The eigenvectors are combinations of knot values, so X is one too: it is not clipped by
    ForcePositive, and a point beyond the knots is sampled at their edge.
    """
    if sampling.q:
        scales = np.full(len(scales), sampling.q)
    q2 = mixer.common.knots.q2
    q_index, q_weight, _ = spline_weights(q2, (scales**2).clip(q2[0], q2[-1]))
    used, index = np.unique(q_index, return_inverse=True)
    planes = _planes(mixer, sampling, used)
    backend = mixer.backend
    rows = bucket(len(scales))
    if _COPIES * (planes.nbytes + rows * planes[0, 0].nbytes) > backend.limits.share:
        backend = get_backend("numpy")
    by_bin = (pad(array, rows) for array in (index, q_weight, scales))
    return backend, backend.put(SampledPDFs(planes, *by_bin))
