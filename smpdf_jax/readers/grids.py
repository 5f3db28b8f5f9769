"""What the readers of all grid formats share: the cache, the worker, and the checks on a choice."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import xxhash

from ..base import cache as store
from ..base.errors import InputError, check_choice
from ..base.warning import warn_about
from ..observables.binning import Binning
from ..observables.model import ORDERS, Observable
from ..observables.weights import Tiles, Vectors, Weights
from .protocol import Source
from .worker import Parser, parse_apart


def _hash_file(path: Path) -> str:
    state = xxhash.xxh3_128()
    with path.open("rb") as file:
        while piece := file.read(2**22):
            state.update(piece)
    return state.hexdigest()


def _to_entry(weights: Weights) -> store.Entry:
    facts = [weights.n_bins, weights.hadrons, weights.loops, weights.binning.texts, weights.doubts]
    return facts, weights.binning.arrays | weights.vectors._asdict() | weights.tiles._asdict()


def _from_entry(entry: store.Entry) -> Weights:
    (n_bins, hadrons, loops, texts, doubts), arrays = entry
    vectors = Vectors(*(arrays[name] for name in Vectors._fields))
    tiles = Tiles(*(arrays[name] for name in Tiles._fields))
    binning = Binning.restore(texts, arrays)
    return Weights(vectors, tiles, n_bins, binning, tuple(hadrons), loops, tuple(doubts))


@dataclass(frozen=True)
class GridReader:
    """A `Reader` made from a format's two functions."""

    kind: str
    recognises: Callable[[Source], bool]
    parse: Parser
    scales: tuple[str, ...] = ()
    """The values of `mu`, if its parser takes that further argument."""

    def _weights(self, source: Source, content: str) -> Weights:
        key = store.digest(content, source.order, source.antiproton, source.mu)
        if source.cache and (entry := store.fetch("grids", key)):
            return _from_entry(entry)
        loops = ORDERS.index(source.order) if source.order else None
        parse: Callable[..., Weights] = self.parse
        if source.mu and self.scales:
            check_choice(f"{source.path}: the scale", source.mu, self.scales)
            parse = partial(parse, mu=source.mu)
        weights = parse_apart(parse, source.path, loops, source.antiproton)
        if _hash_file(source.path) != content:
            raise InputError(f"{source.path}: the file changed while it was read. Run again.")
        if source.cache:
            store.store("grids", key, _to_entry(weights))
        return weights

    def read(self, source: Source) -> Observable:
        path, order = source.path, source.order
        content = _hash_file(path)
        weights = self._weights(source, content)
        if order and weights.loops is not None and weights.loops < ORDERS.index(order):
            warn_about(path, f"{order} was asked for, but it ends at {ORDERS[weights.loops]}.")
        if source.antiproton and min(weights.hadrons) > 0:
            warn_about(
                path, "MCgrid has built the beams into its luminosity, so it is used as it is."
            )
        for doubt in weights.doubts:
            warn_about(path, doubt)
        bins = tuple(range(weights.n_bins))
        return Observable(
            source.name,
            path,
            self.kind,
            content,
            bins,
            order,
            source.antiproton,
            weights,
            bins_in_file=len(bins),
            binning=weights.binning,
            mu=source.mu if self.scales else None,
        )
