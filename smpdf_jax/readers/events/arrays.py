"""Events that the user has in arrays."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import reduce
from operator import add
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...base import Floats, InputError, PathLike, checks_types, digest
from ...observables.beams import Beams
from ...observables.binning import MAX_BINS, Binning, as_limits
from ...observables.events import Collisions, Events
from ...observables.model import Observable
from ...pdf.model import PDFSet
from .checks import check_collisions
from .filled import CHUNK, Filled
from .generator import Generator
from .histograms import bins_of

KIND = "events"


@dataclass(frozen=True, eq=False, repr=False)
class EventHistogram(Observable):
    """What `from_events` returns. It keeps its sums, so that it can be added to another."""

    filled: Filled = field(kw_only=True)
    all_edges: Floats | None = field(kw_only=True)

    def __add__(self, other: object) -> EventHistogram:
        if not isinstance(other, EventHistogram):
            return NotImplemented
        if digest(self.all_edges) != digest(other.all_edges):
            raise InputError(
                f"{self.name} and {other.name} have different edges, so they cannot be added. Give "
                "from_events the same edges for both."
            )
        return _observable(self.name, self.filled + other.filled, self.all_edges)

    def __radd__(self, other: object) -> EventHistogram:
        """Python's `sum` starts from 0."""
        return self if isinstance(other, int) and other == 0 else NotImplemented


def _observable(name: str, filled: Filled, edges: Floats | None) -> EventHistogram:
    n_bins = len(filled.counts)
    binning = Binning(None if edges is None else as_limits(edges)[:, None], np.ones(n_bins))
    sums = filled.sums
    beams = Beams(None, antiproton=False)
    return EventHistogram(
        name,
        None,
        KIND,
        digest(sums.terms, sums.values, sums.q, n_bins),
        tuple(range(n_bins)),
        bins_in_file=n_bins,
        binning=binning,
        content=filled.grid(name, binning, beams),
        events=Events(filled.sample, tally=filled.tally(binning)),
        filled=filled,
        all_edges=edges,
    )


def _columns(name: str, given: dict[str, Any]) -> dict[str, Floats]:
    """Each argument as one number for each event. A single number serves for all events."""
    columns: dict[str, Floats] = {}
    for key, values in given.items():
        try:
            columns[key] = np.ma.filled(np.ma.asarray(values, float), np.nan)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{name}: {key} is no array of numbers. Give one for each event, with none missing."
            ) from error
    shapes = {key: column.shape for key, column in columns.items() if column.ndim}
    if len(set(shapes.values())) != 1 or any(len(shape) > 1 for shape in shapes.values()):
        raise InputError(
            f"{name}: the arrays have the shapes {shapes}. Give each one number for each event, after "
            "the same cuts."
        )
    return dict(zip(columns, np.broadcast_arrays(*columns.values()), strict=True))


def _checked_edges(name: str, values: object, edges: ArrayLike | None) -> Floats | None:
    if (values is None) != (edges is None):
        raise InputError(
            f"{name}: values and edges go together. Give both, or neither for a total."
        )
    if edges is None:
        return None
    checked = np.array(edges, float)
    if checked.ndim != 1 or not 2 <= len(checked) <= MAX_BINS or not (np.diff(checked) > 0).all():
        raise InputError(f"{name}: the edges must be a list of two or more rising numbers.")
    return checked


@checks_types
def from_events(
    pid1: ArrayLike,
    pid2: ArrayLike,
    x1: ArrayLike,
    x2: ArrayLike,
    q: ArrayLike,
    weight: ArrayLike,
    *,
    pdf: PDFSet | PathLike | int,
    values: ArrayLike | None = None,
    edges: ArrayLike | None = None,
    alphas_power: ArrayLike | None = None,
    name: str = "events",
) -> Observable:
    """Make an observable from events in arrays, such as NanoAOD's `Generator_*` after your cuts.

    Parameters
    ----------
    pid1
        The PDG ID of the parton from the first proton. The gluon is 21 or 0.
    pid2
        The PDG ID of the parton from the second proton.
    x1
        The momentum fraction of the first parton.
    x2
        The momentum fraction of the second parton.
    q
        The factorisation scale in GeV.
    weight
        The event's weight.
    pdf
        The set that the events were made with, or its name or folder. An LHAPDF ID may be of any member.
    values
        The variable to histogram. Without it there is one bin.
    edges
        The edges of its bins. Events beyond them are left out.
    alphas_power
        The power of alpha_s. Without it, every member keeps the generator's alpha_s.
    name
        What tables call it.

    Returns
    -------
    Observable
        The sum of the weights in each bin. Those with the same edges can be added with `+`, and pickled.

    Raises
    ------
    InputError
        If the arrays do not fit, or an event is impossible with this set.

    Examples
    --------
    >>> import smpdf_jax as sm
    >>> prior, grids = sm.unpack_demo("inputs")
    >>> gluons = sm.from_events(21, 21, [0.01, 0.02], [0.03, 0.01], 125, [1.5, 2.0], pdf=prior)
    >>> gluons + gluons
    <Observable events: 1 bin, events>
    """
    checked = _checked_edges(name, values, edges)
    given = {"pid1": pid1, "pid2": pid2, "x1": x1, "x2": x2, "q": q}
    given |= {"alphas_power": 0 if alphas_power is None else alphas_power, "weight": weight}
    columns = _columns(name, given | {"values": 0 if values is None else values})
    variable = columns.pop("values")
    if np.isnan(variable).any():
        raise InputError(
            f"{name}, event {np.isnan(variable).argmax()}: its value is NaN. Cut it away."
        )
    bins = np.zeros(len(variable), int) if checked is None else bins_of(variable, checked)
    for key in ("pid1", "pid2"):
        columns[key] = np.where(columns[key] == 0, 21, columns[key])
    all_events = Collisions._make(columns.values())  # type: ignore[arg-type,unused-ignore]
    generator = Generator.of(pdf)
    fixed_alphas = (generator.pdf.alphas_mz,) if alphas_power is None else ()
    n_bins = 1 if checked is None else len(checked) - 1

    def fill(numbers: Any) -> Filled:
        events = all_events.take(numbers)
        check_collisions(events, name, numbers, "Correct it, or cut it away.")
        whole = {key: getattr(events, key).astype(int) for key in ("pid1", "pid2", "power")}
        events = events._replace(**whole)
        divided = generator.divided(events, name, numbers, "Check pdf and q, or cut it away.")
        return Filled.of(events, divided, bins[None, numbers], n_bins, fixed_alphas=fixed_alphas)

    used = np.flatnonzero((bins >= 0) & (all_events.weight != 0))
    filled = reduce(add, map(fill, np.split(used, range(CHUNK, len(used), CHUNK))))
    filled.warn_unless_accurate(generator, name)
    return _observable(name, filled, checked)
