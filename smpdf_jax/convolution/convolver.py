"""Convolve sets with fixed grids: find the plan that suits each, and have it run."""

from collections.abc import Sequence

import numpy as np

from smpdf_backends import Backend

from ..base import Bools, Floats
from ..observables.weights import GridWeights
from ..pdf.alphas import Coupling, distinct_couplings
from ..pdf.group import MemberGroup
from ..pdf.model import PDFSet
from ..pdf.table import KnotTable
from .driver import Driver
from .plan import make_plan

_RECHECKED = 128  # members that the rechecks of a prior add to the work, at least


def shared_coupling(grids: Sequence[GridWeights], couplings: Sequence[Coupling]) -> Coupling | None:
    """One alpha_s that serves all members in these grids, if there is one."""
    needs_none = not any(grid.tiles.power.any() for grid in grids)
    return couplings[0] if needs_none or len(set(distinct_couplings(couplings)[0])) == 1 else None


class Convolver:
    """The `prior` is the set that new members are mixed from. It is kept on the device."""

    def __init__(
        self, grids: Sequence[GridWeights], backend: Backend, prior: KnotTable | None = None
    ) -> None:
        self._grids = grids
        self._backend = backend
        self._prior = prior
        self._last: dict[object, Driver] = {}
        self.n_bins = sum(grid.n_bins for grid in grids)

    def _driver(self, group: MemberGroup, couplings: Sequence[Coupling], name: str) -> Driver:
        """The driver for members on these knots. Only the last is kept, since each copies the weights."""
        coupling = shared_coupling(self._grids, couplings)
        key = group.layout, coupling if any(g.tiles.power.any() for g in self._grids) else None
        if key not in self._last:
            self._last.clear()
            members = len(group.members) + (_RECHECKED if self._prior else 0)
            plan = make_plan(self._grids, group, coupling, name, self._backend.limits, members)
            self._last[key] = Driver(plan, self._backend, self._prior)
        return self._last[key]

    def __call__(self, pdf: PDFSet, stage: str | None = None) -> Floats:
        """Predictions [bins of all grids, members]. Progress is reported as that `stage`."""
        values = np.zeros((self.n_bins, pdf.n_members))
        for group in pdf.groups:
            couplings = [pdf.couplings[member] for member in group.members]
            driver = self._driver(group, couplings, pdf.name)
            values[:, group.members] = driver.predict(group, driver.plan.alphas(couplings), stage)
        return values

    def mixtures(
        self, factors: Floats, couplings: Sequence[Coupling], name: str, wanted: Bools | None = None
    ) -> Floats:
        """Predictions [bins of all grids, new] for the members Σ factors[k, new] · f_k of the prior.

        If only some bins are `wanted`, the others mean nothing.
        """
        assert self._prior
        driver = self._driver(self._prior.group, couplings, name)
        return driver.predict_mixed(factors, driver.plan.alphas(couplings), wanted)
