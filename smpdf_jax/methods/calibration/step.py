"""The least change of the members that brings a model of their response within the tolerance."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...base import Floats
from ..lbfgs import minimise
from ..penalty import CAP, WALL, WALL_FROM, Reached, Stage, in_stages, penalised
from .aim import Aim
from .anchor import Anchor
from .response import Response
from .trial import Trial

# The model is not exact, so the stages end a little inside the tolerance.
_GOOD_ENOUGH = 0.99
# L-BFGS stops early once it gains little, since the next stage goes on from there.
_ITERATIONS = 100
_GAIN = 0.01


class Proposal(NamedTuple):
    """Where a step would take the members."""

    anchor: Anchor
    """The new members, with the vectors P that belong to them."""
    expected: float
    """The members' largest error in the model, in units of its tolerance."""
    stage: int
    length: float
    """The furthest that one has moved."""


def propose(
    aim: Aim, response: Response, now: Trial, start: Anchor, radius: float, first_stage: int
) -> Proposal:
    """A step from the members of `now`, which are at `start`. None moves much further than `radius`."""
    new = slice(-start.members.shape[1], None)  # An earlier set's members come first, and stay.
    at_start = response.at(start.members)[0]
    # With so stiff a wall, no gain in the excess pays for crossing a limit by much.
    wall = max(WALL, 100 * aim.miss(now))

    def modelled(members: Floats) -> tuple[Floats, Floats]:
        """As `Response.at`, but for all members, and exact at the start."""
        of_new, q_times_m = response.at(members)
        shifts = now.shifts.copy()
        shifts[:, new] += of_new - at_start
        return shifts, q_times_m

    def lengths(members: Floats) -> Floats:
        return np.linalg.norm(members - start.members, axis=0)

    def cost(stage: Stage, members: Floats) -> tuple[float, Floats]:
        """The sum of `penalty.py` with a second wall at the radius, and its gradient."""
        shifts, q_times_m = modelled(members)
        excess, in_shifts = aim.excess(shifts, stage.share)
        anchor = Anchor(members, start.turning)
        value, in_move = penalised(excess, anchor.move, anchor.beyond(WALL_FROM * CAP), stage, wall)
        gradient = response.gradient(q_times_m, in_shifts[:, new]) + anchor.gradient(in_move)
        too_far = (members - start.members) * (1 - radius / np.maximum(lengths(members), radius))
        return value + wall * np.vdot(too_far, too_far) / 2, gradient + wall * too_far

    def run_stage(members: Floats, stage: Stage) -> Reached:
        members = minimise(partial(cost, stage), members, _ITERATIONS, _GAIN)
        anchor = Anchor(members, start.turning)
        shifts = modelled(anchor.within_cap())[0]
        error = aim.problem.combination_error(shifts, aim.goal)
        worst = replace(now, shifts=shifts, combination_error=error).worst
        at_limit = anchor.beyond(WALL_FROM * CAP).any() or lengths(members).max() > radius
        return Reached(members, worst, bool(at_limit))

    stages = in_stages(run_stage, start.members, _GOOD_ENOUGH, first_stage)
    members, expected, _ = stages[-1]
    last_stage = first_stage + len(stages) - 1
    return Proposal(Anchor(members, start.turning), expected, last_stage, lengths(members).max())
