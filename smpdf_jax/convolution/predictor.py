"""Predictions of a set for observables of any kind, through the cache."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial

import numpy as np

from smpdf_backends import Backend

from ..base import cache as store
from ..base.arrays import Floats
from ..base.errors import InputError
from ..base.runtime import in_threads, meanwhile
from ..observables.derived import evaluate, scales_of
from ..observables.expression import Term
from ..observables.model import Observable, name_marked
from ..observables.prediction import Prediction
from ..pdf.model import PDFSet
from ..pdf.table import KnotTable
from ..readers.table import read_members
from .convolver import Convolver
from .reach import check_hadrons, warn_of_reach, warn_of_reference
from .survey import survey

Given = Mapping[Observable, Floats]
"""[bin, member] for the leaves that are no grids."""
Aside = Callable[[Floats], None]
"""Work to be done during a convolution, given the scales of all bins."""

_LARGEST = 1e150  # so that its square is finite


def _prediction(observable: Observable, term: Term, pdf: PDFSet) -> Prediction:
    remedy = "Leave these bins out (@BINS), or use another set."
    where = name_marked([(observable, term.poles)])
    if where:
        raise InputError(
            f"{where}: a denominator of {observable.expression!r} is or crosses zero among the "
            f"members of {pdf.name}, so it has no uncertainty to speak of. {remedy}"
        )
    where = name_marked(
        [(observable, ~(np.abs(term.values[:, : pdf.errors.core.stop]).max(axis=1) < _LARGEST))]
    )
    if where:
        cause = (
            "A root or logarithm is of a number below zero."
            if observable.expression
            else "The grid is damaged, or reaches far beyond the set's range."
        )
        raise InputError(
            f"{', '.join(observable.files) or observable.name}: {pdf.name} gives no finite "
            f"prediction for {where}. {cause} {remedy}"
        )
    assert term.notes is not None
    return Prediction(observable, pdf.errors, np.array(term.values), *term.notes.T[:2])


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
        self._grids: dict[str, Observable] = {}
        for leaf in self._leaves:
            if leaf.weights:  # a grid that several expressions use is convolved once
                self._grids.setdefault(leaf.fingerprint, leaf)

    @cached_property
    def convolver(self) -> Convolver:
        return Convolver(
            [each.weights for each in self._grids.values() if each.weights],
            self.backend,
            self._members,
            self._prior,
        )

    def _by_grid(self, rows: Floats) -> dict[str, Floats]:
        ends = np.cumsum([each.n_bins for each in self._grids.values()])
        return dict(zip(self._grids, np.split(rows, ends), strict=False))

    def _convolve(self, pdf: PDFSet, cache: bool, aside: Aside | None) -> dict[str, Term]:
        """Each grid's members and survey. What reaches beyond the set is named before the work."""
        keys = {}
        if cache and self._grids:
            made_from = pdf.fingerprint, self.backend.name, [g.layout for g in pdf.groups]
            couplings = {each: i for i, each in enumerate(dict.fromkeys(pdf.couplings))}
            key = store.digest(*made_from, list(couplings), [couplings[c] for c in pdf.couplings])
            keys = {grid: store.digest(key, grid) for grid in self._grids}
        found = {
            grid: entry[1]
            for grid, key in keys.items()
            if (entry := store.fetch("predictions", key))
        }
        lacking = {
            k: each.weights for k, each in self._grids.items() if k not in found and each.weights
        }

        surveys = in_threads(None, partial(survey, pdf=pdf), list(lacking.values()))
        found |= {grid: {"survey": own} for grid, own in zip(lacking, surveys, strict=True)}
        warn_of_reach({each: found[grid]["survey"] for grid, each in self._grids.items()}, pdf)

        def work_aside() -> None:
            def of_grid(grid: Observable) -> Floats:
                return found[grid.fingerprint]["survey"][0]

            if aside:
                aside(np.concatenate([scales_of(each, of_grid) for each in self.observables]))

        members = {}
        if lacking:
            self.convolver.prepare(pdf)
            with meanwhile(work_aside):
                # All grids, in the very shapes that the recheck then needs.
                members = self._by_grid(self.convolver(pdf, "Convolving"))
        for grid in lacking:
            found[grid]["members"] = members[grid]
            if cache:
                store.store("predictions", keys[grid], (None, found[grid]))
        return {
            grid: Term(each["members"], notes=each["survey"].T[:, :2])
            for grid, each in found.items()
        }

    def given(
        self, pdf: PDFSet, unless: Callable[[Observable], Floats | None] = lambda _: None
    ) -> Given:
        """The values for `pdf` that tables and arrays hold, `unless` that function has others."""
        others = {leaf: unless(leaf) for leaf in self._leaves if not leaf.weights}
        return {
            leaf: read_members(leaf, pdf) if own is None else own for leaf, own in others.items()
        }

    def predict(
        self, pdf: PDFSet, cache: bool, given: Given | None = None, aside: Aside | None = None
    ) -> list[Prediction]:
        self._members = max(self._members, pdf.n_members)
        check_hadrons(list(self._grids.values()), pdf)
        tables = self.given(pdf) if given is None else given
        with np.errstate(all="ignore"):  # what is not finite is refused below
            convolved = self._convolve(pdf, cache, aside)
            warn_of_reference(
                {grid: convolved[key].values[:, 0] for key, grid in self._grids.items()}
            )

        def of_leaf(leaf: Observable) -> Term:
            if leaf.scales is None:
                return convolved[leaf.fingerprint]
            return Term(tables[leaf], notes=np.column_stack([leaf.scales, 0 * leaf.scales]))

        return [_prediction(each, evaluate(each, of_leaf), pdf) for each in self.observables]

    def assemble(self, convolved: Floats, given: Given) -> list[Floats]:
        """Each observable's values, unchecked, from the convolver's rows and the other leaves'."""
        rows = self._by_grid(convolved)

        def of_leaf(leaf: Observable) -> Term:
            return Term(rows[leaf.fingerprint] if leaf.weights else given[leaf])

        return [evaluate(each, of_leaf).values for each in self.observables]
