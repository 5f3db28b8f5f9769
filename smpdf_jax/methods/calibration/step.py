"""The least change of the members that brings a model of their response within the tolerance."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from .aim import Aim
from .anchor import CAP, Anchor
from .lbfgs import minimise
from .response import Response
from .trial import Trial


class Stage(NamedTuple):
    """One round of minimisation. Later ones move the members further."""

    stiffness: float
    """How strongly the members are pulled towards P."""
    share: float
    """The share of the tolerance that is aimed at. It is less than all, so that the model may err."""


STAGES = (
    Stage(1.0, 0.9),
    Stage(0.3, 0.9),
    Stage(0.1, 0.93),
    Stage(0.03, 0.95),
    Stage(0.01, 0.97),
    Stage(0.003, 0.98),
)
"""From the gentlest change to the last resort."""
_GOOD_ENOUGH = 0.99  # of the tolerance, in the model
_IDLE = 0.9  # a stage that leaves this share of the miss, and meets a limit, is the last
_SOFT_CAP = 0.97 * CAP  # where the cap's penalty starts
_WALL = 300.0  # the least stiffness of the cap and the radius
_ITERATIONS, _GAIN = 100, 0.01  # of L-BFGS in one stage
_ROUNDS = 4  # of watching further rows


class Proposal(NamedTuple):
    """Where a step would take the members."""

    anchor: Anchor
    """The new members, with the vectors P that belong to them."""
    expected: float
    """The members' largest error in the model, in units of its tolerance."""
    stage: int
    length: float
    """The furthest that one has moved."""


@dataclass(frozen=True, eq=False)
class Step:
    """From the `members` [axes, k] of the trial `now`, moving none by much more than `radius`."""

    aim: Aim
    response: Response
    now: Trial
    members: Floats
    radius: float
    turning: bool

    @cached_property
    def _offset(self) -> Floats:
        """What makes the model exact at the present members."""
        return _with_new_members(self.now.shifts, -self.response.at(self.members)[0])

    @cached_property
    def _wall(self) -> float:
        """The stiffness of the limits. No gain in the excess then pays for crossing one by much."""
        return max(_WALL, 100 * self.aim.excess(self.now.shifts, STAGES[0].share)[0])

    def _shifts(self, members: Floats) -> Floats:
        return _with_new_members(self._offset, self.response.at(members)[0])

    def _minimise(self, start: Floats, stage: Stage, rows: Ints) -> Floats:
        """The excess in these rows, plus stiffness · ‖M − P‖²/2, plus penalties at the limits."""
        response = self.response.of_rows(rows)
        offset = self._offset[rows]

        def cost(members: Floats) -> tuple[float, Floats]:
            shifts, bent = response.at(members)
            value, in_shifts = self.aim.excess(_with_new_members(offset, shifts), stage.share, rows)
            gradient = response.gradient(bent, in_shifts[:, -members.shape[1] :])

            anchor = Anchor(members, self.turning)
            move = anchor.move
            over_cap = anchor.beyond(_SOFT_CAP)
            value += stage.stiffness * np.vdot(move, move) / 2
            value += self._wall * np.vdot(over_cap, over_cap) / 2
            gradient += anchor.gradient(stage.stiffness * move + self._wall * over_cap)

            step = members - self.members
            lengths = np.linalg.norm(step, axis=0)
            too_far = step * (1 - self.radius / np.maximum(lengths, self.radius))
            value += self._wall * np.vdot(too_far, too_far) / 2
            return value, gradient + self._wall * too_far

        return minimise(cost, start, _ITERATIONS, _GAIN)

    def propose(self, first_stage: int) -> Proposal:
        """Go through the stages until the model passes, or a limit holds the members back."""
        members = self.members
        rows = self.aim.watched(self.now.shifts)
        miss = np.inf
        for stage in range(first_stage, len(STAGES)):
            for _ in range(_ROUNDS):
                members = self._minimise(members, STAGES[stage], rows)
                anchor = Anchor(Anchor(members, self.turning).within_cap(), self.turning)
                modelled = self.now.with_shifts(self.aim.problem, self._shifts(anchor.members))
                overlooked = np.setdiff1d(np.flatnonzero(modelled.failing), rows)
                rows = np.union1d(rows, self.aim.watched(modelled.shifts))
                if not len(overlooked):
                    break
            length = np.linalg.norm(members - self.members, axis=0).max()
            at_limit = length > self.radius or anchor.beyond(_SOFT_CAP).any()
            if modelled.worst < _GOOD_ENOUGH or (at_limit and modelled.worst - 1 > _IDLE * miss):
                break
            miss = min(miss, modelled.worst - 1)
        return Proposal(anchor, modelled.worst, stage, length)


def _with_new_members(shifts: Floats, of_new_members: Floats) -> Floats:
    """Add shifts to the last columns. Those of an earlier set's members come first, and stay."""
    total = shifts.copy()
    total[:, -of_new_members.shape[1] :] += of_new_members
    return total
