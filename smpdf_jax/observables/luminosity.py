"""What a parton luminosity is: its channels, its masses and its cells in rapidity.

A channel is some pairs (a, b) of partons. Its luminosity at the mass M and the rapidity y is

    L = Σ f_a(x₁, μ) f_b(x₂, μ),   with x₁ = (M/√s) e^y and x₂ = (M/√s) e^−y.

Published luminosities have a further factor 1/s. A bin is the mean of L over a cell in |y|.
Reduced sets store a `Luminosity`, so the channels' pairs and the cells' edges are part of their format.
Add new channels at the end, and change none.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..base import digest
from .binning import Binning, Label

_QUARKS = (1, 2, 3, 4, 5)
_WITH_ANTIQUARKS = (*_QUARKS, *(-quark for quark in _QUARKS))

Pairs: TypeAlias = list[tuple[int, int]]


def _either_way(pairs: Pairs) -> Pairs:
    return sorted({*pairs, *((b, a) for a, b in pairs)})


CHANNELS: dict[str, Pairs] = {
    "gg": [(21, 21)],
    "qg": _either_way([(quark, 21) for quark in _WITH_ANTIQUARKS]),
    "qq": [(a, b) for a in _WITH_ANTIQUARKS for b in _WITH_ANTIQUARKS],
    "qqbar": _either_way([(quark, -quark) for quark in _QUARKS]),
    "udbar": _either_way([(2, -1), (4, -3)]),
    "dubar": _either_way([(1, -2), (3, -4)]),
    "uubar": _either_way([(2, -2), (4, -4)]),
    "ddbar": _either_way([(1, -1), (3, -3), (5, -5)]),
    "forward_dbar": [(-1, 2), (-3, 4)],
}
"""The PDG codes of each channel's pairs. The first parton of a pair is the one with the larger x."""

_PROCESSES = {
    "W": "W production",
    "Z": "Z production",
    "H": "Higgs production by gluon fusion",
    "DY": "Drell-Yan production of lepton pairs",
    "ttbar": "Top pair production",
    "jets": "Jet production",
}
_MASS = Label("M", "GeV", "$M$")
_RAPIDITY = Label("|y|", "", "$|y|$")


class Cell(NamedTuple):
    """One bin of a luminosity."""

    channel: str
    mass: float
    y_low: float
    y_high: float


def _listed(words: Sequence[str]) -> str:
    """'a', 'a and b', or 'a, b and c'."""
    if len(words) == 1:
        return words[0]
    return f"{', '.join(words[:-1])} and {words[-1]}"


class Luminosity(NamedTuple):
    """All that defines the bins of a luminosity. Masses and energies are in GeV."""

    channels: tuple[str, ...]
    masses: tuple[float, ...]
    y_limits: tuple[float, ...]
    """The largest rapidity at each mass."""
    y_width: float
    """The width of a cell. The last cell of a mass ends at its limit, and is 0.5 to 1.5 times as wide."""
    energy: float
    scale_factor: float
    """The factorisation scale μ, divided by the mass."""
    argument: str
    """How it is typed on the command line."""
    alphas_power: int = 0
    """L is multiplied by this power of alpha_s(μ)."""

    @property
    def facts(self) -> dict[str, Any]:
        """Its fields for JSON. A power of 0 is left out, so that earlier releases can read it."""
        return {key: value for key, value in self._asdict().items() if value != 0}

    @classmethod
    def restore(cls, facts: Mapping[str, Any]) -> "Luminosity":
        """From its fields as JSON gives them back."""
        lists = {key: tuple(facts[key]) for key in ("channels", "masses", "y_limits")}
        definition = cls(**{**facts, **lists})
        if not set(definition.channels) <= set(CHANNELS) or not definition.cells:
            raise ValueError("a luminosity has an unknown channel, or no cells")
        return definition

    @property
    def content_hash(self) -> str:
        return digest(*self._replace(argument="").facts.values())

    @property
    def process(self) -> str:
        """The process that it stands for, in words. For a single channel it is empty."""
        return _PROCESSES.get(self.argument.partition(":")[2].partition("@")[0], "")

    @property
    def cells(self) -> list[Cell]:
        """Its bins, by channel, then by mass, then by rapidity."""
        return [
            Cell(channel, mass, low, high)
            for channel in self.channels
            for mass, limit in zip(self.masses, self.y_limits, strict=True)
            for low, high in self._y_cells(limit)
        ]

    def _y_cells(self, limit: float) -> Iterator[tuple[float, float]]:
        count = max(1, round(limit / self.y_width))
        return itertools.pairwise([*(i * self.y_width for i in range(count)), limit])

    def binning(self, antiproton: bool) -> Binning:
        """The edges of its cells. Several channels make a further dimension, which comes first."""
        cells = self.cells
        edges = np.array([[(cell.mass, cell.mass), (cell.y_low, cell.y_high)] for cell in cells])
        variables: tuple[Label, ...] = _MASS, _RAPIDITY
        names: tuple[str, ...] = ()
        if len(self.channels) > 1:
            names = tuple(CHANNELS)
            numbers = np.array([[[names.index(cell.channel)] * 2] for cell in cells])
            edges = np.concatenate([numbers, edges], axis=1)
            variables = Label("channel"), *variables
        return Binning(
            edges,
            sizes=edges[:, -1, 1] - edges[:, -1, 0],
            variables=variables,
            quantity=Label("Luminosity"),
            title=f"Parton luminosity of {self._heading(self.channels, antiproton)}",
            channels=names,
        )

    def _heading(self, channels: Sequence[str], antiproton: bool) -> str:
        """Such as 'gg and qg at 13000 GeV'."""
        factor = f" times alpha_s^{self.alphas_power}" if self.alphas_power else ""
        beams = " in proton-antiproton collisions" if antiproton else ""
        return f"{_listed(channels)}{factor}{beams} at {self.energy:g} GeV"

    def in_words(self, cells: Sequence[Cell], antiproton: bool) -> str:
        """The channels, masses and rapidities that some of its cells cover."""
        channels = list(dict.fromkeys(cell.channel for cell in cells))
        masses = sorted({cell.mass for cell in cells})
        spelt_masses = f"{masses[0]:g}" if len(masses) == 1 else f"{masses[0]:g} to {masses[-1]:g}"
        start = min(cell.y_low for cell in cells)
        ends = {mass: max(cell.y_high for cell in cells if cell.mass == mass) for mass in masses}
        lowest = f"{ends[masses[0]]:.1f}"
        highest = f"{ends[masses[-1]]:.1f}"
        rapidities = f"|y| from {start:g} to {lowest}" if start else f"|y| up to {lowest}"
        if highest != lowest:
            rapidities += f" at the lowest mass and {highest} at the highest"
        words = (
            f"{self._heading(channels, antiproton)}, for M = {spelt_masses} GeV and {rapidities}"
        )
        spanned = [
            cell
            for cell in self.cells
            if cell.channel in channels
            and masses[0] <= cell.mass <= masses[-1]
            and start <= cell.y_low < ends.get(cell.mass, math.inf)
        ]
        if len(spanned) > len(cells):
            words += f", but only in {len(cells)} of those {len(spanned)} cells"
        return words
