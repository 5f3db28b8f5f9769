"""Predictions that the user gives for each member, where there is no grid to convolve."""

from dataclasses import dataclass, replace
from typing import Self

from ..base import Floats, InputError, Ints
from ..pdf.model import PDFSet


@dataclass(frozen=True, eq=False)
class Given:
    """What all kinds of given predictions have in common."""

    scales: Floats
    """Each chosen bin's factorisation scale in GeV."""

    def select(self, positions: Ints) -> Self:
        """Keep only the bins at these positions."""
        return replace(self, scales=self.scales[positions])

    def members(self, pdf: PDFSet, name: str, bins: tuple[int, ...]) -> Floats:
        """The predictions [chosen bin, member] for `pdf`, of the observable with this name and bins."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class GivenArray(Given):
    """The prior's predictions in memory: from `from_array`, or stored with a reduced set."""

    values: Floats
    """The predictions [chosen bin, member]."""

    def select(self, positions: Ints) -> Self:
        return replace(self, scales=self.scales[positions], values=self.values[positions])

    def members(self, pdf: PDFSet, name: str, bins: tuple[int, ...]) -> Floats:
        count = self.values.shape[1]
        if count != pdf.n_members:
            raise InputError(
                f"{name}: it has values for {count} members, but {pdf.name} has {pdf.n_members}. Give "
                "one for each, member 0 included."
            )
        return self.values
