"""The part of a problem that needs no PDFs, and is all that the linear methods look at."""

from typing import NamedTuple, Protocol

import numpy as np

from ..base import Floats
from .combinations import Combinations


class Linear(Protocol):
    @property
    def unit(self) -> Floats:
        """The unit vectors d / ‖d‖ [bins, directions]."""

    @property
    def combinations(self) -> Combinations: ...


class Deviations(NamedTuple):
    unit: Floats
    combinations: Combinations


def shortfall(shifts: Floats) -> Floats:
    """1 − s̃/s of each row, as in eq. (15) but signed: it is negative for an overshoot."""
    return 1 - np.linalg.norm(shifts, axis=-1)
