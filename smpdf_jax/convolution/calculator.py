"""Predictions of a set for observables of any kind, through the cache."""

from collections.abc import Mapping, Sequence

import numpy as np

from smpdf_backends import Array, Backend

from ..base import Bools, Floats, InputError, in_threads
from ..base import cache as store
from ..base.arrays import in_a_row
from ..observables.derived import evaluate
from ..observables.event_warnings import warn_of_events
from ..observables.expression import Operand
from ..observables.model import Observable, name_marked
from ..observables.prediction import Prediction
from ..pdf.model import PDFSet
from ..pdf.table import KnotTable
from .convolver import Convolver
from .reach import check_hadrons, warn_of_reach, warn_of_reference
from .survey import Survey, survey

GivenValues = Mapping[Observable, Floats]
"""The predictions [bin, member] of each observable that is no grid."""

_LARGEST = 1e150  # so that its square is finite


def _prediction(observable: Observable, result: Operand, pdf: PDFSet) -> Prediction:
    """Refuses bins that have a pole, or are not finite."""
    remedy = "Leave these bins out (@BINS), or use another set."
    at_poles = name_marked([(observable, result.poles)])
    if at_poles:
        raise InputError(
            f"{at_poles}: a denominator of {observable.expression!r} is or crosses zero among the "
            f"members of {pdf.name}, so it has no uncertainty to speak of. {remedy}"
        )
    finite = np.abs(result.values[:, : pdf.errors.core.stop]).max(axis=1) < _LARGEST
    if not finite.all():
        cause = "The grid is damaged, or reaches far beyond the set's range."
        if observable.expression:
            cause = "A root or logarithm is of a number below zero."
        raise InputError(
            f"{', '.join(observable.files) or observable.name}: {pdf.name} gives no finite "
            f"prediction for {name_marked([(observable, ~finite)])}. {cause} {remedy}"
        )
    assert result.notes is not None
    scale, extrapolated = result.notes.T
    return Prediction(
        observable, pdf.errors, np.array(result.values), scale, extrapolated, pdf.name
    )


class Calculator:
    """Predicts fixed observables for any set. The `prior` is as for a `Convolver`."""

    def __init__(
        self, observables: Sequence[Observable], backend: Backend, prior: KnotTable | None = None
    ) -> None:
        self._observables = observables
        self._backend = backend
        self._leaves = [leaf for observable in observables for leaf in observable.leaves]
        # By fingerprint, so that a grid that several expressions use is convolved once.
        self._grids: dict[str, Observable] = {}
        for leaf in self._leaves:
            if leaf.weights:
                self._grids.setdefault(leaf.fingerprint, leaf)
        self.weights = [grid.weights for grid in self._grids.values() if grid.weights]
        self.convolver = Convolver(self.weights, backend, prior)

    def _by_grid(self, rows: Array) -> dict[str, Array]:
        """Split the convolver's rows."""
        places = in_a_row([grid.n_bins for grid in self.weights])
        return {key: rows[own] for key, own in zip(self._grids, places, strict=True)}

    def _cache_keys(self, pdf: PDFSet) -> list[str]:
        """The key of each grid's predictions with this set."""
        layouts = [group.layout for group in pdf.groups]
        couplings = {coupling: i for i, coupling in enumerate(dict.fromkeys(pdf.couplings))}
        of_members = [couplings[coupling] for coupling in pdf.couplings]
        of_set = store.digest(
            pdf.fingerprint, self._backend.name, layouts, list(couplings), of_members
        )
        return [store.digest(of_set, grid) for grid in self._grids]

    @np.errstate(all="ignore")  # What is not finite is refused with the predictions.
    def _of_grids(self, pdf: PDFSet, cache: bool) -> dict[str, Operand]:
        """Each grid's predictions, with warnings. Unless the cache has them all, all are convolved."""
        grids = list(self._grids.values())
        check_hadrons(grids, pdf)
        keys = self._cache_keys(pdf) if cache and grids else []
        entries = [store.fetch("predictions", key) for key in keys]
        cached = [entry[1] for entry in entries if entry]
        if len(cached) == len(grids):
            surveys = [Survey(*arrays["survey"]) for arrays in cached]
            warn_of_reach(dict(zip(grids, surveys, strict=True)), pdf)
            members = [arrays["members"] for arrays in cached]
        else:
            surveys = in_threads(None, lambda grid: survey(grid, pdf), self.weights)
            warn_of_reach(dict(zip(grids, surveys, strict=True)), pdf)
            members = list(self._by_grid(self.convolver(pdf, "Convolving")).values())
            for i, key in enumerate(keys):
                arrays = {"members": members[i], "survey": np.stack(surveys[i])}
                store.store("predictions", key, (None, arrays))
        warn_of_reference(dict(zip(grids, members, strict=True)))
        warn_of_events(dict(zip(grids, members, strict=True)), pdf)
        return {
            key: Operand(values, notes=np.column_stack([found.scale, found.extrapolated]))
            for key, values, found in zip(self._grids, members, surveys, strict=True)
        }

    def given(self, pdf: PDFSet, known: GivenValues | None = None) -> GivenValues:
        """The given predictions for `pdf`. Those that are not `known` are read."""
        values = dict(known or {})
        for leaf in self._leaves:
            if leaf.given and leaf not in values:
                values[leaf] = leaf.given.members(pdf, leaf.name, leaf.bins)
        return values

    def predict(
        self, pdf: PDFSet, cache: bool, given: GivenValues | None = None
    ) -> list[Prediction]:
        """Each observable's prediction. `given` saves reading the given ones again."""
        of_others = self.given(pdf, given)
        of_grids = self._of_grids(pdf, cache)

        def of_leaf(leaf: Observable) -> Operand:
            if leaf.given:
                return Operand(of_others[leaf], notes=np.outer(leaf.given.scales, [1, 0]))
            return of_grids[leaf.fingerprint]

        return [_prediction(own, evaluate(own, of_leaf), pdf) for own in self._observables]

    def needed_for(self, marks: Sequence[Bools]) -> Bools:
        """The convolver's rows that the marked bins of each observable need."""
        needed = np.zeros(self.convolver.n_bins, bool)
        of_grids = self._by_grid(needed)
        for observable, own in zip(self._observables, marks, strict=True):
            for leaf in observable.leaves:
                if leaf.weights:
                    of_grids[leaf.fingerprint] |= own if leaf is observable else own.any()
        return needed

    def assemble(self, convolved: Array, given: GivenValues) -> list[Array]:
        """Each observable's values [bin, member] from the convolver's rows. They are not checked."""
        rows = self._by_grid(convolved)

        def of_leaf(leaf: Observable) -> Operand:
            return Operand(given[leaf] if leaf.given else rows[leaf.fingerprint])

        return [evaluate(observable, of_leaf).values for observable in self._observables]
