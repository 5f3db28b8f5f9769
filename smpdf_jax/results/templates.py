"""Nuisance parameters, and how each shifts each sample."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bools, Floats
from ..base.numbering import unused
from ..base.views import Row, Viewable
from ..base.words import counted
from ..observables.binning import Binning
from ..readers.analysis.basis import ParameterGroup
from ..readers.analysis.table import Channel, bins_of
from ..readers.models.load import Change


class Sides(NamedTuple):
    """What one parameter does to each bin."""

    up: Floats
    """The shift at +1."""
    down: Floats
    """The shift at −1."""
    symmetric: bool

    def of_bins(self, bins: slice) -> "Sides":
        return Sides(self.up[bins], self.down[bins], self.symmetric)


class Template(NamedTuple):
    """One process. Its arrays run through the bins of all channels."""

    name: str
    nominal: Floats  # [bin]
    shifts: Floats  # [n_eig, bin]
    variations: Mapping[str, Floats]
    """The shift for each further parameter of the set, such as `alphas`."""
    sigma: Floats
    """The PDF uncertainty of each bin from all members."""
    own: Mapping[str, int]
    """The parameters that act on it, and their rows of `shifts`. The other rows are 0."""
    present: Bools
    """Whether it is in each channel."""
    variance: Floats | None
    """The sum of squared weights in each bin, if known."""
    even_shifts: Floats | None = None
    """[n_eig, bin], of asymmetric parameters: the shift at ±1 is this, plus or minus `shifts`."""

    @property
    def parameters(self) -> dict[str, Floats]:
        """Every shift by one standard deviation, under its parameter's name."""
        return {name: self.shifts[row] for name, row in self.own.items()} | dict(self.variations)

    @property
    def sides(self) -> dict[str, Sides]:
        """The shifts at +1 and at −1, under each parameter's name."""
        sides = {name: Sides(shift, -shift, True) for name, shift in self.parameters.items()}
        if self.even_shifts is not None:
            for name, row in self.own.items():
                odd = self.shifts[row]
                even = self.even_shifts[row]
                sides[name] = Sides(even + odd, even - odd, symmetric=False)
        return sides


@dataclass(frozen=True, eq=False, repr=False)
class Templates(Viewable):
    samples: Sequence[Template]
    channels: Sequence[Channel]
    """The histograms, whose bins follow each other."""
    vectors: Floats
    """P [directions, n_eig]. With several sets it has a block for each."""
    tolerance: float
    max_error: float
    combination_error: float
    lower_bound: int
    """No fewer parameters hold every combination of the summed samples' bins."""
    readings: Sequence[str]
    """How each sample was read, in one line."""
    inputs: Sequence[str]
    groups: Sequence[ParameterGroup] = ()
    """The parameters of each set."""
    alphas_step: float | None = None
    """The change of alpha_s(MZ) that `alphas` stands for, if it is known."""
    mc_stat: bool = False
    change: Change | None = None
    """What becomes of an existing model that the parameters go into."""

    def __repr__(self) -> str:
        samples = counted(len(self.samples), "sample")
        return f"<Nuisances: {self.n_eig} for {samples}, off by {self.max_error:.2%}>"

    def _rows(self) -> Iterator[Row]:
        for sample, (_, channel, part) in itertools.product(self.samples, self.parts()):
            binning = Binning(None if channel.edges is None else channel.edges[:, None])
            words = binning.spelt(channel.n_bins)
            ends = binning.columns(channel.n_bins)
            values = {"nominal": sample.nominal, "sigma": sample.sigma} | self.every_shift(sample)
            for bin in range(channel.n_bins):
                place = {
                    "sample": sample.name,
                    "channel": channel.name,
                    "bin": bin,
                    "edges": words[bin],
                }
                yield place | {key: each[part][bin] for key, each in values.items()} | ends[bin]

    @property
    def n_eig(self) -> int:
        """The number of PDF parameters, without `alphas`."""
        return self.vectors.shape[1]

    @property
    def asymmetric(self) -> bool:
        return any(group.pairs for group in self.groups)

    @property
    def calibration(self) -> tuple[float, float]:
        """‖M − P‖ and ‖N − P∘P‖, the largest of any set. Both are 0 for symmetric parameters."""
        moves = [(g.odd - g.vectors, g.even - g.vectors**2) for g in self.groups if g.pairs]
        odd, even = np.max(
            [(0, 0), *(np.linalg.norm(each, 2, axis=(1, 2)) for each in moves)], axis=0
        )
        return float(odd), float(even)

    @property
    def parameters(self) -> list[str]:
        """The names of all parameters: one for each row of `shifts`, then those of the `variations`."""
        variations = dict.fromkeys(name for each in self.samples for name in each.variations)
        return [name for group in self.groups for name in group.names] + list(variations)

    @property
    def total(self) -> Floats:
        return np.sum([each.nominal for each in self.samples], axis=0)

    def every_shift(self, sample: Template) -> dict[str, Floats]:
        """A sample's shift by each of the `parameters`. It is 0 for those of other sets."""
        own = sample.parameters
        return {name: own.get(name, np.zeros_like(sample.nominal)) for name in self.parameters}

    def parts(self) -> Iterator[tuple[str, Channel, slice]]:
        """Each channel, with its name for other programs and its bins."""
        names = identifiers([each.name for each in self.channels])
        return zip(names, self.channels, bins_of(self.channels), strict=True)

    def sample_in(self, channel: str, process: str) -> tuple[Template, slice]:
        """The sample of a process, and the bins of a channel."""
        position = [each.name for each in self.channels].index(channel)
        sample = next(each for each in self.samples if each.name == process)
        return sample, bins_of(self.channels)[position]

    def sides_in(self, channel: str, process: str) -> dict[str, Sides]:
        """A process's `sides` in the bins of one channel."""
        sample, bins = self.sample_in(channel, process)
        return {name: sides.of_bins(bins) for name, sides in sample.sides.items()}


def identifiers(names: Sequence[str]) -> list[str]:
    """Distinct names of letters, digits and underscores, which any fitting program takes."""
    made: list[str] = []
    for name in names:
        bare = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:56]
        bare = bare if bare[:1].isalpha() and bare != "data_obs" else f"h{bare}"
        made.append(unused(bare, made))
    return made
