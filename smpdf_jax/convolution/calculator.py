"""Predictions of a set for observables of any kind, through the cache."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from smpdf_backends import Array, Backend

from ..base import Bools, Floats, InputError, in_threads
from ..base import cache as store
from ..base.arrays import in_a_row
from ..observables.derived import evaluate, scales_of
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


class Surveyed(NamedTuple):
    """What is known of a set's predictions before any convolution. Grids go by their fingerprints."""

    pdf: PDFSet
    surveys: Mapping[str, Survey]
    cached: Mapping[str, Floats]
    keys: Mapping[str, str]
    """Each grid's key in the cache, if that is used."""

    @property
    def needs_convolving(self) -> bool:
        return len(self.cached) < len(self.surveys)


class Calculator:
    """Predicts fixed observables for any set. The grids are planned when they are first needed."""

    def __init__(
        self,
        observables: Sequence[Observable],
        backend: Backend,
        members: int,
        prior: KnotTable | None = None,
    ) -> None:
        """`members` and `prior` are as for a `Convolver`."""
        self.observables = observables
        self._backend = backend
        self._leaves = [leaf for observable in observables for leaf in observable.leaves]
        # By fingerprint, so that a grid that several expressions use is convolved once.
        self._grids: dict[str, Observable] = {}
        for leaf in self._leaves:
            if leaf.weights:
                self._grids.setdefault(leaf.fingerprint, leaf)
        self.weights = {key: grid.weights for key, grid in self._grids.items() if grid.weights}
        self.convolver = Convolver(list(self.weights.values()), backend, members, prior)

    def _by_grid(self, rows: Array) -> dict[str, Array]:
        """Split the convolver's rows."""
        places = in_a_row([grid.n_bins for grid in self._grids.values()])
        return {key: rows[own] for key, own in zip(self._grids, places, strict=True)}

    def _cache_keys(self, pdf: PDFSet) -> dict[str, str]:
        """The key of each grid's predictions with this set."""
        layouts = [group.layout for group in pdf.groups]
        couplings = {coupling: i for i, coupling in enumerate(dict.fromkeys(pdf.couplings))}
        of_members = [couplings[coupling] for coupling in pdf.couplings]
        of_set = store.digest(
            pdf.fingerprint, self._backend.name, layouts, list(couplings), of_members
        )
        return {grid: store.digest(of_set, grid) for grid in self._grids}

    @np.errstate(all="ignore")  # What is not finite is refused with the predictions.
    def survey(self, pdf: PDFSet, cache: bool) -> Surveyed:
        """Fetch what is cached, survey the other grids, and warn where the set does not reach."""
        check_hadrons(list(self._grids.values()), pdf)
        keys = self._cache_keys(pdf) if cache and self._grids else {}
        cached, surveys = {}, {}
        for grid, key in keys.items():
            entry = store.fetch("predictions", key)
            if entry:
                cached[grid] = entry[1]["members"]
                surveys[grid] = Survey(*entry[1]["survey"])
        lacking = [grid for grid in self._grids if grid not in cached]
        surveyed = in_threads(None, lambda grid: survey(self.weights[grid], pdf), lacking)
        surveys |= dict(zip(lacking, surveyed, strict=True))
        warn_of_reach({observable: surveys[grid] for grid, observable in self._grids.items()}, pdf)
        return Surveyed(pdf, surveys, cached, keys)

    def scales(self, surveyed: Surveyed) -> Floats:
        """The scale of every bin of every observable."""

        def of_grid(grid: Observable) -> Floats:
            return surveyed.surveys[grid.fingerprint].scale

        return np.concatenate([scales_of(observable, of_grid) for observable in self.observables])

    @np.errstate(all="ignore")
    def _convolved(self, surveyed: Surveyed) -> Mapping[str, Floats]:
        """Each grid's predictions, which are stored and checked."""
        pdf, surveys, members, keys = surveyed
        if surveyed.needs_convolving:
            # All grids are convolved, in the very shapes that the recheck then needs.
            members = self._by_grid(self.convolver(pdf, "Convolving")) | dict(surveyed.cached)
        for grid in keys.keys() - surveyed.cached.keys():
            arrays = {"members": members[grid], "survey": np.stack(surveys[grid])}
            store.store("predictions", keys[grid], (None, arrays))
        by_observable = {grid: members[key] for key, grid in self._grids.items()}
        warn_of_reference({grid: values[:, 0] for grid, values in by_observable.items()})
        warn_of_events(by_observable, pdf)
        return members

    def given(self, pdf: PDFSet, known: GivenValues | None = None) -> GivenValues:
        """The given predictions for `pdf`. Those that are not `known` are read."""
        values = dict(known or {})
        for leaf in self._leaves:
            if leaf.given and leaf not in values:
                values[leaf] = leaf.given.members(pdf, leaf.name, leaf.bins)
        return values

    def predictions(self, surveyed: Surveyed, given: GivenValues) -> list[Prediction]:
        convolved = self._convolved(surveyed)

        def of_leaf(leaf: Observable) -> Operand:
            if leaf.given:
                return Operand(given[leaf], notes=np.outer(leaf.given.scales, [1, 0]))
            found = surveyed.surveys[leaf.fingerprint]
            notes = np.column_stack([found.scale, found.extrapolated])
            return Operand(convolved[leaf.fingerprint], notes=notes)

        return [_prediction(o, evaluate(o, of_leaf), surveyed.pdf) for o in self.observables]

    def predict(
        self, pdf: PDFSet, cache: bool, given: GivenValues | None = None
    ) -> list[Prediction]:
        """Each observable's prediction. `given` saves reading the given ones again."""
        given = self.given(pdf, given)
        return self.predictions(self.survey(pdf, cache), given)

    def needed_for(self, marks: Sequence[Bools]) -> Bools:
        """The convolver's rows that the marked bins of each observable need."""
        needed = np.zeros(sum(grid.n_bins for grid in self._grids.values()), bool)
        of_grids = self._by_grid(needed)
        for observable, own in zip(self.observables, marks, strict=True):
            for leaf in observable.leaves:
                if leaf.weights:
                    of_grids[leaf.fingerprint] |= own if leaf is observable else own.any()
        return needed

    def assemble(self, convolved: Array, given: GivenValues) -> list[Array]:
        """Each observable's values [bin, member] from the convolver's rows. They are not checked."""
        rows = self._by_grid(convolved)

        def of_leaf(leaf: Observable) -> Operand:
            return Operand(given[leaf] if leaf.given else rows[leaf.fingerprint])

        return [evaluate(observable, of_leaf).values for observable in self.observables]
