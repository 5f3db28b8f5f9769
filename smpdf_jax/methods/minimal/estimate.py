"""A quick estimate of the minimal or balanced method's size, for the verdict on the paper's loop."""

import numpy as np

from ...base import Floats

# So few steps leave the estimate for real grids up to 30% above the method's size.
_STEPS = 8
# Later steps keep only so many times the axes that are needed, which saves most of the time.
_ROOM = 2


def estimate_size(deviations: Floats, tolerance: Floats) -> int:
    """About how many vectors keep each row of `deviations` [rows, directions] within its tolerance.

    It takes the rows' principal axes, and in each step gives more weight to the rows that need most.
    """
    unit = deviations / np.linalg.norm(deviations, axis=1, keepdims=True)
    may_lose = 1 - (1 - tolerance) ** 2
    weights = np.ones(len(unit))
    size = unit.shape[1]
    for _ in range(_STEPS):
        axes = np.linalg.eigh((unit.T * weights) @ unit)[1][:, ::-1]
        # Column k is what each row loses with the first k + 1 axes, over what it may lose.
        lost = (1 - np.cumsum((unit @ axes) ** 2, axis=1)) / may_lose[:, None]
        size = min(size, 1 + int((lost > 1).any(axis=0).sum()))
        if size == 1:
            break
        unit = unit @ axes[:, : _ROOM * size]
        weights *= np.clip(lost[:, size - 2], 0.3, 3) ** 0.7
    return size
