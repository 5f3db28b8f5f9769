"""What the readers of all grid formats share: the cache, the worker, and the checks on a choice."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import xxhash

from ..base import InputError, Source, check_choice, warn_about
from ..base import cache as store
from ..observables.beams import Beams
from ..observables.binning import Binning
from ..observables.events import Events, Sample
from ..observables.model import ORDERS, Choices, Observable
from ..observables.weights import GridWeights, Tiles, Vectors
from .protocol import Reader
from .worker import parse_apart

Parser = Callable[[Path, int | None, bool], GridWeights]
"""From a file, the highest order beyond the leading one, and whether a beam is an antiproton."""


def _hash_file(path: Path) -> str:
    state = xxhash.xxh3_128()
    with path.open("rb") as file:
        for piece in iter(lambda: file.read(2**22), b""):
            state.update(piece)
    return state.hexdigest()


def _to_entry(weights: GridWeights) -> store.Entry:
    facts = [weights.n_bins, weights.hadrons, weights.loops, weights.binning.texts, weights.doubts]
    facts += [weights.beams, weights.sample and weights.sample._asdict()]
    return facts, weights.binning.arrays | weights.vectors._asdict() | weights.tiles._asdict()


def _from_entry(entry: store.Entry) -> GridWeights:
    (n_bins, hadrons, loops, texts, doubts, beams, of_events), arrays = entry
    vectors = Vectors(*(arrays[name] for name in Vectors._fields))
    tiles = Tiles(*(arrays[name] for name in Tiles._fields))
    binning = Binning.restore(texts, arrays)
    collider = Beams(*beams) if beams else None
    sample = Sample.restore(of_events) if of_events else None
    return GridWeights(
        vectors, tiles, n_bins, binning, tuple(hadrons), loops, tuple(doubts), collider, sample
    )


def _weights(source: Source, parse: Parser, content_hash: str) -> GridWeights:
    """From the cache, or else from the file."""
    key = store.digest(content_hash, source.order, source.antiproton, source.mu)
    entry = store.fetch("grids", key) if source.cache else None
    if entry:
        return _from_entry(entry)
    loops = ORDERS.index(source.order) if source.order else None
    weights = parse_apart(partial(parse, source.path, loops, source.antiproton), source.path)
    if _hash_file(source.path) != content_hash:
        raise InputError(f"{source.path}: the file changed while it was read. Run again.")
    if source.cache:
        store.store("grids", key, _to_entry(weights))
    return weights


def _warn_of_choices(source: Source, weights: GridWeights) -> None:
    order = source.order
    if order and weights.loops is not None and weights.loops < ORDERS.index(order):
        warn_about(source.name, f"{order} was asked for, but it ends at {ORDERS[weights.loops]}.")
    if source.antiproton and min(weights.hadrons) > 0:
        warn_about(
            source.name, "MCgrid has built the beams into its luminosity, so it is used as it is."
        )
    for doubt in weights.doubts:
        warn_about(source.name, doubt)


def grid_reader(
    kind: str,
    recognises: Callable[[Source], bool],
    parse: Callable[..., GridWeights],
    scale_choices: tuple[str, ...] = (),
) -> Reader:
    """The reader of a format of grids, which adds the cache and the worker to its `parse`.

    That is a `Parser`. If the format has `scale_choices`, it also takes one of them as `mu`.
    """

    def read(source: Source) -> Observable:
        mu = source.mu if scale_choices else None
        if mu:
            check_choice(f"{source.path}: the scale", mu, scale_choices)
        content_hash = _hash_file(source.path)
        weights = _weights(source, partial(parse, mu=mu) if mu else parse, content_hash)
        _warn_of_choices(source, weights)
        return Observable(
            source.name,
            source.path,
            kind,
            content_hash,
            tuple(range(weights.n_bins)),
            bins_in_file=weights.n_bins,
            binning=weights.binning,
            choices=Choices(source.order, source.antiproton, mu),
            content=weights,
            beams=weights.beams,
            events=Events(weights.sample) if weights.sample else None,
        )

    return Reader(recognises, read)
