"""Predictions of a set for observables of any kind, through the cache."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from smpdf_backends import Backend

from ..base import cache as store
from ..base.arrays import Floats
from ..base.errors import InputError, warn
from ..observables.model import Observable, name_bins
from ..observables.prediction import LEANS, Prediction
from ..pdf.model import PDFSet
from ..readers.table import read_members
from .convolver import Convolver
from .survey import survey


def _check_hadron(observable: Observable, pdf: PDFSet) -> None:
    particle = pdf.particle
    if particle < 0:
        raise InputError(
            f"{pdf.name}: Particle is {particle}, an antiparticle. Give the set of the particle; "
            "antiparticle beams are conjugated from it."
        )
    if observable.weights and (hadron := abs(observable.weights.hadrons[0])) != particle:
        warn(f"{observable.name} is for hadron {hadron}, but {pdf.name} describes {particle}.")


def _warn_of_reach(
    observable: Observable, pdf: PDFSet, extrapolated: Floats, lacking: Floats
) -> None:
    def where(share: Floats) -> str:
        return name_bins(observable.name, np.array(observable.bins)[share > LEANS].tolist())

    knots = pdf.groups[0].knots
    if extrapolated.max() > LEANS:
        warn(
            f"{where(extrapolated)}: up to {min(extrapolated.max(), 1):.0%} of the prediction is "
            f"extrapolated beyond {pdf.name}'s range (x from {knots.x[0]:.3g}, Q from "
            f"{knots.q[0][0]:.4g} to {knots.q[-1][-1]:.4g} GeV)."
        )
    if observable.weights and lacking.max() > LEANS:
        absent = np.setdiff1d(observable.weights.vectors.pids, knots.pids).tolist()
        warn(
            f"{where(lacking)}: leans on flavours {absent}, which {pdf.name} lacks; they count as 0."
        )


class Predictor:
    """Predicts fixed observables for any set. The grids are planned once, when first needed."""

    def __init__(self, observables: Sequence[Observable], backend: Backend) -> None:
        self.observables, self.backend = observables, backend
        self._grids = {each: each.weights for each in observables if each.weights}

    @cached_property
    def convolver(self) -> Convolver:
        """Convolves with those observables that are grids."""
        return Convolver(list(self._grids.values()), self.backend)

    def _convolve(self, pdf: PDFSet, cache: bool) -> dict[Observable, store.Entry]:
        keys = {}
        if cache and self._grids:
            made_from = pdf.fingerprint, self.backend.name, [g.layout for g in pdf.groups]
            couplings = {each: i for i, each in enumerate(dict.fromkeys(pdf.couplings))}
            key = store.digest(*made_from, list(couplings), [couplings[c] for c in pdf.couplings])
            keys = {each: store.digest(key, each.fingerprint) for each in self._grids}
        found = {
            each: entry for each, key in keys.items() if (entry := store.fetch("predictions", key))
        }
        if missing := [each for each in self._grids if each not in found]:
            # All grids, in the very shapes that the recheck then needs.
            ends = np.cumsum([each.n_bins for each in self._grids])[:-1]
            members = dict(
                zip(self._grids, np.split(self.convolver(pdf, "Convolving"), ends), strict=True)
            )
            for each in missing:
                found[each] = (
                    None,
                    {"members": members[each], "survey": survey(self._grids[each], pdf)},
                )
                if cache:
                    store.store("predictions", keys[each], found[each])
        return found

    def predict(self, pdf: PDFSet, cache: bool) -> list[Prediction]:
        for observable in self._grids:
            _check_hadron(observable, pdf)
        tables = {each: read_members(each, pdf) for each in self.observables if each.tables}
        with np.errstate(all="ignore"):  # what is not finite is refused below
            convolved = self._convolve(pdf, cache)
        predictions = []
        for observable in self.observables:
            if observable.scales is None:
                arrays = convolved[observable][1]
                members = np.array(arrays["members"])
                scale, extrapolated, lacking = arrays["survey"]
            else:
                members, scale = tables[observable], observable.scales[list(observable.bins)]
                extrapolated = lacking = np.zeros(observable.n_bins)
            if not (np.abs(members) < 1e150).all():
                bins = np.array(observable.bins)[~(np.abs(members) < 1e150).all(axis=1)].tolist()
                raise InputError(
                    f"{observable.path}: {pdf.name} gives no finite prediction for "
                    f"{name_bins(observable.name, bins)}. The grid is damaged, or reaches far beyond "
                    "the set's range. Leave these bins out, or use another set."
                )
            _warn_of_reach(observable, pdf, extrapolated, lacking)
            predictions.append(Prediction(observable, pdf.errors, members, scale, extrapolated))
        return predictions
