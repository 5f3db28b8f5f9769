"""An observable, whatever file it came from."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from ..base.arrays import Floats
from ..base.cache import digest
from .weights import Weights

ORDERS = ("LO", "NLO", "NNLO", "N3LO")


@dataclass(frozen=True, eq=False, repr=False)
class Observable:
    """The chosen bins of a grid, or of predictions from another program. See `load_observable`."""

    name: str
    path: Path
    kind: str
    """pineappl, applgrid or prediction."""
    content_hash: str
    bins: tuple[int, ...]
    """The number, from 0, that each bin has in the file."""
    order: str | None = None
    antiproton: bool = False
    weights: Weights | None = None
    """None for predictions from another program, which have the next three instead."""
    tables: Mapping[str, Path] = field(default_factory=dict)
    scales: Floats | None = None
    bins_in_file: int = 0

    def __repr__(self) -> str:
        return f"<Observable {self.name}: {self.n_bins} bins, {self.kind}>"

    @property
    def n_bins(self) -> int:
        return len(self.bins)

    def hollow(self) -> "Observable":
        """The same, without the means to predict it."""
        return replace(self, weights=None, tables={})

    @property
    def fingerprint(self) -> str:
        return digest(self.content_hash, self.bins, self.order, self.antiproton)


def name_bins(name: str, bins: list[int]) -> str:
    """'ttbar bin 3' or 'ttbar bins 0-2, 5', for a message."""
    runs: list[list[int]] = []
    for bin in bins:
        if runs and bin == runs[-1][-1] + 1:
            runs[-1].append(bin)
        else:
            runs.append([bin])
    spelt = ", ".join(str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs)
    return f"{name} bin{'s' * (len(bins) > 1)} {spelt}"
