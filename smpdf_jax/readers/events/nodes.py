"""The nodes in x and in the scale over which an event is spread, and its weight at each.

Only the nearest nodes get a weight. So a kink in the PDFs, as at a threshold or at the end of a set's
range, does not spoil the events that lie far from it.
"""

import numpy as np

from ...base import Floats, Ints

X_POINTS = 4
_X_STEP = 0.33
_NEWTON_STEPS = 12
# PDFs evolve almost linearly in ln ln(Q/Λ). This Λ, in GeV, lies below any scale that is allowed.
_LAMBDA = 0.25
_PIECE = 0.12  # in ln ln(Q/Λ): near 100 GeV, that is a factor of 2 in Q
_SAME_SCALE = 1e-9


def _lagrange(count: int, points: Floats) -> Floats:
    """The weights [points, count] of the polynomial through nodes at 0, 1, ..."""
    weights = np.ones((count, len(points)))
    for i, j in np.argwhere(~np.eye(count, dtype=bool)):
        weights[i] *= (points - j) / (i - j)
    return weights.T


def _position(x: Floats) -> Floats:
    """Where x lies among the nodes. Node 0 is at x = 1, and they are densest where the PDFs fall fast."""
    return (-np.log(x) + 3 * (1 - x) + 2 * np.log1p(20 * (1 - x))) / _X_STEP


def x_nodes(count: int) -> Floats:
    """The first nodes, which are the same for all events."""
    nodes = np.arange(count)
    log_x = np.zeros(count)
    for _ in range(_NEWTON_STEPS):
        x = np.exp(log_x)
        slope = (1 + 3 * x + 40 * x / (1 + 20 * (1 - x))) / _X_STEP
        log_x += (_position(x) - nodes) / slope
    return np.exp(log_x)


def along_x(x: Floats) -> tuple[Ints, Floats]:
    """The first of each x's nodes, and the weights [x, nodes] of a cubic through them."""
    position = _position(x)
    first = (position.astype(int) - 1).clip(min=0)
    return first, _lagrange(X_POINTS, position - first)


def _evolution_time(q: Floats) -> Floats:
    return np.log(np.log(q / _LAMBDA))


def scale_nodes(lowest: float, highest: float) -> Floats:
    """Nodes for this range of scales, which is cut into pieces: one at each end, and one in each middle.

    They stay within the range, so that no PDF is needed beyond it. The cuts lie at fixed scales. The
    nodes of a narrower range can therefore be spread over these, and give just what their events would.
    """
    if highest <= lowest * (1 + _SAME_SCALE):
        return np.array([lowest])
    start, end = _evolution_time(np.array([lowest, highest]))
    cuts = _PIECE * np.arange(np.floor(start / _PIECE), np.ceil(end / _PIECE))
    ends = [start, *cuts[(cuts > start + _SAME_SCALE) & (cuts < end - _SAME_SCALE)], end]
    times = np.interp(np.arange(2 * len(ends) - 1) / 2, range(len(ends)), ends)
    return np.array([lowest, *(_LAMBDA * np.exp(np.exp(times[1:-1]))), highest])


def along_scale(nodes: Floats, q: Floats) -> tuple[Ints, Floats]:
    """The first of each scale's nodes, and the weights [q, nodes] of a parabola through them."""
    if len(nodes) == 1:
        return np.zeros(len(q), int), np.ones((len(q), 1))
    position = np.interp(_evolution_time(q), _evolution_time(nodes), range(len(nodes)))
    first = 2 * (position.astype(int) // 2).clip(max=len(nodes) // 2 - 1)
    return first, _lagrange(3, position - first)
