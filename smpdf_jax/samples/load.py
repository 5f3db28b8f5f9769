"""The formats of samples, and a sample's histograms for each member whatever it came from."""

import os
from collections.abc import Sequence
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..base import Floats, InputError, Source, check_choice
from ..base.damage import out_of_memory
from . import arrays, hwu, root, yoda
from .events import Events, total
from .hepmc import HepMCFile
from .ids import Choice, Wanted, choose
from .lhe import LheFile
from .protocol import Content, Format, Histogram, Request
from .uhi import from_hist


def _total(kind: type[Events], source: Source, request: Request) -> Content:
    return Content(total(source, kind(source)), "the mean of each weight over the events")


FORMATS: dict[str, Format] = {
    "lhe": Format(LheFile.recognises, partial(_total, LheFile)),
    "hepmc": Format(HepMCFile.recognises, partial(_total, HepMCFile)),
    "hwu": hwu.FORMAT,
    "yoda": yoda.FORMAT,
    "root": root.FORMAT,
    "numpy": arrays.NUMPY,
    "table": arrays.TABLE,
}
"""The first that recognises a file reads it."""


def _read_file(source: Source, request: Request) -> Content:
    for kind in FORMATS.values():
        if kind.recognises(source):
            try:
                return kind.read(source, request)
            except MemoryError as error:
                raise out_of_memory(source.path) from error
    raise InputError(f"{source.path}: the file is compressed with gzip. Unpack it first.")


def _matching(found: list[Histogram], patterns: Sequence[str], place: str) -> list[Histogram]:
    kept: set[str] = set()
    for pattern in patterns:
        literal = pattern.replace("[", "[[]")
        names = {histogram.name for histogram in found if fnmatchcase(histogram.name, literal)}
        if not names:
            choices = "; ".join(dict.fromkeys(histogram.name for histogram in found))[:600]
            raise InputError(f"{place}: no histogram matches {pattern!r}. Choose among: {choices}.")
        kept |= names
    return [histogram for histogram in found if histogram.name in kept or not patterns]


def read_content(given: Any, place: str, request: Request) -> Content:
    """The chosen histograms of a file, an array [bin, member], or a histogram with a member axis."""
    if request.rows is not None:
        check_choice("the kind of row", request.rows, arrays.ROWS)
    if isinstance(given, str | os.PathLike):
        content = _read_file(Source(Path(given), place, streamed=True), request)
    elif hasattr(given, "axes") and hasattr(given, "kind"):
        content = from_hist(given, request, place)
    else:
        histogram = arrays.from_array(given, "values", request, place)
        content = Content([histogram], "an array", is_array=True)
    if not content.histograms:
        raise InputError(
            f"{place}: it holds no histogram for each member, and no events. Check the file, and any "
            "--pattern."
        )
    return content._replace(histograms=_matching(content.histograms, request.histograms, place))


def members_of(histogram: Histogram, wanted: Wanted, place: str) -> tuple[Floats, Choice]:
    """A histogram's values [bin, member], and which of its weights those are."""
    weights = histogram.weights
    choice = choose(histogram.ids, weights.shape[1], histogram.first_member, wanted, place)
    members = choice.take(weights, histogram.nominal, place)
    check_finite(members, histogram.name, place)
    return members, choice


def check_finite(values: Floats, name: str, place: str) -> None:
    finite = np.isfinite(values).all(axis=1)
    if not finite.all():
        raise InputError(
            f"{place}: bin {finite.argmin()} of {name} is not finite. Remove the events with such "
            "weights, or choose other histograms with --histogram."
        )
