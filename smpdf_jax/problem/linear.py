"""The part of a problem that needs no PDFs, and is all that the linear methods look at."""

from dataclasses import dataclass
from typing import Protocol

from ..base.arrays import Floats
from .combinations import Combinations


class Linear(Protocol):
    @property
    def unit(self) -> Floats:
        """d / ‖d‖ [bins, directions]"""

    @property
    def combinations(self) -> Combinations: ...


@dataclass(frozen=True, eq=False)
class Deviations:
    """A linear problem, given as arrays."""

    unit: Floats
    combinations: Combinations
