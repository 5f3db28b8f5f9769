"""An observable, whatever file it came from."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..base import Bools, Floats, Ints, counted, digest
from ..base.words import plural
from .beams import Beams
from .binning import Binning
from .events import Events
from .given import Given
from .luminosity import Cell, Luminosity
from .weights import GridWeights

ORDERS = ("LO", "NLO", "NNLO", "N3LO")
_MOST_RUNS = 6
Marked = Iterable[tuple["Observable", Iterable[object]]]


class Choices(NamedTuple):
    """How a grid was read."""

    order: str | None = None
    """The highest perturbative order that is kept."""
    antiproton: bool = False
    """Whether the second beam was made an antiproton."""
    mu: str | None = None
    """The scale that was chosen, in a fastNLO table that has several."""


class Formula(NamedTuple):
    """What defines a derived observable."""

    expression: str
    inputs: Mapping[str, "Observable"]


@dataclass(frozen=True, eq=False, repr=False)
class Observable:
    """Some bins whose predictions depend on the PDFs.

    Get one from `load_observable`, `luminosity`, `from_events`, `derive` or `from_array`.

    Attributes
    ----------
    name : str
        What tables and expressions call it.
    path : pathlib.Path or None
        Its file.
    kind : str
        The format of that file, or "luminosity", "events", "derived" or "array".
    bins : tuple of int
        The number, from 0, that each chosen bin has in the file.
    """

    name: str
    path: Path | None
    kind: str
    content_hash: str
    bins: tuple[int, ...]
    _: KW_ONLY
    bins_in_file: int = 0
    binning: Binning = field(default_factory=Binning)
    choices: Choices = field(default_factory=Choices)
    formula: Formula | None = None
    content: GridWeights | Given | None = None
    """What it is predicted from. Without that, its `formula` is evaluated."""
    luminosity: Luminosity | None = None
    """What defines its weights, if they are from no file."""
    asked: tuple[int, ...] | None = None
    """The bins that the user asked for, if a run has left some of them out. Expressions count these."""
    beams: Beams | None = None
    """The collider, if the file says so."""
    events: Events | None = None
    """What is known of the events, if it was filled from some."""

    def __repr__(self) -> str:
        return f"<Observable {self.name}: {counted(self.n_bins, 'bin')}, {self.kind}>"

    @property
    def n_bins(self) -> int:
        """The number of chosen bins."""
        return len(self.bins)

    @property
    def weights(self) -> GridWeights | None:
        """Its weights, if it is a grid."""
        return self.content if isinstance(self.content, GridWeights) else None

    @property
    def given(self) -> Given | None:
        """Its predictions, if they are given."""
        return self.content if isinstance(self.content, Given) else None

    @property
    def order(self) -> str | None:
        return self.choices.order

    @property
    def antiproton(self) -> bool:
        return self.choices.antiproton

    @property
    def expression(self) -> str | None:
        return self.formula.expression if self.formula else None

    @property
    def inputs(self) -> Mapping[str, "Observable"]:
        return self.formula.inputs if self.formula else {}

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
        """The limits [bin, dimension, (lower, upper)], or None if they only count the bins or bound a
        total.
        """
        edges = self.binning.edges
        if edges is None or self.binning.labels:
            return edges
        only_counts = np.array_equal(edges, np.add.outer(self.bins, [[0, 1]]))
        is_total = self._is_one_bin and self._total_width == 1
        return None if only_counts or is_total else edges

    @property
    def edges_in_words(self) -> list[str]:
        """Each bin's edges, such as '46 < Mll < 66 GeV'. They are empty if it has none."""
        words = replace(self.binning, edges=self.edges).spelt(self.n_bins)
        if self._total_width != 1 and self.edges is not None and not self.expression:
            return [f"{words[0]}, divided by its width {self._total_width:g}"]
        return words

    @cached_property
    def fingerprint(self) -> str:
        """A hash of all that decides its predictions.

        Reduced sets store it within a derived observable's hash, so its recipe is part of their format.
        """
        if self.asked:
            return digest(self.content_hash, self.bins, *self.choices, self.asked)
        return digest(self.content_hash, self.bins, *self.choices)

    @property
    def leaves(self) -> Iterator["Observable"]:
        """The grids and given predictions that it is computed from. That may be just itself."""
        if self.content or not self.formula:
            yield self
        else:
            for part in self.inputs.values():
                yield from part.leaves

    @property
    def argument(self) -> str:
        """What a command line calls it, without the choices that follow an @."""
        if self.luminosity:
            return self.luminosity.argument
        return str(self.path or self.name)

    @property
    def cells(self) -> list[Cell]:
        """The channel, mass and rapidities of each bin of a luminosity. For others it is empty."""
        if not self.luminosity:
            return []
        all_cells = self.luminosity.cells
        return [all_cells[bin] for bin in self.bins]

    @property
    def covers(self) -> str:
        """The masses and rapidities of a luminosity or of events, in words. For others it is empty."""
        if self.events:
            return self.events.sample.in_words(self.beams.energy if self.beams else None)
        return self.luminosity.in_words(self.cells, self.antiproton) if self.luminosity else ""

    @property
    def files(self) -> list[str]:
        """Its file, or the files of all that it is derived from."""
        files = [str(self.path)] if self.path else []
        for part in self.inputs.values():
            files += part.files
        return list(dict.fromkeys(files))

    @property
    def exact(self) -> bool:
        """Whether it can be convolved with any set."""
        return all(leaf.weights for leaf in self.leaves)

    def select(self, positions: Ints) -> "Observable":
        """Keep only the bins at these positions."""
        if np.array_equal(positions, range(self.n_bins)):
            return self
        return replace(
            self,
            bins=tuple(self.bins[i] for i in positions),
            binning=self.binning.select(positions),
            content=self.content.select(positions) if self.content else None,
        )

    def leaving_out(self, marks: Bools) -> "Observable":
        """The observable without the marked bins. In an expression, the others keep their numbers."""
        if not marks.any():
            return self
        return replace(self.select(np.flatnonzero(~marks)), asked=self.asked or self.bins)


def spell_bins(bins: Iterable[int], comma: str = ",") -> str:
    """Numbers of bins as users write them, such as '0-2,5'."""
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
    return f"{name} {plural(len(bins), 'bin')} {', '.join(runs)}"


def list_marked(marked: Marked, brief: bool = True) -> list[str]:
    """`name_bins` for each observable that has marked bins."""
    found = (
        (observable.name, list(itertools.compress(observable.bins, marks)))
        for observable, marks in marked
    )
    return [name_bins(name, bins, brief) for name, bins in found if bins]


def name_marked(marked: Marked) -> str:
    """Every marked bin, for an error; empty if there are none."""
    return "; ".join(list_marked(marked, brief=False))
