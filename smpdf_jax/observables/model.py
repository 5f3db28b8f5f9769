"""An observable, whatever file it came from."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.cache import digest
from .binning import Binning
from .weights import Weights

ORDERS = ("LO", "NLO", "NNLO", "N3LO")
_MOST_RUNS = 6
Marked = Iterable[tuple["Observable", Iterable[object]]]


@dataclass(frozen=True, eq=False, repr=False)
class Observable:
    """The chosen bins of a grid, of given predictions, or of an expression in other observables.

    Get one from `load_observable` or `derive`.
    """

    name: str
    path: Path | None
    kind: str
    """The format of its file, or `derived`."""
    content_hash: str
    bins: tuple[int, ...]
    """The number, from 0, that each bin has in the file."""
    order: str | None = None
    antiproton: bool = False
    weights: Weights | None = None
    """Of a grid."""
    tables: Mapping[str, Path] = field(default_factory=dict)
    """Of a prediction card: a file for each set's name."""
    scales: Floats | None = None
    """In GeV, where the predictions are given."""
    bins_in_file: int = 0
    binning: Binning = field(default_factory=Binning)
    values: Floats | None = None
    """[bin, member], where the prior's predictions are at hand."""
    expression: str | None = None
    inputs: Mapping[str, "Observable"] = field(default_factory=dict)
    lookup: Callable[[str, int, int, int | None], Floats] | None = None
    """Finds [bin in the file, member] for a set's name, error members, variations and ID."""
    mu: str | None = None
    """The scale that was chosen, of a table that has several."""

    def __repr__(self) -> str:
        return f"<Observable {self.name}: {self.n_bins} bins, {self.kind}>"

    @property
    def n_bins(self) -> int:
        return len(self.bins)

    @property
    def _is_one_bin(self) -> bool:
        return self.bins == (0,) and self.bins_in_file <= 1

    @property
    def _total_width(self) -> float:
        """What a file's only bin was divided by; otherwise 1."""
        sizes = self.binning.sizes
        return float(sizes[0]) if self._is_one_bin and sizes is not None else 1.0

    @property
    def edges(self) -> Floats | None:
        """[bin, dimension, (lower, upper)]. None if they only count the bins, or bound a plain total."""
        edges = self.binning.edges
        if edges is None or self.binning.labels:
            return edges
        only_counts = np.array_equal(edges, np.add.outer(self.bins, [[0, 1]]))
        is_total = self._is_one_bin and self._total_width == 1
        return None if only_counts or is_total else edges

    @property
    def edges_in_words(self) -> list[str]:
        """Of each bin, such as '46 < Mll < 66 GeV', or empty."""
        words = replace(self.binning, edges=self.edges).spelt(self.n_bins)
        if self._total_width != 1 and self.edges is not None and not self.expression:
            return [f"{words[0]}, divided by its width {self._total_width:g}"]
        return words

    @cached_property
    def fingerprint(self) -> str:
        return digest(
            self.content_hash, self.bins, self.order, self.antiproton, *filter(None, [self.mu])
        )

    @property
    def leaves(self) -> Iterator["Observable"]:
        """Itself, or all that it is derived from."""
        if self.expression is None or self.values is not None:
            yield self
        else:
            for each in self.inputs.values():
                yield from each.leaves

    @property
    def files(self) -> list[str]:
        """Its file, or those of all that it is derived from."""
        own = [str(self.path)] if self.path else []
        return list(
            dict.fromkeys(own + [file for each in self.inputs.values() for file in each.files])
        )

    @property
    def exact(self) -> bool:
        """Whether it can be convolved with any set."""
        return all(leaf.weights for leaf in self.leaves)

    def select(self, positions: Ints) -> "Observable":
        """Only the bins at these positions."""
        if np.array_equal(positions, range(self.n_bins)):
            return self
        return replace(
            self,
            bins=tuple(self.bins[i] for i in positions),
            weights=self.weights and self.weights.select(positions),
            scales=None if self.scales is None else self.scales[positions],
            values=None if self.values is None else self.values[positions],
            binning=self.binning.select(positions),
        )


def spell_bins(bins: Iterable[int], comma: str = ",") -> str:
    """'0-2,5'"""
    runs: list[list[int]] = []
    for bin in bins:
        if runs and bin == runs[-1][-1] + 1:
            runs[-1].append(bin)
        else:
            runs.append([bin])
    return comma.join(str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs)


def name_bins(name: str, bins: Sequence[int], brief: bool = False) -> str:
    """'ttbar bin 3' or 'ttbar bins 0-2, 5', for a message. If `brief`, a long list is cut."""
    runs = spell_bins(bins).split(",")
    if brief and len(runs) > _MOST_RUNS:
        runs[_MOST_RUNS - 2 :] = [f"... ({len(bins)} in all)"]
    return f"{name} bin{'s' * (len(bins) > 1)} {', '.join(runs)}"


def list_marked(marked: Marked, brief: bool = True) -> list[str]:
    """`name_bins` for each observable that has marked bins."""
    found = ((each.name, list(itertools.compress(each.bins, marks))) for each, marks in marked)
    return [name_bins(name, bins, brief) for name, bins in found if bins]


def name_marked(marked: Marked) -> str:
    """Every marked bin, for an error; empty if there are none."""
    return "; ".join(list_marked(marked, brief=False))
