"""The matrix X of eq. (1): deviations of the PDFs on a grid of flavours and x."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, NamedTuple

import numpy as np

from smpdf_backends import Array, Backend

from ..base import Bools, Floats, InputError, Ints, aligned_zeros, get_backend, pad
from ..base.arrays import bucket
from ..pdf.knots import spline_weights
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


@dataclass(frozen=True, eq=False)
class PDFSampler:
    """Makes X, on the mixer's device if it fits there.

    The eigenvectors are combinations of knot values, so X is one too: it is not clipped by
    ForcePositive, and a point beyond the knots is sampled at their edge.
    """

    mixer: Mixer
    sampling: Sampling
    scales: Floats
    """Each bin's scale in GeV."""

    def _columns(self) -> Ints:
        knots = self.mixer.common.knots
        self.sampling.check_flavours(self.mixer.prior.name, knots.pids)
        return knots.columns(np.array(self.sampling.flavours, int))

    def _planes(self, q_knots: Ints) -> Floats:
        """Eq. (1) at each Q knot. A flavour that the set lacks has no deviations."""
        common = self.mixer.common
        columns = self._columns()
        errors = self.mixer.prior.errors
        nx, nq, nf = common.knots.shape
        x_knots = np.array(common.knots.x)
        x_index, x_weight, _ = spline_weights(
            x_knots, self.sampling.x.clip(x_knots[0], x_knots[-1])
        )
        planes = aligned_zeros(len(q_knots), len(columns), len(x_index), errors.n_directions)
        for plane, q_knot in zip(planes, q_knots, strict=True):
            rows = (np.arange(nx) * nq + q_knot) * nf + columns[:, None].clip(min=0)
            deviations = errors.deviations(common.table(rows.ravel(), slice(None)))
            deviations = np.ascontiguousarray(deviations).reshape(len(columns), nx, -1)
            # A matrix product would wait for BLAS's threads, while the convolution has the cores.
            for flavour, at_knots in zip(plane, deviations, strict=True):
                np.einsum("xk,xkd->xd", x_weight, at_knots[x_index], out=flavour)
        planes[:, columns < 0] = 0
        return planes.reshape(len(q_knots), -1, errors.n_directions)

    @cached_property
    def _all_bins(self) -> tuple[Backend, SampledPDFs]:
        """X, of which only the planes are on the backend's device."""
        q2 = self.mixer.common.knots.q2
        scales = np.full(len(self.scales), self.sampling.q) if self.sampling.q else self.scales
        q_index, q_weight, _ = spline_weights(q2, (scales**2).clip(q2[0], q2[-1]))
        used, index = np.unique(q_index, return_inverse=True)
        planes = self._planes(used)
        backend = self.mixer.backend
        bins_bytes = planes[0, 0].nbytes * bucket(len(scales))
        if _COPIES * (planes.nbytes + bins_bytes) > backend.limits.share:
            backend = get_backend("numpy")
        return backend, SampledPDFs(backend.put(planes), index, q_weight, scales)

    def at(self, chosen: Bools | slice = slice(None)) -> tuple[Backend, SampledPDFs]:
        """X for the `chosen` bins, and the backend that holds it."""
        backend, (planes, *by_bin) = self._all_bins
        rows = bucket(len(self.scales[chosen]))  # as the loop pads them
        return backend, SampledPDFs(
            planes, *backend.put(tuple(pad(a[chosen], rows) for a in by_bin))
        )
