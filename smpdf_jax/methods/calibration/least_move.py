"""The least move of the members that mends the failing rows, found in the space of those rows.

Let gᵢ be row i's derivative along the axes, and ŝᵢ the unit vector of its shifts. To first order, a move Δ
changes the row's uncertainty by gᵢᵀ Δ ŝᵢ. So the least move is Δ = Σ λᵢ gᵢ ŝᵢᵀ, and λ solves a system with
the matrix (gᵢ·gⱼ)(ŝᵢ·ŝⱼ). It has one unknown for each row that is at its limit.
"""

import numpy as np

from ...base import Floats
from .aim import Aim

# The rest of the tolerance is left for what the linear model misses.
_SHARE = 0.975
# It misses more on a long way, so a row is aimed further by a share of its way, up to some tolerances.
_FURTHER = 0.05
_MOST_FURTHER = 0.3
_GOOD_ENOUGH = 0.01  # tolerances beyond the aim
# Each round adds this much to the diagonal, in squared tolerances. It keeps alike rows from pulling far
# against each other while their directions ŝ still change.
_SOFTNESSES = np.geomspace(0.3, 0.003, 12)
_MOST_EXCHANGES = 50


def _pushes(gram: Floats, needs: Floats, pushes: Floats) -> Floats:
    """The λ ≥ 0 with gram · λ ≥ needs that is 0 wherever there is room to spare, from a first guess.

    This is Lawson and Hanson's method, except that all rows which fall short join at once.
    """
    for _ in range(_MOST_EXCHANGES):
        is_active = (pushes > 0) | (gram @ pushes < needs)
        for _ in range(1 + len(needs)):  # Every turn but the last releases a row.
            aimed = np.zeros(len(needs))
            aimed[is_active] = np.linalg.solve(gram[np.ix_(is_active, is_active)], needs[is_active])
            negative = np.flatnonzero(aimed < 0)
            if not len(negative):
                break
            # Go towards the solution until a push falls to zero, and release that row.
            reach = pushes[negative] / (pushes[negative] - aimed[negative])
            pushes = (pushes + reach.min() * (aimed - pushes)).clip(min=0)
            is_active[negative[reach == reach.min()]] = False
        pushes = aimed
        if not (gram @ pushes < needs - 1e-12)[~is_active].any():
            break
    return pushes


def least_move(aim: Aim, slope: Floats, shifts: Floats, present: Floats) -> Floats | None:
    """The move [axes, k] that brings every row within its tolerance in a linear model, or None.

    It replaces the `present` move, after which the members have the `shifts` [rows, all members].
    The new members are last.
    """
    ratio = np.linalg.norm(shifts, axis=1)
    # A row that no member shifts has no direction to be pushed in.
    if not np.isfinite(slope).all() or not ratio.all():
        return None
    new = slice(-present.shape[1], None)
    unmoved = shifts.copy()
    unmoved[:, new] -= slope @ present
    # A row has a lower limit, from which it is pushed up, and an upper one.
    senses = np.array([1.0, -1.0])
    limits = np.array(aim.limits(_SHARE))
    way = (senses[:, None] * (limits - ratio)).clip(min=0)
    limits += senses[:, None] * np.minimum(_FURTHER * way, _MOST_FURTHER * aim.goal.tolerance)
    pushes = np.zeros(limits.shape)
    is_watched = np.zeros(limits.shape, bool)
    for softness in _SOFTNESSES:
        is_watched |= senses[:, None] * (ratio - limits) < 0
        side, rows = np.nonzero(is_watched)
        directions = shifts[rows] * (senses[side] / ratio[rows])[:, None]
        needs = senses[side] * limits[is_watched] - (directions * unmoved[rows]).sum(axis=1)
        directions = directions[:, new]
        gram = (slope[rows] @ slope[rows].T) * (directions @ directions.T)
        gram += np.diag(softness * aim.goal.tolerance[rows] ** 2)
        pushes[is_watched] = _pushes(gram, needs, pushes[is_watched])

        pulls = pushes[is_watched][:, None] * directions
        shifts = unmoved.copy()
        shifts[:, new] += np.linalg.multi_dot([slope, slope[rows].T, pulls])
        ratio = np.linalg.norm(shifts, axis=1)
        if (senses[:, None] * (limits - ratio) < _GOOD_ENOUGH * aim.goal.tolerance).all():
            return slope[rows].T @ pulls
    return None
