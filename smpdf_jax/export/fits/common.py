"""What several writers share."""

import numpy as np

from ...base.arrays import Floats
from ...base.warning import warn
from ...readers.models.protocol import Cell
from ...results.templates import Templates


def plot_name(format: str) -> str:
    return f"templates_{format}.pdf"


def warn_of_negative(result: Templates, consequence: str) -> None:
    count = 0
    for each in result.samples:
        largest = np.abs([0 * each.nominal, *each.parameters.values()]).max(axis=0)
        count += int(np.count_nonzero(each.nominal < largest))
    if count:
        bins = "1 bin is" if count == 1 else f"{count} bins are"
        warn(f"{bins} negative in some template, {consequence}. Merge such bins with others.")


def log_normal(cell: Cell, shift: Floats) -> float:
    """The κ whose factors κ and 1/κ have this shift of the whole cell as half their difference."""
    total = cell.nominal.sum()
    relative = float(shift.sum() / total) if total else 0.0
    return relative + (1 + relative**2) ** 0.5
