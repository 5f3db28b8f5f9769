"""The least change of the members that brings a model of their response within the tolerance."""

from typing import NamedTuple

import numpy as np

from ...base import Floats
from ..lbfgs import minimise
from ..penalty import CAP, STAGES, WALL, WALL_FROM, Reached, Stage, in_stages, penalised
from .aim import Aim
from .anchor import Anchor
from .response import Response
from .trial import Trial

# The model is not exact, so the stages end a little inside the tolerance.
_GOOD_ENOUGH = 0.99
# L-BFGS stops early once it gains little, since the next stage goes on from there.
_ITERATIONS = 100
_GAIN = 0.01
# A stage is run again if rows that were not watched turn out to fail.
_ROUNDS = 4


class Proposal(NamedTuple):
    """Where a step would take the members."""

    anchor: Anchor
    """The new members, with the vectors P that belong to them."""
    expected: float
    """The members' largest error in the model, in units of its tolerance."""
    stage: int
    length: float
    """The furthest that one has moved."""


class Step:
    """From the `members` [axes, k] of the trial `now`, moving none by much more than `radius`."""

    def __init__(
        self,
        aim: Aim,
        response: Response,
        now: Trial,
        members: Floats,
        radius: float,
        turning: bool,
    ) -> None:
        self._aim = aim
        self._response = response
        self._now = now
        self._members = members
        self._radius = radius
        self._turning = turning
        self._rows = aim.watched(now.shifts)
        # The offset makes the model exact at the present members.
        self._offset = _with_new_members(now.shifts, -response.at(members)[0])
        # With so stiff a wall, no gain in the excess pays for crossing a limit by much.
        self._wall = max(WALL, 100 * aim.excess(now.shifts, STAGES[0].share)[0])

    def _minimise(self, start: Floats, stage: Stage) -> Floats:
        """Minimise the sum of `penalty.py` for the watched rows, with a second wall at the radius."""
        response = self._response.of_rows(self._rows)
        offset = self._offset[self._rows]

        def cost(members: Floats) -> tuple[float, Floats]:
            new_shifts, q_times_m = response.at(members)
            shifts = _with_new_members(offset, new_shifts)
            excess, in_shifts = self._aim.excess(shifts, stage.share, self._rows)
            gradient = response.gradient(q_times_m, in_shifts[:, -members.shape[1] :])

            anchor = Anchor(members, self._turning)
            over_cap = anchor.beyond(WALL_FROM * CAP)
            value, in_move = penalised(excess, anchor.move, over_cap, stage, self._wall)
            gradient += anchor.gradient(in_move)

            step = members - self._members
            lengths = np.linalg.norm(step, axis=0)
            too_far = step * (1 - self._radius / np.maximum(lengths, self._radius))
            value += self._wall * np.vdot(too_far, too_far) / 2
            return value, gradient + self._wall * too_far

        return minimise(cost, start, _ITERATIONS, _GAIN)

    def _capped(self, members: Floats) -> Anchor:
        return Anchor(Anchor(members, self._turning).within_cap(), self._turning)

    def _length(self, members: Floats) -> float:
        return np.linalg.norm(members - self._members, axis=0).max()

    def _run_stage(self, members: Floats, stage: Stage) -> Reached:
        for _ in range(_ROUNDS):
            members = self._minimise(members, stage)
            anchor = self._capped(members)
            shifts = _with_new_members(self._offset, self._response.at(anchor.members)[0])
            modelled = self._now.with_shifts(self._aim.problem, shifts)
            overlooked = np.setdiff1d(np.flatnonzero(modelled.failing), self._rows)
            self._rows = np.union1d(self._rows, self._aim.watched(shifts))
            if not len(overlooked):
                break
        at_cap = bool(anchor.beyond(WALL_FROM * CAP).any())
        return Reached(members, modelled.worst, at_cap or self._length(members) > self._radius)

    def propose(self, first_stage: int) -> Proposal:
        stages = in_stages(self._run_stage, self._members, _GOOD_ENOUGH, first_stage)
        members, expected, _ = stages[-1]
        last_stage = first_stage + len(stages) - 1
        return Proposal(self._capped(members), expected, last_stage, self._length(members))


def _with_new_members(shifts: Floats, of_new_members: Floats) -> Floats:
    """Add shifts to the last columns. Those of an earlier set's members come first, and stay."""
    total = shifts.copy()
    total[:, -of_new_members.shape[1] :] += of_new_members
    return total
