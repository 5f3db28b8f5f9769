"""Tell an observable's format from its content, and read it through the cache."""

import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import xxhash

from .. import cache as store
from ..errors import InputError, check_choice, warn
from ..output import PathLike
from .external import read_card
from .formats import kind_of
from .model import Observable
from .weights import Tiles, Vectors, Weights
from .worker import read_grid

ObservableLike: TypeAlias = Observable | PathLike
ORDERS = ("LO", "NLO", "NNLO", "N3LO")
_ENDINGS = re.compile(r"(\.(pineappl|lz4|root|ya?ml))+$", re.IGNORECASE)


def _hash_file(path: Path) -> str:
    state = xxhash.xxh3_128()
    with path.open("rb") as file:
        while piece := file.read(2**22):
            state.update(piece)
    return state.hexdigest()


def _to_entry(weights: Weights) -> store.Entry:
    arrays = {"edges": weights.edges, **weights.vectors._asdict(), **weights.tiles._asdict()}
    return [weights.hadrons, weights.loops], arrays


def _from_entry(entry: store.Entry) -> Weights:
    (hadrons, loops), arrays = entry
    vectors = Vectors(*(arrays[name] for name in Vectors._fields))
    tiles = Tiles(*(arrays[name] for name in Tiles._fields))
    return Weights(vectors, tiles, arrays["edges"], tuple(hadrons), loops)


def _read_grid(grid: Observable, cache: bool) -> Weights:
    key = store.digest(grid.content_hash, grid.order, grid.antiproton)
    if cache and (entry := store.fetch("grids", key)):
        return _from_entry(entry)
    loops = ORDERS.index(grid.order) if grid.order else None
    weights = read_grid(grid.kind, grid.path, loops, grid.antiproton)
    if _hash_file(grid.path) != grid.content_hash:
        raise InputError(f"{grid.path}: the file changed while it was read. Run again.")
    if cache:
        store.store("grids", key, _to_entry(weights))
    return weights


def _chosen_bins(bins: str | Iterable[int], count: int, path: Path) -> tuple[int, ...]:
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


def load_observable(
    path: PathLike,
    *,
    order: str | None = None,
    bins: str | Iterable[int] | None = None,
    antiproton: bool = False,
    name: str | None = None,
    cache: bool = True,
) -> Observable:
    """Read a PineAPPL grid, an FK table, an APPLgrid or a prediction card.

    `order` (LO, NLO, NNLO) drops higher orders. `bins` chooses bins by number from 0, as a list
    or as text like "0-3,7". `antiproton` makes the second beam one, if the file has none.
    """
    path = Path(path).expanduser()
    if order is not None:
        order = str(order).upper()
        check_choice("the order", order, ORDERS)
    name = name or _ENDINGS.sub("", path.name) or path.name
    if (kind := kind_of(path)) == "prediction":
        observable = read_card(path, name)
    else:
        observable = Observable(name, path, kind, _hash_file(path), (), order, antiproton)
        weights = _read_grid(observable, cache)
        if order and weights.loops is not None and weights.loops < ORDERS.index(order):
            warn(f"{path}: {order} was asked for, but it ends at {ORDERS[weights.loops]}.")
        if antiproton and min(weights.hadrons) > 0:
            warn(f"{path}: MCgrid has built the beams into its luminosity, so it is used as it is.")
        count = len(weights.edges)
        observable = replace(
            observable, weights=weights, bins=tuple(range(count)), bins_in_file=count
        )
    if bins is None:
        return observable
    chosen = _chosen_bins(bins, observable.bins_in_file, path)
    selected = observable.weights.select(np.array(chosen)) if observable.weights else None
    return replace(observable, bins=chosen, weights=selected)


def as_observables(
    items: ObservableLike | Iterable[ObservableLike], cache: bool
) -> Sequence[Observable]:
    """Observables from objects or paths, with names made distinct."""
    listed = list(items) if isinstance(items, Iterable) and not isinstance(items, str) else [items]
    if not listed:
        raise InputError("no observable was given. Name at least one grid or prediction file.")
    loaded = (
        item if isinstance(item, Observable) else load_observable(item, cache=cache)
        for item in listed
    )
    return with_distinct_names(loaded)


def with_distinct_names(
    observables: Iterable[Observable], taken: Iterable[str] = ()
) -> list[Observable]:
    """The observables, with _2, _3, ... after a name that is taken."""
    used, renamed = set(taken), []
    for observable in observables:
        names = itertools.chain(
            [observable.name], (f"{observable.name}_{n}" for n in itertools.count(2))
        )
        name = next(name for name in names if name not in used)
        used.add(name)
        renamed.append(observable if name == observable.name else replace(observable, name=name))
    return renamed
