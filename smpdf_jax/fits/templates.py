"""Nuisance parameters, and how each shifts each sample."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base import Bools, Floats, InputError, Row, Viewable, counted, warn
from ..base.numbering import unused
from ..observables.binning import Binning
from .analysis.table import Channel, Origin, bins_of
from .model import Cell, Change


class ParameterGroup(NamedTuple):
    """The parameters of the processes that have one origin."""

    origin: Origin
    vectors: Floats
    """The orthonormal matrix P [directions, parameters]."""
    names: list[str]
    pairs: tuple[Floats, Floats] | None = None
    """M and N, which make asymmetric parameters. Symmetric ones are made by P."""

    @property
    def odd(self) -> Floats:
        return self.pairs[0] if self.pairs else self.vectors

    @property
    def even(self) -> Floats:
        return self.pairs[1] if self.pairs else np.zeros_like(self.vectors)


class Sides(NamedTuple):
    """What one parameter does to each bin."""

    up: Floats
    """The shift at +1."""
    down: Floats
    """The shift at −1."""
    symmetric: bool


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

    def sides_in(self, bins: slice) -> dict[str, Sides]:
        return {
            name: Sides(up[bins], down[bins], symmetric)
            for name, (up, down, symmetric) in self.sides.items()
        }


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
    """No fewer parameters keep every combination of the summed samples' bins."""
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
            place: dict[str, object] = {"sample": sample.name, "channel": channel.name}
            binning = Binning(None if channel.edges is None else channel.edges[:, None])
            words = binning.spelt(channel.n_bins)
            ends = binning.columns(channel.n_bins)
            values = {"nominal": sample.nominal, "sigma": sample.sigma} | self.every_shift(sample)
            for bin in range(channel.n_bins):
                row = place | {"bin": bin, "edges": words[bin]}
                yield row | {key: column[part][bin] for key, column in values.items()} | ends[bin]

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
        groups = [group for group in self.groups if group.pairs]
        odd = [np.linalg.norm(group.odd - group.vectors, 2) for group in groups]
        even = [np.linalg.norm(group.even - group.vectors**2, 2) for group in groups]
        return float(max(odd, default=0)), float(max(even, default=0))

    @property
    def parameters(self) -> list[str]:
        """The names of all parameters: one for each row of `shifts`, then those of the `variations`."""
        variations = dict.fromkeys(name for sample in self.samples for name in sample.variations)
        return [name for group in self.groups for name in group.names] + list(variations)

    @property
    def total(self) -> Floats:
        return np.sum([sample.nominal for sample in self.samples], axis=0)

    def every_shift(self, sample: Template) -> dict[str, Floats]:
        """A sample's shift by each of the `parameters`. It is 0 for those of other sets."""
        shifts = sample.parameters
        return {name: shifts.get(name, np.zeros_like(sample.nominal)) for name in self.parameters}

    def parts(self) -> Iterator[tuple[str, Channel, slice]]:
        """Each channel, with its name for other programs and its bins."""
        names = identifiers([channel.name for channel in self.channels])
        return zip(names, self.channels, bins_of(self.channels), strict=True)

    def sample_in(self, channel: str, process: str) -> tuple[Template, slice]:
        """The sample of a process, and the bins of a channel."""
        position = [channel.name for channel in self.channels].index(channel)
        sample = next(sample for sample in self.samples if sample.name == process)
        return sample, bins_of(self.channels)[position]

    def sides_in(self, channel: str, process: str) -> dict[str, Sides]:
        """A process's `sides` in the bins of one channel."""
        sample, bins = self.sample_in(channel, process)
        return sample.sides_in(bins)


def identifiers(names: Sequence[str]) -> list[str]:
    """Distinct names of letters, digits and underscores, which any fitting program takes."""
    made: list[str] = []
    for name in names:
        bare = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:56]
        bare = bare if bare[:1].isalpha() and bare != "data_obs" else f"h{bare}"
        made.append(unused(bare, made))
    return made


def check_signal(result: Templates) -> None:
    """A new model needs a signal, or it has no parameter of interest."""
    signal = result.samples[0]
    if not signal.nominal.any():
        raise InputError(
            f"no signal is left: {signal.name}, the first process, has no events in the chosen bins. "
            "Keep some of its bins, or put another process first."
        )


def warn_of_negative(result: Templates, consequence: str) -> None:
    count = 0
    for sample in result.samples:
        shifts = [shift for sides in sample.sides.values() for shift in (sides.up, sides.down)]
        lowest = sample.nominal + np.min([0 * sample.nominal, *shifts], axis=0)
        count += int(np.count_nonzero(lowest < 0))
    if count:
        bins = "1 bin is" if count == 1 else f"{count} bins are"
        warn(f"{bins} negative in some template, {consequence}. Merge such bins with others.")


def log_normal(cell: Cell, sides: Sides) -> tuple[float, float]:
    """The factors at +1 and −1 that shift the whole cell so.

    For a symmetric parameter they are the κ and 1/κ that have its shift as half their difference.
    """
    total = cell.nominal.sum()
    if not total:
        return 1.0, 1.0
    up = float(sides.up.sum() / total)
    down = float(sides.down.sum() / total)
    if sides.symmetric:
        kappa = up + (1 + up**2) ** 0.5
        return kappa, 1 / kappa
    if min(up, down) <= -1:
        raise InputError(
            f"{cell.process} in {cell.channel}: a parameter takes away its whole yield, which a "
            "log-normal factor cannot do. Leave out --asymmetric."
        )
    return 1 + up, 1 + down
