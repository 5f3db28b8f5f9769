"""Move members as little as possible, until a model of their response meets the goal.

Calibration and pairs both do that by minimising

    excess + stiffness ‖move‖²/2 + wall ‖the part of the move beyond its cap‖²/2.

The *excess* is half the summed squares of the errors beyond their aim. The stiffness falls in stages.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..base import Floats

# The limit of ‖M − P‖. Beyond it a set matches by construction, and does not stand for the prior.
CAP = 0.6
# The wall is soft, so it starts a little inside a cap.
WALL_FROM = 0.97
WALL = 300.0
# A stage that meets a limit is the last one if it leaves this share of the miss.
_IDLE = 0.9


class Stage(NamedTuple):
    stiffness: float
    """How strongly the members are pulled back to their start."""
    share: float
    """The share of the tolerance that is aimed at. It is less than all, so that the model may err."""


STAGES = tuple(map(Stage, (1.0, 0.3, 0.1, 0.03, 0.01, 0.003), (0.9, 0.9, 0.93, 0.95, 0.97, 0.98)))


class Reached(NamedTuple):
    """Where a stage has ended."""

    point: Floats
    worst: float
    """The largest error in the model, in units of its tolerance."""
    at_limit: bool = False


def _is_positive_definite(matrix: Floats) -> bool:
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return True


def beyond_cap(move: Floats, cap: float) -> Floats:
    """What must be taken off a matrix to bring its spectral norm down to `cap`."""
    if np.linalg.norm(move) <= cap:
        return np.zeros_like(move)
    gram = move.T @ move
    if _is_positive_definite(cap**2 * np.eye(len(gram)) - gram):  # This is far cheaper than `eigh`.
        return np.zeros_like(move)
    squares, axes = np.linalg.eigh(gram)
    far = squares > cap**2
    return move @ (axes[:, far] * (1 - cap / np.sqrt(squares[far]))) @ axes[:, far].T


def penalised(
    excess: float, move: Floats, over_cap: Floats, stage: Stage, wall: float
) -> tuple[float, Floats]:
    """The sum that is minimised, and the gradient of its two penalties in the move."""
    value = excess + stage.stiffness * np.vdot(move, move) / 2
    value += wall * np.vdot(over_cap, over_cap) / 2
    return value, stage.stiffness * move + wall * over_cap


def in_stages(
    minimise: Callable[[Floats, Stage], Reached], point: Floats, good_enough: float, first: int = 0
) -> list[Reached]:
    """Go through the stages from the `first`, until one is good enough or a limit holds it back."""
    stages: list[Reached] = []
    for stage in STAGES[first:]:
        least_miss = min((reached.worst - 1 for reached in stages), default=np.inf)
        stages.append(minimise(point, stage))
        point, worst, at_limit = stages[-1]
        if worst < good_enough or (at_limit and worst - 1 > _IDLE * least_miss):
            break
    return stages
