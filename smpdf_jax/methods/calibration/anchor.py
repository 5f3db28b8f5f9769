"""How far members M lie from the orthonormal vectors P, and the cap on that distance.

Members are given by their coordinates [axes, k], and the first k axes span P.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...base import Floats
from ...problem.goal import MARGIN
from ..penalty import CAP, beyond_cap


@dataclass(frozen=True, eq=False)
class Anchor:
    """P for these `members`. With `turning`, it is the orthonormal basis of its span nearest them."""

    members: Floats
    turning: bool

    @cached_property
    def _decomposition(self) -> tuple[Floats, Floats, Floats]:
        return np.linalg.svd(self.members[: self.members.shape[1]])

    @cached_property
    def vectors(self) -> Floats:
        vectors = np.eye(*self.members.shape)
        if self.turning:
            left, _, right = self._decomposition
            return vectors @ left @ right
        return vectors

    @cached_property
    def move(self) -> Floats:
        """The difference M − P."""
        return self.members - self.vectors

    def beyond(self, cap: float) -> Floats:
        return beyond_cap(self.move, cap)

    def within_cap(self) -> Floats:
        """The nearest members that the cap allows, with these vectors."""
        return self.members - self.beyond(MARGIN * CAP)

    def gradient(self, in_move: Floats) -> Floats:
        """From a function's gradient in the move to its gradient in the members."""
        if not self.turning:
            return in_move
        # The vectors turn along with the members: this is the derivative of a polar decomposition.
        _, stretch, right = self._decomposition
        torque = right @ (self.vectors.T @ in_move) @ right.T
        turn = (torque - torque.T) / np.add.outer(stretch, stretch)
        return in_move - self.vectors @ right.T @ turn @ right
