"""Events in bins: all that is kept of them, and the observable that they make."""

from dataclasses import KW_ONLY, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...base import Floats, Ints, warn_of
from ...observables.beams import PROTON, Beams
from ...observables.binning import Binning
from ...observables.events import Collisions, Sample, Tally
from ...observables.model import name_bins
from ...observables.weights import GridWeights
from ..builder import WeightsBuilder
from .generator import Generator
from .sums import Sums

CHUNK = 2**16
"""The number of events that are filled at once."""
_SUSPECTS = 3  # in each bin, for each way in which an event can stand out
# The events' range is told from counts in cells of ln(1/√(x₁x₂)), and of |y|.
_CELL = 0.002
_CELLS = 12_000
_COVERED = 0.99
_NOTABLE_ERROR = 0.01
_BEST_FIRST = "exact", "unknown", "approximate"


def _largest_in_each_bin(sizes: Floats, bins: Ints) -> Ints:
    """The positions of each bin's few largest `sizes`."""
    sizes = np.abs(sizes)
    found = []
    for _ in range(_SUSPECTS):
        largest = np.zeros(bins.max(initial=0) + 1)
        np.maximum.at(largest, bins, sizes)
        candidates = np.flatnonzero((sizes == largest[bins]) & (sizes > 0))
        chosen = np.full(len(largest), -1)
        chosen[bins[candidates]] = candidates
        chosen = chosen[chosen >= 0]
        sizes[chosen] = 0
        found.append(chosen)
    return np.concatenate(found)


def _standing_out(weights: Floats, divided: Floats, bins: Ints) -> Ints:
    """The events with the largest weight, and those with the smallest PDFs for their weight."""
    return np.union1d(_largest_in_each_bin(weights, bins), _largest_in_each_bin(divided, bins))


def _in_cells(values: Floats) -> Ints:
    return np.bincount((values / _CELL).astype(int).clip(0, _CELLS - 1), minlength=_CELLS)


def _quantile(counts: Ints, share: float) -> float:
    return _CELL * (0.5 + float(np.searchsorted(counts.cumsum(), share * counts.sum())))


@dataclass(frozen=True, eq=False)
class Filled:
    """Any number of events in fixed bins. Its size does not grow with that number."""

    sums: Sums
    counts: Ints
    totals: Floats
    """The sum of the weights in each bin, and that of their absolute values: [2, bins]."""
    suspects: Collisions
    """The events that may weigh most in a bin's uncertainty, with their weights divided."""
    suspect_bins: Ints
    suspect_weights: Floats
    """Their own weights."""
    spread: Ints
    """The number of events in each cell of mass and of rapidity: [2, cells]."""
    _: KW_ONLY
    reweighting: str = "unknown"
    """This and the next two are as in `Sample`."""
    scales_differ: bool = False
    fixed_alphas: tuple[float, ...] = ()

    @classmethod
    def of(
        cls, events: Collisions, divided: Floats, bins: Ints, n_bins: int, **facts: Any
    ) -> "Filled":
        """From events, their `divided` weights, and their `bins` [histograms, events].

        Bin -1 means that an event is not in that histogram.
        """
        histogram, event = np.nonzero(bins >= 0)
        bin = bins[histogram, event]
        weights = events.weight[event]
        totals = [np.bincount(bin, values, n_bins) for values in (weights, np.abs(weights))]
        kept = _standing_out(weights, divided[event], bin)
        inside = events.take((bins >= 0).any(axis=0))
        mass = -np.log(inside.x1 * inside.x2) / 2
        rapidity = np.abs(np.log(inside.x1 / inside.x2)) / 2
        events = events._replace(weight=divided)
        return cls(
            Sums.of(events, event, bin),
            np.bincount(bin, minlength=n_bins),
            np.array(totals, float),
            events.take(event[kept]),
            bin[kept],
            weights[kept],
            np.array([_in_cells(mass), _in_cells(rapidity)]),
            **facts,
        )

    def __add__(self, other: "Filled") -> "Filled":
        suspects = Collisions.joined([self.suspects, other.suspects])
        bins = np.append(self.suspect_bins, other.suspect_bins)
        weights = np.append(self.suspect_weights, other.suspect_weights)
        kept = _standing_out(weights, suspects.weight, bins)
        return Filled(
            self.sums + other.sums,
            self.counts + other.counts,
            self.totals + other.totals,
            suspects.take(kept),
            bins[kept],
            weights[kept],
            self.spread + other.spread,
            reweighting=max(self.reweighting, other.reweighting, key=_BEST_FIRST.index),
            scales_differ=self.scales_differ or other.scales_differ,
            fixed_alphas=tuple(sorted({*self.fixed_alphas, *other.fixed_alphas})),
        )

    def times(self, factor: float) -> "Filled":
        """The same events, with all weights multiplied."""
        return replace(
            self,
            sums=replace(self.sums, values=factor * self.sums.values),
            totals=self.totals * [[factor], [abs(factor)]],
            suspects=self.suspects._replace(weight=factor * self.suspects.weight),
            suspect_weights=factor * self.suspect_weights,
        )

    def warn_unless_accurate(self, generator: Generator, name: str) -> None:
        """With the generator's own PDFs, the nodes must give back the sum of the weights."""
        total, size = self.totals
        errors = np.abs(generator.convolved(self.sums, len(total)) - total)
        errors /= np.where(size > 0, size, 1)
        inaccurate = np.flatnonzero(errors > _NOTABLE_ERROR).tolist()
        if inaccurate:
            warn_of(
                "{bins}: the grid is up to {error} off the events, because {sets} changes too fast near "
                "some of them. Check that they were made with this set, and check their scale.",
                bins=[name_bins(name, inaccurate, brief=True)],
                error=[f"{errors.max():.0%}"],
                sets=[generator.pdf.name],
            )

    @property
    def sample(self) -> Sample:
        of_mass, of_rapidity = self.spread
        tail = (1 - _COVERED) / 2
        lowest, highest = (float(np.exp(-_quantile(of_mass, end))) for end in (1 - tail, tail))
        return Sample(
            int(of_mass.sum()),
            (lowest, highest),
            _quantile(of_rapidity, _COVERED),
            self.reweighting,
            self.scales_differ,
            self.fixed_alphas,
        )

    def tally(self, binning: Binning) -> Tally:
        assert binning.sizes is not None
        weights = self.suspects.weight / binning.sizes[self.suspect_bins]
        return Tally(self.counts, self.suspects._replace(weight=weights), self.suspect_bins)

    def grid(self, name: str, binning: Binning, beams: Beams) -> GridWeights:
        assert binning.sizes is not None
        builder = WeightsBuilder(Path(name), binning, (PROTON, PROTON))
        x = self.sums.x.tolist()
        channels = {}
        for bin, power, pid1, pid2, q, values in self.sums.subgrids():
            scales = np.column_stack([q**2, q**2])
            if (pid1, pid2) not in channels:
                channels[pid1, pid2] = builder.factorise([((pid1, pid2), 1.0)])
            factor = 1 / binning.sizes[bin]
            builder.add(bin, power, channels[pid1, pid2], scales, (x, x), values, factor)
        hadrons = PROTON, -PROTON if beams.antiproton else PROTON
        return replace(builder.finish(None), hadrons=hadrons, beams=beams)
