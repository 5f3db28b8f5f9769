"""Predictions of a set for observables of any kind, through the cache."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial

import numpy as np

from smpdf_backends import Backend

from ..base import Floats, InputError, in_threads
from ..base import cache as store
from ..base.runtime import meanwhile
from ..observables.derived import evaluate, scales_of
from ..observables.event_warnings import warn_of_events
from ..observables.expression import Operand
from ..observables.model import Observable, name_marked
from ..observables.prediction import Prediction
from ..observables.weights import GridWeights
from ..pdf.model import PDFSet
from ..pdf.table import KnotTable
from .convolver import Convolver
from .reach import check_hadrons, warn_of_reach, warn_of_reference
from .survey import Survey, survey

GivenValues = Mapping[Observable, Floats]
"""The predictions [bin, member] of each observable that is no grid."""

SideJob = Callable[[Floats], None]
"""Work to be done during a convolution. It is told the scales of all bins."""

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


class Predictor:
    """Predicts fixed observables for any set. The grids are planned once, when first needed."""

    def __init__(
        self, observables: Sequence[Observable], backend: Backend, prior: KnotTable | None = None
    ) -> None:
        """A `prior` whose members will be mixed stays on the device."""
        self.observables = observables
        self.backend = backend
        self._prior = prior
        self._members = len(prior.flat) if prior else 0
        self._leaves = [leaf for each in observables for leaf in each.leaves]
        # By fingerprint, so that a grid that several expressions use is convolved once.
        self._grids: dict[str, Observable] = {}
        for leaf in self._leaves:
            if leaf.weights:
                self._grids.setdefault(leaf.fingerprint, leaf)

    @cached_property
    def _weights(self) -> dict[str, GridWeights]:
        return {key: grid.weights for key, grid in self._grids.items() if grid.weights}

    @cached_property
    def convolver(self) -> Convolver:
        return Convolver(list(self._weights.values()), self.backend, self._members, self._prior)

    def _by_grid(self, rows: Floats) -> dict[str, Floats]:
        """Split the convolver's rows."""
        ends = np.cumsum([each.n_bins for each in self._grids.values()])
        return dict(zip(self._grids, np.split(rows, ends), strict=False))

    def _cache_keys(self, pdf: PDFSet) -> dict[str, str]:
        """The key of each grid's predictions with this set."""
        layouts = [group.layout for group in pdf.groups]
        couplings = {each: i for i, each in enumerate(dict.fromkeys(pdf.couplings))}
        of_members = [couplings[each] for each in pdf.couplings]
        of_set = store.digest(
            pdf.fingerprint, self.backend.name, layouts, list(couplings), of_members
        )
        return {grid: store.digest(of_set, grid) for grid in self._grids}

    def _convolve(self, pdf: PDFSet, cache: bool, side_job: SideJob | None) -> dict[str, Operand]:
        """Each grid's predictions: fetch what is cached, survey the rest, warn, and convolve."""
        keys = self._cache_keys(pdf) if cache and self._grids else {}
        members, surveys = {}, {}
        for grid, key in keys.items():
            entry = store.fetch("predictions", key)
            if entry:
                members[grid] = entry[1]["members"]
                surveys[grid] = Survey(*entry[1]["survey"])

        lacking = [grid for grid in self._grids if grid not in members]
        surveyed = in_threads(None, lambda grid: survey(self._weights[grid], pdf), lacking)
        surveys |= dict(zip(lacking, surveyed, strict=True))
        warn_of_reach({observable: surveys[grid] for grid, observable in self._grids.items()}, pdf)

        if lacking:
            self.convolver.prepare(pdf)
            with meanwhile(partial(self._do_side_job, side_job, surveys)):
                # All grids are convolved, in the very shapes that the recheck then needs.
                convolved = self._by_grid(self.convolver(pdf, "Convolving"))
            for grid in lacking:
                members[grid] = convolved[grid]
                if cache:
                    arrays = {"members": members[grid], "survey": np.stack(surveys[grid])}
                    store.store("predictions", keys[grid], (None, arrays))
        return {
            grid: Operand(members[grid], notes=np.column_stack([found.scale, found.extrapolated]))
            for grid, found in surveys.items()
        }

    def _do_side_job(self, side_job: SideJob | None, surveys: Mapping[str, Survey]) -> None:
        def of_grid(grid: Observable) -> Floats:
            return surveys[grid.fingerprint].scale

        if side_job:
            side_job(np.concatenate([scales_of(each, of_grid) for each in self.observables]))

    def given(self, pdf: PDFSet, known: GivenValues | None = None) -> GivenValues:
        """The given predictions for `pdf`. Those that are not `known` are read."""
        values = dict(known or {})
        for leaf in self._leaves:
            if leaf.given and leaf not in values:
                values[leaf] = leaf.given.members(pdf, leaf.name, leaf.bins)
        return values

    def predict(
        self,
        pdf: PDFSet,
        cache: bool,
        given: GivenValues | None = None,
        side_job: SideJob | None = None,
    ) -> list[Prediction]:
        """Each observable's prediction. `given` saves reading the given ones again."""
        self._members = max(self._members, pdf.n_members)
        check_hadrons(list(self._grids.values()), pdf)
        given_values = self.given(pdf, given)
        with np.errstate(all="ignore"):  # what is not finite is refused below
            convolved = self._convolve(pdf, cache, side_job)
            members = {grid: convolved[key].values for key, grid in self._grids.items()}
            warn_of_reference({grid: values[:, 0] for grid, values in members.items()})
            warn_of_events(members, pdf)

        def of_leaf(leaf: Observable) -> Operand:
            if leaf.given:
                notes = np.column_stack([leaf.given.scales, np.zeros(leaf.n_bins)])
                return Operand(given_values[leaf], notes=notes)
            return convolved[leaf.fingerprint]

        return [_prediction(each, evaluate(each, of_leaf), pdf) for each in self.observables]

    def assemble(self, convolved: Floats, given: GivenValues) -> list[Floats]:
        """Each observable's values [bin, member] from the convolver's rows. They are not checked."""
        rows = self._by_grid(convolved)

        def of_leaf(leaf: Observable) -> Operand:
            return Operand(given[leaf] if leaf.given else rows[leaf.fingerprint])

        return [evaluate(each, of_leaf).values for each in self.observables]
