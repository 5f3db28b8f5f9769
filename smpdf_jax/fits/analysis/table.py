"""The table that every reader fills, one step reduces, and every writer starts from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...base import Bools, Floats, Ints
from ...base.arrays import in_a_row


class Channel(NamedTuple):
    """The bins of one histogram."""

    name: str
    n_bins: int
    edges: Floats | None  # [bin, (lower, upper)]


def bins_of(channels: Sequence[Channel]) -> list[slice]:
    """Each channel's bins, where they follow each other."""
    return in_a_row([channel.n_bins for channel in channels])


class Origin(NamedTuple):
    """What a process's PDF uncertainty comes from. Processes of one origin share their parameters."""

    kind: str
    """An error type, or `model` for a model's own parameters."""
    directions: int
    identity: str | None
    """The set's LHAPDF ID, or a hash of the model's parameter names, if known."""

    def __str__(self) -> str:
        return f"{self.kind} {self.directions} {self.identity or '?'}"

    def may_be(self, other: "Origin") -> bool:
        known = {self.identity, other.identity} - {None}
        return (self.kind, self.directions) == (other.kind, other.directions) and len(known) < 2


@dataclass(frozen=True, eq=False)
class Process:
    """One process. Its arrays run through the bins of all channels, and are 0 where it is absent."""

    name: str
    present: Bools
    """Whether it is in each channel."""
    nominal: Floats
    deviations: Floats
    """[bin, direction]: the members, as shifts whose squares add up to the PDF variance."""
    origin: Origin | None
    """The set that its PDF weights are of, or None if it has none."""
    variations: Mapping[str, Floats] = field(default_factory=dict)
    """The shift for each further parameter of the set, such as `alphas`."""
    alphas_step: float | None = None
    """The change of alpha_s(MZ) that `alphas` stands for, if known."""
    variance: Floats | None = None
    """The sum of squared weights, if known."""
    scale: Floats | float = 1.0
    """What a model's free normalisations multiply it by, at their starting values."""
    even: Floats | None = None
    """[bin, direction]: where the members are pairs, the shift that both of a pair have in common."""


@dataclass(frozen=True, eq=False)
class Analysis:
    channels: Sequence[Channel]
    processes: Sequence[Process]
    """The first is the signal."""
    readings: Sequence[str]
    """How each input was read, in one line."""
    files: Sequence[str]

    @property
    def expected(self) -> Floats:
        """The yield of all processes in each bin."""
        return np.sum([process.scale * process.nominal for process in self.processes], axis=0)

    def select(self, bins: Ints) -> "Analysis":
        """Keep only these bins, in their present order."""
        kept = np.isin(np.arange(len(self.expected)), bins)
        channels = []
        for channel, part in zip(self.channels, bins_of(self.channels), strict=True):
            edges = None if channel.edges is None else channel.edges[kept[part]]
            channels.append(Channel(channel.name, int(kept[part].sum()), edges))
        left = np.array([channel.n_bins > 0 for channel in channels])
        processes = [
            replace(
                process,
                present=process.present[left],
                nominal=process.nominal[kept],
                deviations=process.deviations[kept],
                even=None if process.even is None else process.even[kept],
                variations={name: shift[kept] for name, shift in process.variations.items()},
                variance=None if process.variance is None else process.variance[kept],
            )
            for process in self.processes
        ]
        return replace(self, channels=[c for c in channels if c.n_bins], processes=processes)
