"""The values that arguments take, for a front end to offer."""

from collections.abc import Mapping

from .base.output import PLOT_FORMATS
from .fits.formats import WRITERS
from .methods.registry import METHODS
from .observables.model import ORDERS
from .problem.goal import CENTRALS
from .samples.member_table import ROWS, VALUES

CHOICES: Mapping[str, tuple[str, ...]] = {
    "method": tuple(METHODS),
    "central": CENTRALS,
    "order": ORDERS,
    "rows": ROWS,
    "values": VALUES,
    "format": tuple(WRITERS),
    "plot": PLOT_FORMATS,
}
"""The values that these arguments take, and the endings of a plot's file."""
