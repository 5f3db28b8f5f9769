"""What the reader of a sample's format is asked, and what it gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from ..base import Floats, InputError, Source, damaged, to_number
from .ids import Wanted

Unit = Literal["events", "cross sections", "other"]


@dataclass(frozen=True)
class Region:
    """A channel that is to be filled from a tree. Without a variable it has one bin."""

    name: str
    variable: str | None = None
    edges: Sequence[float] | None = None
    cuts: Sequence[str] = ()

    def __post_init__(self) -> None:
        edges = np.array([0, 1] if self.edges is None else self.edges, float)
        if edges.ndim != 1 or len(edges) < 2 or not (edges[1:] > edges[:-1]).all():
            raise InputError("the edges must be two or more rising numbers, as in 0,50,100.")


@dataclass(frozen=True)
class Request:
    """The user's choices for reading a sample."""

    wanted: Wanted = field(default_factory=Wanted)
    paired: bool = False
    """Whether the set has two members for each direction."""
    histograms: Sequence[str] = ()
    """Patterns of the names to keep."""
    rows: str | None = None
    pattern: str | None = None
    regions: Sequence[Region] = ()
    cuts: Sequence[str] = ()
    """The cuts that hold in all regions."""
    weight: str | None = None
    branch: str | None = None
    acceptance_only: bool = False

    @property
    def for_tree(self) -> bool:
        """Whether it has any choice that only a tree can take."""
        regions = any(region.variable or region.cuts for region in self.regions)
        return bool(regions or self.cuts or self.weight or self.branch or self.acceptance_only)


class WildEvent(NamedTuple):
    """One whose weights scatter far more than the others' do."""

    place: str
    bin: int
    scatter: float
    """The standard deviation of what it adds to that bin."""
    cut: str
    """What would leave it out."""


class Histogram(NamedTuple):
    """One process in one channel."""

    name: str
    """The channel's name."""
    weights: Floats
    """[bin, any weight]. A process without PDF weights has one column."""
    ids: Sequence[int | None] | None = None
    """Each weight's LHAPDF ID or member number, or None if the file gives neither."""
    nominal: Floats | None = None  # [bin]
    edges: Floats | None = None  # [bin, (lower, upper)]
    unit: Unit = "events"
    first_member: int | None = 0
    """The member that weights without `ids` start with, or None if that is in doubt."""
    variance: Floats | None = None
    """[bin]: the sum of squared weights."""
    process: str | None = None
    """The process's name, if the file has it."""
    named: bool = False
    """Whether the name is known to be a channel's, and not just a histogram's."""
    labels: Sequence[str] = ()
    """The labels of a table's rows."""
    totals: tuple[Floats, float] | None = None
    """The sums before all cuts, of each weight and of the nominal one."""
    wild: Sequence[WildEvent] = ()

    @property
    def has_members(self) -> bool:
        return self.weights.shape[1] > 1


class Content(NamedTuple):
    """What a reader found, and how."""

    histograms: list[Histogram]
    how: str
    left_out: Sequence[str] = ()
    """The names of what else is there."""
    is_tree: bool = False
    is_array: bool = False
    by_name: bool = False
    """Whether the histograms' names say what they are, so that a pattern applies."""


class Format(NamedTuple):
    recognises: Callable[[Source], bool]
    read: Callable[[Source, Request], Content]


def check_last_line(path: Path, text: str, start: str) -> None:
    """Refuse a file that breaks off within the word that would `start` another histogram."""
    last = text.rstrip().rpartition("\n")[2].strip()
    if len(last) > 1 and start.startswith(last):
        raise damaged(path, f"it ends in {last!r}")


def numbers(words: Sequence[str] | Sequence[bytes], place: object) -> Floats:
    """Parse numbers as C or Fortran writes them. They need not be finite."""
    try:
        return np.array(list(map(float, words)))
    except ValueError:
        texts = [w.decode(errors="replace") if isinstance(w, bytes) else w for w in words]
    found = list(map(to_number, texts))
    if None in found:
        raise InputError(f"{place}: {texts[found.index(None)][:30]!r} is no number. Correct it.")
    return np.array(found)
