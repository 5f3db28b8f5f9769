"""Where a set keeps its prior's parton luminosities: a guide to where it can be used."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from smpdf_backends import Backend

from ..base import Floats, InputError, Row, Viewable, percent
from ..convolution.convolver import Convolver
from ..convolution.selection import unusable_cells
from ..observables.beams import Beams
from ..observables.luminosity import Cell, Luminosity
from ..observables.model import Observable
from ..observables.prediction import Prediction
from ..pdf.model import PDFSet, common_range
from ..readers.luminosity import DEFAULT_ENERGY, observable_of, with_alphas, y_limit
from .comparison import Comparison, judged_kind

MAPPED_CHANNELS = {
    "gg": "two gluons",
    "qg": "a quark or antiquark and a gluon",
    "qq": "any two quarks or antiquarks",
    "qqbar": "a quark and its antiquark, as for Z",
    "udbar": "as for W+",
    "dubar": "as for W-",
}
# The masses of the first decade in GeV. The others repeat them.
_DECADE = 10, 12.5, 16, 20, 25, 32, 40, 50, 63, 80
_DECADES = 6
# The width of a cell in rapidity.
_Y_WIDTH = 0.5
# Few events lie beyond this x, and few sets know the PDFs there.
_X_MAX = 0.7
# The central detectors at the LHC reach this rapidity.
CENTRAL_Y = 2.5
# A cell with a smaller share of its mass's largest luminosity has no say in a range of masses.
_FEW_EVENTS = 0.01


class Ranges(NamedTuple):
    """The ranges of mass, in GeV, in which one channel is kept."""

    central: list[tuple[float, float]]
    """For rapidities up to 2.5."""
    everywhere: list[tuple[float, float]]
    """For all rapidities."""


def _runs(masses: Sequence[float], kept: Sequence[bool]) -> list[tuple[float, float]]:
    """The first and the last mass of each unbroken run of kept ones."""
    runs = []
    for is_kept, group in itertools.groupby(
        zip(masses, kept, strict=True), key=lambda pair: pair[1]
    ):
        if is_kept:
            run = [mass for mass, _ in group]
            runs.append((run[0], run[-1]))
    return runs


@dataclass(frozen=True, eq=False, repr=False)
class MappedLuminosities(Viewable):
    """The luminosities of two sets, over all masses and rapidities at one energy."""

    prior: PDFSet
    pdf: PDFSet
    energy: float
    tolerance: float
    cells: tuple[Cell, ...]
    luminosity: Floats
    """The prior's central value in each cell."""
    change: Floats
    antiproton: bool = field(default=False, kw_only=True)
    is_default_energy: bool = field(default=False, kw_only=True)
    """Whether neither the user nor the observables gave the energy."""

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.pdf.name} at {self.energy:g} GeV>"

    def _rows(self) -> Iterator[Row]:
        for cell, change in zip(self.cells, self.change, strict=True):
            yield cell._asdict() | {"change": change}

    def _summary(self) -> tuple[list[str], list[Row]]:
        return [self.headline, self.caveat], self.table

    def _masses_kept(self, channel: str, y_max: float) -> list[tuple[float, float]]:
        channels, masses, y_low, _ = map(np.array, zip(*self.cells, strict=True))
        is_within = np.abs(self.change) < self.tolerance
        all_masses = np.unique(masses).tolist()
        kept = []
        for mass in all_masses:
            here = (channels == channel) & (masses == mass) & (y_low < y_max)
            here &= self.luminosity >= _FEW_EVENTS * self.luminosity[here].max(initial=0)
            kept.append(bool(here.any() and is_within[here].all()))
        return _runs(all_masses, kept)

    @property
    def ranges(self) -> dict[str, Ranges]:
        """For each channel, the ranges of mass that are kept: `central` ones, and `everywhere`."""
        return {
            channel: Ranges(
                self._masses_kept(channel, CENTRAL_Y), self._masses_kept(channel, np.inf)
            )
            for channel in MAPPED_CHANNELS
        }

    @property
    def table(self) -> list[Row]:
        """The `ranges` as text."""

        def spelt(runs: list[tuple[float, float]]) -> str:
            words = [f"{low:g}" if low == high else f"{low:g}-{high:g}" for low, high in runs]
            return ", ".join(words) or "none"

        return [
            {
                "channel": channel,
                f"for |y| < {CENTRAL_Y}": spelt(ranges.central),
                "for all y": spelt(ranges.everywhere),
            }
            for channel, ranges in self.ranges.items()
        ]

    @property
    def beams(self) -> Beams:
        return Beams(self.energy, self.antiproton)

    @property
    def headline(self) -> str:
        return (
            f"The masses, in GeV, at which {self.pdf.name} keeps the uncertainty of a parton luminosity "
            f"of {self.prior.name} within {percent(self.tolerance)}, in {self.beams}:"
        )

    @property
    def caveat(self) -> str:
        masses = [cell.mass for cell in self.cells]
        caveat = (
            "This is a guide, and no proof for a cross section. It looks at masses from "
            f"{min(masses):g} to {max(masses):g} GeV, within the range of both sets and for x below "
            f"{_X_MAX}. Check a cross section with its grid if you can."
        )
        if self.is_default_energy:
            caveat += (
                f" The energy of {self.energy:g} GeV is a default, as no observable gives its own. "
                "smpdf validate --energy sets another."
            )
        return caveat


def beams_of(observables: Sequence[Observable], energy: float | None) -> Beams:
    """The collider for a map. Unless the user gives an `energy`, it has the observables' highest."""
    known = [leaf.beams for observable in observables for leaf in observable.leaves if leaf.beams]
    if energy is None:
        energy = max((beams.energy for beams in known if beams.energy), default=None)
    nearest = [beams for beams in known if beams.energy == energy] or known
    return Beams(energy, bool(nearest) and all(beams.antiproton for beams in nearest))


def _nothing_to_map(prior: PDFSet, pdf: PDFSet, energy: float) -> InputError:
    return InputError(
        f"no luminosity at {energy:g} GeV has an uncertainty and lies within the range of both "
        f"{prior.name} and {pdf.name}. Check the sets, and give the energy in GeV, as in --energy 13000."
    )


def _usable_cells(prior: PDFSet, pdf: PDFSet, energy: float, antiproton: bool) -> Observable:
    """The cells of the map that the prior can give, and that lie within the range of the other set."""
    _, (q_min, q_max) = common_range([prior, pdf])
    masses = [float(step * 10**decade) for decade in range(_DECADES) for step in _DECADE]
    masses = [
        mass for mass in masses if q_min <= mass <= q_max and y_limit(mass, energy, _X_MAX) > 0
    ]
    if not masses:
        raise _nothing_to_map(prior, pdf, energy)
    limits = tuple(y_limit(mass, energy, _X_MAX) for mass in masses)
    channels = tuple(MAPPED_CHANNELS)
    definition = Luminosity(channels, tuple(masses), limits, _Y_WIDTH, energy, 1.0, "the map")
    whole = observable_of(definition, "luminosities", antiproton)
    left_out = np.any(unusable_cells(whole, prior), axis=0) | unusable_cells(whole, pdf).beyond
    usable = np.flatnonzero(~left_out)
    if not len(usable):
        raise _nothing_to_map(prior, pdf, energy)
    return whole.select(usable)


def _compared(
    observable: Observable, prior: PDFSet, pdf: PDFSet, tolerance: float, backend: Backend
) -> Comparison:
    assert observable.weights
    convolver = Convolver([observable.weights], backend)
    masses = np.array([cell.mass for cell in observable.cells])
    before, after = (
        Prediction(observable, own.errors, convolver(own), masses, np.zeros(len(masses)))
        for own in (prior, pdf)
    )
    return Comparison(before, after, tolerance, exact=True, kind=judged_kind(pdf, prior))


def map_luminosities(
    prior: PDFSet, pdf: PDFSet, beams: Beams, tolerance: float, backend: Backend
) -> MappedLuminosities:
    """Convolve both sets with all cells of the map."""
    energy = beams.energy or DEFAULT_ENERGY
    plain = _usable_cells(prior, pdf, energy, beams.antiproton)
    comparisons = [
        _compared(observable, prior, pdf, tolerance, backend)
        for observable in (plain, *with_alphas([plain], prior))
    ]
    before = comparisons[0].prior
    uncertain = before.uncertain
    if not uncertain.any():
        raise _nothing_to_map(prior, pdf, energy)

    # Pairs have three errors, and alpha_s may add another. The map shows the one that changes most.
    changes = np.array(
        [
            change.values
            for comparison in comparisons
            for change in comparison.changes
            if change.relative
        ]
    )
    largest = np.choose(np.abs(changes).argmax(axis=0), changes)
    return MappedLuminosities(
        prior,
        pdf,
        energy,
        tolerance,
        tuple(itertools.compress(plain.cells, uncertain)),
        before.central[uncertain],
        largest[uncertain],
        antiproton=beams.antiproton,
        is_default_energy=beams.energy is None,
    )
