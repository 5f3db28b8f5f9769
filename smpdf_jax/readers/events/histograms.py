"""The histograms that events are filled into: the user's own, or chosen from the events."""

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...base import Floats, InputError, Ints, suggest, to_number
from ...observables.binning import MAX_BINS, TOTAL, Binning, Label, as_limits
from .particles import GROUPS, VARIABLES, Particles, count_by_kind

# Finer bins in the tails cost several eigenvectors, and gain little.
_QUANTILES = 0.3, 0.6, 0.85, 0.96, 0.99
_LEAST_IN_A_BIN = 20
_LEAST_SHARE = 0.01  # of the events, for a kind of particle to get histograms
_LEAST_SPREAD = 0.01  # relative, and in GeV or units of rapidity: a narrower variable is a constant
_NEUTRINOS = "12", "-12", "14", "-14", "16", "-16"
_NAMES = {"pt": "pT", "absy": "|y|", "abseta": "|eta|"}
_EXAMPLE = "@pt:25=0,50,100 or @mass:6,-6=340,400,500"


def bins_of(values: Floats, edges: Sequence[float] | Floats) -> Ints:
    """Each value's bin, or -1 beyond the edges. As in NumPy, the last bin includes its upper edge."""
    bins = np.searchsorted(edges[:-1], values, side="right") - 1
    return np.where(values <= edges[-1], bins, -1)


class Histogram(NamedTuple):
    variable: str
    kinds: tuple[str, ...]
    """The particles whose momenta are added. Without any, it is of the whole system."""
    edges: tuple[float, ...]

    @property
    def name(self) -> str:
        return f"{self.variable}:{','.join(self.kinds)}" if self.kinds else self.variable

    def __str__(self) -> str:
        """As the user would write it."""
        if self.variable == TOTAL:
            return TOTAL
        return f"{self.name}={','.join(repr(edge).removesuffix('.0') for edge in self.edges)}"

    @property
    def label(self) -> Label:
        name = _NAMES.get(self.variable, self.variable)
        if self.kinds:
            name += f"({', '.join(self.kinds)})"
        return Label(name, "GeV" if self.variable in ("pt", "mass") else "")

    def values(self, particles: Particles) -> Floats:
        if self.variable == TOTAL:
            return np.zeros(particles.n_events)
        return particles.variable(self.variable, self.kinds)


_TOTAL = Histogram(TOTAL, (), (0.0, 1.0))


def parse_histogram(text: str, place: object) -> Histogram:
    """From VARIABLE:IDS=EDGES."""
    if text == TOTAL:
        return _TOTAL
    name, _, listed = text.partition("=")
    variable, colon, ids = (part.strip() for part in name.partition(":"))
    if variable.lower() not in VARIABLES:
        raise InputError(
            f"{place}: @{text} is no choice for events.{suggest(variable, [*VARIABLES, 'pdf', 'muf'])} "
            f"The variables are {', '.join(VARIABLES)}, as in {_EXAMPLE}."
        )
    kinds = [kind.strip() for kind in ids.split(",")] if colon else []
    if not all(kind in GROUPS or re.fullmatch(r"[+-]?[0-9]{1,10}", kind) for kind in kinds):
        raise InputError(
            f"{place}: in @{text}, give the particles as PDG IDs or as {', '.join(GROUPS)}, as in "
            f"{_EXAMPLE}."
        )
    edges = np.array([to_number(edge.strip()) for edge in listed.split(",")], float)
    if not (
        2 <= len(edges) <= MAX_BINS and np.isfinite(edges).all() and (np.diff(edges) > 0).all()
    ):
        raise InputError(
            f"{place}: in @{text}, give two or more finite edges in rising order, as in {_EXAMPLE}."
        )
    kinds = [kind if kind in GROUPS else str(int(kind)) for kind in kinds]
    return Histogram(variable.lower(), tuple(kinds), tuple(edges.tolist()))


def _rounded(value: float, to_whole: Callable[[float], int] = round) -> float:
    """The value with three significant digits."""
    if value <= 0:
        return 0.0
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return float(f"{to_whole(value / unit) * unit:.3g}")


def _inner_edges(values: Floats) -> list[float]:
    """Edges at fixed quantiles of the values, without those that would leave a bin nearly empty."""
    values = np.sort(values[np.isfinite(values)])
    if len(values) < 2 * _LEAST_IN_A_BIN:
        return []
    quantiles = np.quantile(values, _QUANTILES)
    if quantiles[-1] - values[0] < _LEAST_SPREAD * max(1, quantiles[-1]):
        return []
    edges = []
    n_used = 0
    for edge in map(_rounded, quantiles):
        n_below = int(values.searchsorted(edge))
        is_apart = edge > _LEAST_SPREAD
        if is_apart and min(n_below - n_used, len(values) - n_below) >= _LEAST_IN_A_BIN:
            edges.append(edge)
            n_used = n_below
    return edges


def common_kinds(by_id: Counter[int], n_events: int) -> list[str]:
    """The kinds of particle that are worth histograms."""
    least = max(2 * _LEAST_IN_A_BIN, _LEAST_SHARE * n_events)
    by_kind = count_by_kind(by_id)
    return [kind for kind, count in by_kind.items() if count >= least and kind not in _NEUTRINOS]


def choose_histograms(particles: Particles) -> list[Histogram]:
    """The total, the mass and |y| of the whole system, and pT and |y| of each leading particle.

    Their outer bins are open, since later events may lie further out. `closed` ends them.
    """
    candidates: list[tuple[str, tuple[str, ...]]] = [("mass", ()), ("absy", ())]
    for kind in common_kinds(particles.count_by_id(), particles.n_events):
        candidates += [("pt", (kind,)), ("absy", (kind,))]
    chosen = [_TOTAL]
    seen: list[Floats] = []
    for variable, kinds in candidates:
        values = particles.variable(variable, kinds)
        edges = _inner_edges(values)
        is_new = not any(np.allclose(values, old, 1e-4, 1e-4, equal_nan=True) for old in seen)
        if edges and is_new:
            chosen.append(Histogram(variable, kinds, (0.0, *edges, np.finfo(float).max)))
            seen.append(values)
    return chosen


def closed(histogram: Histogram, lowest: float, highest: float) -> Histogram:
    """A chosen histogram, with outer edges that just hold values from `lowest` to `highest`."""
    if histogram.variable == TOTAL:
        return histogram
    first = _rounded(lowest, math.floor) if histogram.variable == "mass" else 0.0
    last = _rounded(highest * (1 + 1e-9), math.ceil)
    return histogram._replace(edges=(first, *histogram.edges[1:-1], last))


def binning_of(histograms: Sequence[Histogram]) -> Binning:
    """Several histograms are slices of one distribution, told apart by their number."""
    limits = [as_limits(histogram.edges) for histogram in histograms]
    sizes = np.diff(np.concatenate(limits))[:, 0]
    quantity = Label("cross section over the bin's width", "pb")
    if list(histograms) == [_TOTAL]:
        return Binning(limits[0][:, None], sizes, quantity=Label("cross section", "pb"))
    if len(histograms) == 1:
        return Binning(
            limits[0][:, None], sizes, variables=(histograms[0].label,), quantity=quantity
        )
    numbered = [np.stack([np.full(own.shape, i), own], axis=1) for i, own in enumerate(limits)]
    return Binning(
        np.concatenate(numbered),
        sizes,
        variables=(Label("histogram"), Label()),
        quantity=quantity,
        channels=tuple(
            TOTAL if histogram == _TOTAL else str(histogram.label) for histogram in histograms
        ),
    )
