"""Nuisance parameters, and how each shifts each sample."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..base.numbering import unused
from ..base.views import Row, Viewable
from ..observables.binning import Binning
from ..readers.samples.load import Channel


class Template(NamedTuple):
    """One sample."""

    name: str
    nominal: Floats  # [bin]
    shifts: Floats  # [n_eig, bin]
    variations: Mapping[str, Floats]
    """The shift for each further parameter of the set, such as `alphas`."""
    sigma: Floats
    """The PDF uncertainty of each bin from all members."""

    @property
    def parameters(self) -> dict[str, Floats]:
        """Every shift by one standard deviation, under its parameter's name."""
        return {f"pdf_{i}": shift for i, shift in enumerate(self.shifts, 1)} | dict(self.variations)


@dataclass(frozen=True, eq=False, repr=False)
class Templates(Viewable):
    samples: Sequence[Template]
    channels: Sequence[Channel]
    """The histograms, whose bins follow each other."""
    vectors: Floats
    """P [directions, n_eig]"""
    tolerance: float
    max_error: float
    combination_error: float
    lower_bound: int
    """No fewer parameters hold every combination of the summed samples' bins."""
    readings: Sequence[str]
    """How each sample was read, in one line."""
    inputs: Sequence[str]

    def __repr__(self) -> str:
        return f"<Nuisances: {self.n_eig} for {len(self.samples)} samples, off by {self.max_error:.2%}>"

    def _rows(self) -> Iterator[Row]:
        for sample, (_, channel, part) in itertools.product(self.samples, self.parts()):
            binning = Binning(None if channel.edges is None else channel.edges[:, None])
            words, ends = binning.spelt(channel.n_bins), binning.columns(channel.n_bins)
            values = {"nominal": sample.nominal, "sigma": sample.sigma} | sample.parameters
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
        return self.vectors.shape[1]

    @property
    def total(self) -> Floats:
        return np.sum([each.nominal for each in self.samples], axis=0)

    def parts(self) -> Iterator[tuple[str, Channel, slice]]:
        """Each channel, with its name for other programs and its bins."""
        ends = np.cumsum([each.n_bins for each in self.channels]).tolist()
        names = identifiers([each.name for each in self.channels])
        for name, channel, end in zip(names, self.channels, ends, strict=True):
            yield name, channel, slice(end - channel.n_bins, end)


def identifiers(names: Sequence[str]) -> list[str]:
    """Distinct names of letters, digits and underscores, which any fitting program takes."""
    made: list[str] = []
    for name in names:
        bare = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:56]
        bare = bare if bare[:1].isalpha() and bare != "data_obs" else f"h{bare}"
        made.append(unused(bare, made))
    return made
