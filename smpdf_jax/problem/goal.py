"""The choices that determine a reduced set."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..base import Bools, Floats, InputError, check_choice
from .measurement import PRECISION, check_precision
from .sampling import Sampling

CENTRALS = ("auto", "member0", "mean")
# Errors stay a little inside the tolerance, so that other programs' rounding agrees.
MARGIN = 1 - 1e-4
# A written set has too few digits for a smaller tolerance.
LEAST_TOLERANCE = 1e-6
# How far a subset's mean and the ends of its 68% interval may move, in tolerances times sigma.
MEAN_TOLERANCES = 2
SHAPE_TOLERANCES = 3
# N replicas know an end of their own interval to 1.5/√N sigma, so a subset is allowed more.
_END_NOISE = 2.5


def default_shape_tolerance(tolerance: float, replicas: int) -> float:
    """How far an end of a subset's 68% interval may move, in sigmas, if its prior has so many replicas."""
    return float(f"{max(SHAPE_TOLERANCES * tolerance, _END_NOISE / replicas**0.5):.12g}")


def check_tolerance(tolerance: float) -> None:
    if not LEAST_TOLERANCE <= tolerance < 1:
        hint = f"{tolerance / 100:g} for {tolerance:g}%" if 1 <= tolerance < 100 else "0.05 for 5%"
        raise InputError(
            f"the tolerance is {tolerance:g}, but must be a fraction from {LEAST_TOLERANCE:g} to "
            f"below 1. Give {hint}."
        )


def tolerance_for(error: float) -> float:
    """A tolerance of four digits that a set with this error just meets."""
    return max(LEAST_TOLERANCE, float(f"{error * (1 + 7e-4):.4g}"))


class Demand(NamedTuple):
    """What is asked of one observable."""

    tolerance: float | None = None
    """The observable's own tolerance, or None for that of the settings."""
    protected: bool = False


@dataclass(frozen=True)
class Settings:
    """The choices that determine a reduced set, as `reduce` takes them."""

    tolerance: float = 0.05
    threshold: float = 0.9
    method: str = "smpdf"
    recheck: bool = True
    central: str = "auto"
    """`auto`, `member0` or `mean`. A result has what `auto` stood for."""
    sampling: Sampling = field(default_factory=Sampling)
    n_eig: int | None = None
    """The size that was asked for; `tolerance` is then the one reached."""
    q_min: float | None = None
    precision: float = PRECISION
    """The data's relative error in the bins that no given covariance covers."""

    def __post_init__(self) -> None:
        check_tolerance(self.tolerance)
        check_precision(self.precision)
        if not 0 <= self.threshold <= 1:
            raise InputError(
                f"the correlation threshold is {self.threshold:g}, but must be a fraction from 0 "
                "to 1. The paper uses 0.9."
            )
        check_choice("the central member", self.central, CENTRALS)


@dataclass(frozen=True, eq=False)
class Goal:
    """What a method is to reach, for each row of a problem."""

    settings: Settings
    tolerance: Floats
    free: Bools
    """The rows that take their tolerance from the settings, and have none of their own."""
    combined: float | None
    """The tolerance for every linear combination of the bins, if they are kept."""

    def tightened(self, share: float) -> "Goal":
        combined = None if self.combined is None else share * self.combined
        return replace(self, tolerance=share * self.tolerance, combined=combined)

    def with_tolerance(self, tolerance: float) -> "Goal":
        """The goal with another tolerance for its free rows."""
        tolerance = float(np.clip(tolerance, LEAST_TOLERANCE, 1 - LEAST_TOLERANCE))
        settings = replace(self.settings, tolerance=tolerance)
        of_rows = np.where(self.free, tolerance, self.tolerance)
        return replace(self, settings=settings, tolerance=of_rows)
