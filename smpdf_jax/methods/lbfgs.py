"""A minimiser of smooth functions.

SciPy's takes 0.4 to 0.5 s to import, which is about a sixth of a warm headline run.
"""

from collections import deque
from collections.abc import Callable

import numpy as np

from ..base import Floats

# The curvature and the gain are each judged from this many recent steps.
_MEMORY = 8
_WINDOW = 10
# A step is halved until it gains a share of what the gradient promises, which is Armijo's rule.
_HALVINGS = 30
_SUFFICIENT = 1e-4


def _direction(gradient: Floats, history: deque[tuple[Floats, Floats, float]]) -> Floats:
    """Minus the inverse curvature times the gradient, by Nocedal's two loops."""
    direction = -gradient
    shares = []
    for step, change, product in reversed(history):
        shares.append(np.vdot(step, direction) / product)
        direction -= shares[-1] * change
    _, change, product = history[-1]
    direction *= product / np.vdot(change, change)
    for (step, change, product), share in zip(history, reversed(shares), strict=True):
        direction += (share - np.vdot(change, direction) / product) * step
    return direction


def minimise(
    cost: Callable[[Floats], tuple[float, Floats]], start: Floats, most_steps: int, gain: float
) -> Floats:
    """L-BFGS for a `cost` that is never negative, and returns its value and its gradient.

    It stops when ten steps have gained less than the fraction `gain`.
    """
    point = start
    value, gradient = cost(start)
    history: deque[tuple[Floats, Floats, float]] = deque(maxlen=_MEMORY)
    values = [value]
    while len(values) <= most_steps and gradient.any():
        if history:
            step = _direction(gradient, history)
        else:  # The first step goes as far as the tangent takes to reach zero.
            step = -gradient * value / np.vdot(gradient, gradient)
        for _ in range(_HALVINGS):
            new_value, new_gradient = cost(point + step)
            if new_value < value + _SUFFICIENT * np.vdot(gradient, step):
                break
            step /= 2
        else:
            break
        change = new_gradient - gradient
        product = float(np.vdot(step, change))
        if product > 0:
            history.append((step, change, product))
        point = point + step
        value = new_value
        gradient = new_gradient
        values.append(value)
        if len(values) > _WINDOW and value > (1 - gain) * values[-1 - _WINDOW]:
            break
    return point
