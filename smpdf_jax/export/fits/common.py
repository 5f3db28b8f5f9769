"""What several writers share."""

import numpy as np

from ...base.errors import InputError
from ...base.warning import warn
from ...readers.models.protocol import Cell
from ...results.templates import Sides, Templates


def plot_name(format: str) -> str:
    return f"templates_{format}.pdf"


def check_signal(result: Templates) -> None:
    """A new model needs a signal, or it has no parameter of interest."""
    signal = result.samples[0]
    if not signal.nominal.any():
        raise InputError(
            f"no signal is left: {signal.name}, the first process, has no events in the chosen bins. "
            "Keep some of its bins, or put another process first."
        )


def warn_of_negative(result: Templates, consequence: str) -> None:
    count = 0
    for each in result.samples:
        shifts = [shift for sides in each.sides.values() for shift in (sides.up, sides.down)]
        lowest = each.nominal + np.min([0 * each.nominal, *shifts], axis=0)
        count += int(np.count_nonzero(lowest < 0))
    if count:
        bins = "1 bin is" if count == 1 else f"{count} bins are"
        warn(f"{bins} negative in some template, {consequence}. Merge such bins with others.")


def log_normal(cell: Cell, sides: Sides) -> tuple[float, float]:
    """The factors at +1 and −1 that shift the whole cell so.

    For a symmetric parameter they are the κ and 1/κ that have its shift as half their difference.
    """
    total = cell.nominal.sum()
    if not total:
        return 1.0, 1.0
    up = float(sides.up.sum() / total)
    down = float(sides.down.sum() / total)
    if sides.symmetric:
        kappa = up + (1 + up**2) ** 0.5
        return kappa, 1 / kappa
    if min(up, down) <= -1:
        raise InputError(
            f"{cell.process} in {cell.channel}: a parameter takes away its whole yield, which a "
            "log-normal factor cannot do. Leave out --asymmetric."
        )
    return 1 + up, 1 + down
