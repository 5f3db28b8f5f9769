"""The formats of samples, and a sample's values for each member whatever it came from."""

import os
import re
from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Floats
from ...base.errors import InputError, check_choice
from ...base.numbering import unused
from ...base.warning import warn_of
from ...observables.binning import Binning
from ..protocol import Source
from . import arrays, hwu, root, yoda
from .events import Events, total
from .hepmc import HepMCFile
from .ids import Choice, choose
from .lhe import LheFile
from .protocol import Format, Histogram, Request, Unit


def _total(kind: type[Events], source: Source, request: Request) -> list[Histogram]:
    return total(source, kind(source))


EVENT_FILES: tuple[type[Events], ...] = (LheFile, HepMCFile)
FORMATS: tuple[Format, ...] = (
    *(Format(kind.recognises, partial(_total, kind)) for kind in EVENT_FILES),
    hwu.FORMAT,
    yoda.FORMAT,
    root.FORMAT,
    arrays.NUMPY,
    arrays.TABLE,
)
"""The first that recognises a file reads it."""
_ENDINGS = re.compile(r"(?i)(\.(gz|root|hwu|yoda|lhe|hepmc\d?|np[yz]|[ct]sv|txt|dat))+$")
_APART = 0.01  # member 0 and the nominal weight differ by more than rounding


class Channel(NamedTuple):
    """The bins of one histogram."""

    name: str
    n_bins: int
    edges: Floats | None  # [bin, (lower, upper)]


class Sample(NamedTuple):
    name: str
    place: str
    """Its file, or else its name."""
    members: Floats  # [the bins of all channels, member]
    channels: list[Channel]
    choice: Choice
    unit: Unit


def name_of(path: Path) -> str:
    return _ENDINGS.sub("", path.name) or path.name


def read_histograms(source: Source, request: Request) -> list[Histogram]:
    if not (kind := next((each for each in FORMATS if each.recognises(source)), None)):
        raise InputError(f"{source.path}: the file is compressed with gzip. Unpack it first.")
    if not (found := kind.read(source, request)):
        raise InputError(
            f"{source.path}: it holds no histogram for each member, and no events. Check the file."
        )
    return found


def _matching(found: list[Histogram], patterns: Iterable[str], place: str) -> list[Histogram]:
    kept: set[str] = set()
    for pattern in patterns:
        literal = pattern.replace("[", "[[]")
        if not (names := {each.name for each in found if fnmatchcase(each.name, literal)}):
            raise InputError(
                f"{place}: no histogram matches {pattern!r}. Choose among: "
                f"{'; '.join(each.name for each in found)[:600]}."
            )
        kept |= names
    return [each for each in found if each.name in kept or not kept]


def _sample(name: str, place: str, found: list[Histogram], request: Request) -> Sample:
    found = _matching(found, request.histograms, place)
    choices = [
        choose(h.ids, h.weights.shape[1], h.first_member, request.wanted, place) for h in found
    ]
    if len(set(map(str, choices))) > 1:
        raise InputError(
            f"{place}: its histograms have different members. Choose with --histogram."
        )
    parts = [c.take(h.weights, h.nominal, place) for c, h in zip(choices, found, strict=True)]
    for histogram, part in zip(found, parts, strict=True):
        if not (finite := np.isfinite(part).all(axis=1)).all():
            raise InputError(
                f"{place}: bin {finite.argmin()} of {histogram.name} is not finite. Remove the events "
                "with such weights, or choose other histograms with --histogram."
            )
    nominal = sum(np.abs(each.nominal).sum() for each in found if each.nominal is not None)
    if nominal and abs((ratio := sum(np.abs(p[:, 0]).sum() for p in parts) / nominal) - 1) > _APART:
        warn_of(
            "{places}: member 0 gives {ratios} times what the nominal weight does, and is used.",
            places=[place],
            ratios=[f"{ratio:.4g}"],
        )
    channels = [Channel(each.name, len(each.weights), each.edges) for each in found]
    units = {each.unit for each in found}
    unit: Unit = units.pop() if len(units) == 1 else "other"
    return Sample(name, place, np.concatenate(parts), channels, choices[0], unit)


def load_sample(given: Any, name: str, request: Request) -> Sample:
    """From a file, an array [bin, member], or a histogram with a member axis."""
    if request.rows is not None:
        check_choice("the kind of row", request.rows, arrays.ROWS)
    if isinstance(given, str | os.PathLike):
        path = Path(given).expanduser()
        return _sample(
            name, str(path), read_histograms(Source(path, name, streamed=True), request), request
        )
    if hasattr(given, "axes") and hasattr(given, "kind"):
        return _sample(name, name, [arrays.from_hist(given, "values")], request)
    return _sample(name, name, [arrays.from_array(given, "values", request, name)], request)


def _named(given: Any) -> dict[str, Any]:
    if isinstance(given, Mapping):
        return {str(name): each for name, each in given.items()}
    # A list of lists of numbers is one sample.
    several = isinstance(given, list | tuple) and not all(
        isinstance(each, list | tuple | int | float) for each in given
    )
    named: dict[str, Any] = {}
    for each in given if several else [given]:
        stem = name_of(Path(each)) if isinstance(each, str | os.PathLike) else "sample"
        named[unused(stem, named)] = each
    return named


def _same_bins(first: Channel, second: Channel) -> bool:
    differ = Binning(first.edges).differs_from(Binning(second.edges))
    return first.n_bins == second.n_bins and not differ


def _aligned(sample: Sample, first: Sample) -> Sample:
    """With its channels in the first sample's order, if both have the same names."""
    names, wanted = [c.name for c in sample.channels], [c.name for c in first.channels]
    if names != wanted and sorted(names) == sorted(set(wanted)):
        parts = np.split(sample.members, np.cumsum([c.n_bins for c in sample.channels])[:-1])
        order = list(map(names.index, wanted))
        members = np.concatenate([parts[i] for i in order])
        sample = sample._replace(members=members, channels=[sample.channels[i] for i in order])
    if len(names) != len(wanted) or not all(map(_same_bins, sample.channels, first.channels)):
        raise InputError(
            f"{sample.place}: its bins are not those of {first.place}. Samples are summed, so give "
            "all the same histograms; --histogram chooses them."
        )
    ids = {sample.choice.first_id, first.choice.first_id} - {None}
    if len(ids) > 1 or sample.members.shape != first.members.shape:
        raise InputError(
            f"{sample.place}: it has {sample.choice}, but {first.place} has {first.choice}. Shared "
            "parameters need one set; choose it with --pdf or --ids."
        )
    return sample


def load_samples(given: Any, request: Request) -> list[Sample]:
    """One sample, a list, or a mapping from names. All get the same bins and members."""
    samples = [load_sample(each, name, request) for name, each in _named(given).items()]
    if not samples:
        raise InputError("no sample was given. Name at least one file.")
    return [_aligned(each, samples[0]) for each in samples]
