"""Load observables of any format, choose their bins, and name them."""

from __future__ import annotations

import os
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Protocol, TypeAlias, TypeVar, runtime_checkable

import numpy as np

from smpdf_backends.protocol import usable_cores

from ..base import (
    InputError,
    PathLike,
    Source,
    check_choice,
    checks_types,
    gathered,
    in_threads,
    warn_about,
)
from ..base.numbering import unused
from ..base.source import name_of
from ..observables.events import Reading
from ..observables.given import GivenArray
from ..observables.labels import with_label
from ..observables.model import ORDERS, Observable
from ..observables.prediction import Prediction
from ..samples.lhe import LheFile
from . import luminosity
from .events.lhe import checked_reading, read_events
from .registry import reader_of


@runtime_checkable
class PineapplGrid(Protocol):
    """A grid or an FK table of the `pineappl` package."""

    def write_lz4(self, path: str) -> None: ...


ObservableLike: TypeAlias = Observable | Prediction | PathLike | PineapplGrid
Observables: TypeAlias = ObservableLike | Iterable[ObservableLike]
T = TypeVar("T")
R = TypeVar("R")
_BYTES_PER_WORKER = 8 * 2**20  # of grids: reading so much takes longer than starting one
_MOST_WORKERS = 8
# Smaller grids leave one core to the set, which is read at the same time.
_BYTES_FOR_ALL_CORES = 32 * 2**20


def chosen_bins(bins: str | Iterable[int], count: int, path: Path | str) -> tuple[int, ...]:
    wrong = InputError(
        f"{path}: bins {bins!r} cannot be chosen. It has bins 0 to {count - 1}; name each at most "
        "once, as in 0-3,7."
    )
    if isinstance(bins, str):
        runs = [re.fullmatch(r"\s*(\d{1,9})(?:-(\d{1,9}))?\s*", run) for run in bins.split(",")]
        ends = [(int(run[1]), int(run[2] or run[1])) for run in runs if run]
        if len(ends) < len(runs) or not all(low <= high < count for low, high in ends):
            raise wrong
        bins = [bin for low, high in ends for bin in range(low, high + 1)]
    chosen = list(bins)
    if not chosen or len(set(chosen)) < len(chosen) or not set(chosen) <= set(range(count)):
        raise wrong
    return tuple(map(int, chosen))


@contextmanager
def _as_file(given: PathLike | PineapplGrid) -> Iterator[Path]:
    """A grid in memory is written to a file for a moment, so that it is read like any other."""
    if not isinstance(given, PineapplGrid):
        yield Path(given).expanduser()
        return
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "grid.pineappl.lz4")
        given.write_lz4(str(path))
        yield path


def _read(source: Source, reading: Reading) -> Observable:
    """The observable with all its bins. A source without a name gets its file's."""
    path = source.path
    if luminosity.is_luminosity(path):
        if source.scale is not None:
            raise InputError(f"{path}: a luminosity's scale follows from its mass. Leave out @Q.")
        _refuse_choices_for_events(path, reading)
        observable = luminosity.from_argument(str(path), source.antiproton)
        return replace(observable, name=source.name or observable.name)
    streamed = replace(source, name=source.name or name_of(path, "sample"), streamed=True)
    if LheFile.recognises(streamed):
        if source.scale is None:
            return read_events(streamed, reading)
        warn_about(
            path,
            "with @Q=, only the total rate is covered, from the file's own PDF weights. Leave it out to "
            "cover the distributions too.",
        )
    _refuse_choices_for_events(path, reading)
    source = replace(source, name=source.name or name_of(path))
    return reader_of(source).read(source)


def _refuse_choices_for_events(path: Path, reading: Reading) -> None:
    if reading.parts:
        raise InputError(
            f"{path}: @{reading.parts[0]} is only for an LHE file without @Q=. Leave it out."
        )


@checks_types
def load_observable(
    path: PathLike | PineapplGrid,
    *,
    order: str | None = None,
    bins: str | Iterable[int] | None = None,
    antiproton: bool = False,
    name: str | None = None,
    cache: bool = True,
    scale: float | Sequence[float] | None = None,
    mu: str | None = None,
    label: str | None = None,
    histograms: str | Sequence[str] = (),
    pdf: PathLike | int | None = None,
    muf: float | None = None,
    alphas_power: int | None = None,
) -> Observable:
    """Read LHE events, a PineAPPL grid, an FK table, an APPLgrid, a fastNLO table or a prediction card.

    Parameters
    ----------
    path
        The file, whose format is told from its content. Or a luminosity, such as "lumi:W@energy=13000",
        or a `pineappl.grid.Grid`.
    order
        The highest order to keep: "LO", "NLO", "NNLO" or "N3LO". By default all are.
    bins
        The bins to keep, counted from 0, as a list or as text like "0-3,7".
    antiproton
        Whether the second beam is one, if the file does not say so.
    name
        What tables call it. By default that is the file's name.
    cache
        Whether to read and fill the cache.
    scale
        A scale in GeV, or one for each bin. The file is then read as histograms for each member.
    mu
        The scale of a flexible-scale fastNLO table: "scale1", "scale2", "sum" or "mean".
    label
        Names for the axes of its plots, as "x label;y label". They may have TeX between dollar signs.
    histograms
        For events: the histograms to fill, each as in "pt:25=0,50,100". By default they are chosen.
    pdf
        For events: the name, LHAPDF ID or folder of the set that made them. By default it is the header's.
    muf
        For events: a fixed factorisation scale in GeV, in place of each event's own.
    alphas_power
        For events: their power of alpha_s, in place of what the file says.

    Returns
    -------
    Observable

    Raises
    ------
    InputError
        If the file is damaged, or of a kind that is not supported.

    Examples
    --------
    >>> import smpdf_jax as sm
    >>> prior, grids = sm.unpack_demo("inputs")
    >>> top = "inputs/grids/ttbar_ty_13tev.pineappl"
    >>> sm.load_observable(top, bins="0-2")
    <Observable ttbar_ty_13tev: 3 bins, pineappl>
    """
    if order is not None:
        order = str(order).upper()
        check_choice("the order", order, ORDERS)
    with _as_file(path) as file:
        reading = checked_reading(file, histograms, pdf, muf, alphas_power)
        observable = _read(Source(file, name or "", order, antiproton, cache, scale, mu), reading)
    if isinstance(path, PineapplGrid):
        observable = replace(observable, path=None)
    name = observable.name
    if mu != observable.choices.mu:
        raise InputError(
            f"{file}: only a fastNLO table lets its scale be chosen. Leave out mu={mu}."
        )
    if order and (not observable.weights or observable.weights.loops is None):
        warn_about(name, f"it has no separate orders, so {order} is ignored.")
    if antiproton and not observable.weights:
        warn_about(name, "its predictions are given, so the antiproton beam is ignored.")
    if label is not None:
        observable = with_label(observable, label)
    return choose_bins(observable, bins)


def choose_bins(observable: Observable, bins: str | Iterable[int] | None) -> Observable:
    """Keep the chosen bins of an observable of which none have been chosen yet."""
    if bins is None:
        return observable
    chosen = chosen_bins(bins, len(observable.asked or observable.bins), observable.argument)
    position = {bin: i for i, bin in enumerate(observable.bins)}
    kept = [position[bin] for bin in chosen if bin in position]
    if not kept:
        raise InputError(f"{observable.name}: the bins {bins!r} are all left out. Choose others.")
    asked = chosen if len(kept) < len(chosen) else None
    return replace(observable.select(np.array(kept)), asked=asked)


def load_each(load: Callable[[T], R], items: Sequence[T], stage: str | None = None) -> list[R]:
    """`load` of each item, in as many threads as the files among them are worth."""
    files = (Path(item) for item in items if isinstance(item, str | Path))
    size = sum(file.stat().st_size for file in files if os.access(file, os.R_OK))
    cores = usable_cores() if size > _BYTES_FOR_ALL_CORES else max(1, usable_cores() - 1)
    workers = min(cores, _MOST_WORKERS, 1 + size // _BYTES_PER_WORKER)
    with gathered():
        return in_threads(stage, load, items, workers)


def as_observable(item: ObservableLike, cache: bool) -> Observable:
    if isinstance(item, Prediction):
        if item.observable.exact:
            return item.observable
        return replace(item.observable, content=GivenArray(item.scale, item.members))
    if not isinstance(item, Observable | str | os.PathLike | PineapplGrid):
        raise InputError(
            f"a {type(item).__name__} is no observable. Give a file, or an array through from_array."
        )
    return item if isinstance(item, Observable) else load_observable(item, cache=cache)


def as_observables(items: Observables, cache: bool) -> list[Observable]:
    """Observables from objects or paths, with names made distinct."""
    listed = list(items) if isinstance(items, Iterable) and not isinstance(items, str) else [items]
    if not listed:
        raise InputError(
            "no observable was given. Name an LHE file, a grid, or a luminosity such as lumi:W."
        )
    return with_distinct_names(load_each(partial(as_observable, cache=cache), listed))


def with_distinct_names(
    observables: Iterable[Observable], taken: Iterable[str] = ()
) -> list[Observable]:
    """The observables, with _2, _3, ... after a name that is taken."""
    used = set(taken)
    renamed = []
    for observable in observables:
        name = unused(observable.name, used)
        used.add(name)
        renamed.append(observable if name == observable.name else replace(observable, name=name))
    return renamed
