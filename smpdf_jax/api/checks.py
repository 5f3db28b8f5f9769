"""What a front end needs to refuse a wrong argument before the work starts."""

from collections.abc import Mapping
from pathlib import Path

from ..base.output import PLOT_FORMATS, PathLike
from ..export.lincomb import BESIDE
from ..methods.registry import METHODS
from ..observables.model import ORDERS
from ..pdf.lhagrid.write import check_target
from ..problem.goal import CENTRALS

CHOICES: Mapping[str, tuple[str, ...]] = {
    "method": tuple(METHODS),
    "central": CENTRALS,
    "order": ORDERS,
    "plot": PLOT_FORMATS,
}
"""The values that these arguments take, and the endings of a plot's file."""


def check_output(output: PathLike, name: str, *, force: bool = False, reduced: bool = True) -> None:
    """Raise now whatever would stop the set `output/name`, and a `reduced` one's matrices, later."""
    check_target(Path(output), name, force, BESIDE if reduced else ())
