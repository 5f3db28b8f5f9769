"""The member of a set that events were made with."""

from dataclasses import dataclass

import numpy as np

from ...base import Floats, InputError, Ints, PathLike
from ...observables.events import Collisions
from ...pdf.load import load_member
from ...pdf.model import PDFSet
from .sums import Sums

# A set with ForcePositive: 2 gives this in place of zero.
_VANISHING = 1e-10


@dataclass(frozen=True, eq=False)
class Generator:
    pdf: PDFSet
    """A set that has only that member."""

    @classmethod
    def of(cls, pdf: PDFSet | PathLike | int) -> "Generator":
        return cls(load_member(pdf))

    def _xf(self, pid: Ints, x: Floats, q: Floats) -> Floats:
        return self.pdf.xfx(pid, x, q)[..., 0]

    def _couplings(self, q: Floats, power: Ints) -> Floats:
        if not power.any():
            return np.ones(len(q))
        return self.pdf.alphas(q)[..., 0] ** power

    def divided(self, events: Collisions, place: str, numbers: Ints, remedy: str) -> Floats:
        """Each event's weight over its PDFs and its powers of alpha_s. Errors name its number."""
        denominator = self._couplings(events.q, events.power)
        for pid, x in ((events.pid1, events.x1), (events.pid2, events.x2)):
            xf = self._xf(pid, x, events.q)
            vanishes = np.abs(xf) <= _VANISHING
            if vanishes.any():
                i = vanishes.argmax()
                raise InputError(
                    f"{place}, event {numbers[i]}: the PDF of parton {pid[i]} in {self.pdf.name} "
                    f"vanishes at x = {x[i]:.4g} and Q = {events.q[i]:.4g} GeV, so the event cannot "
                    f"have been made with that set and scale. {remedy}"
                )
            denominator *= xf
        return events.weight / denominator

    def convolved(self, sums: Sums, n_bins: int) -> Floats:
        """The sum of the weights in each bin, as the nodes give it back."""
        if not len(sums.terms):
            return np.zeros(n_bins)
        bin, power, pid1, pid2, node = sums.terms.T
        pids = np.union1d(pid1, pid2)
        xf = self._xf(pids[:, None, None], sums.x, sums.q[:, None])
        first, second = (xf[pids.searchsorted(pid), node] for pid in (pid1, pid2))
        of_terms = np.einsum("ti,tij,tj->t", first, sums.values, second)
        of_terms *= self._couplings(sums.q[node], power)
        return np.bincount(bin, of_terms, n_bins).astype(float)
