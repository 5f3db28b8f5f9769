"""Reduced sets that were written earlier, and the files that they were made from."""

from dataclasses import replace
from typing import TypeAlias

from ..base import InputError, PathLike, warn_about, warn_of
from ..observables.derived import from_formula
from ..observables.given import GivenArray
from ..observables.model import Formula, Observable
from ..observables.prediction import Prediction
from ..pdf.load import load_pdf
from ..pdf.locate import find_pdf
from ..pdf.model import PDFSet
from ..readers import histograms
from ..readers.load import choose_bins, load_observable
from ..readers.luminosity import observable_of
from ..results.projection import Projection
from ..results.record import folder_of, read_projection, read_record
from ..results.reduced import ReducedSet, refuse_kind
from ..results.subset import Subset

ReducedLike: TypeAlias = ReducedSet | Subset | PDFSet | PathLike
"""The result of a reduction, or a written one by name, folder or as loaded."""


def load_reduced(reduced: ReducedLike, cache: bool = True) -> ReducedSet:
    """A symmetric reduced set. The other kinds are refused."""
    if isinstance(reduced, ReducedSet | Subset):
        refuse_kind(reduced.pdf.name, reduced.pdf.reduced_kind)
        assert isinstance(reduced, ReducedSet)
        return reduced
    return read_record(load_pdf(reduced, cache=cache))


def load_projection(reduced: ReducedLike) -> Projection:
    """The sums that make a reduced set of any kind."""
    if isinstance(reduced, ReducedSet | Subset):
        return reduced.projection
    if isinstance(reduced, PDFSet):
        return read_projection(folder_of(reduced))
    return read_projection(find_pdf(reduced).parent)


def reloaded(old: Observable, cache: bool) -> Observable:
    """A stored observable with the means to predict it."""
    if old.expression is not None:
        inputs = {key: reloaded(part, cache) for key, part in old.inputs.items()}
        new = choose_bins(from_formula(old.name, Formula(old.expression, inputs)), old.bins)
    elif old.luminosity:
        new = choose_bins(observable_of(old.luminosity, old.name, old.antiproton), old.bins)
    elif old.path is None and old.weights:  # It is still in memory.
        return old
    elif old.path is None:
        raise InputError(f"{old.name} has no file.")
    else:
        choices = old.choices._asdict()
        if old.kind == "events" and old.events and old.events.reading:
            choices |= old.events.reading._asdict()
        new = load_observable(old.path, name=old.name, bins=old.bins, cache=cache, **choices)
    if new.content_hash != old.content_hash:
        raise InputError(f"{old.argument} has changed.")
    if old.binning.axis.name or old.binning.quantity.name:  # the user may have given these
        new = replace(new, binning=replace(new.binning, **old.binning.texts))
    return replace(new, asked=old.asked)


def revived(stored: Prediction, cache: bool) -> Observable:
    """The observable from its files, if they are what they were; otherwise from the stored values."""
    old = stored.observable
    try:
        return reloaded(old, cache)
    except InputError as error:
        kinds = {leaf.kind for leaf in old.leaves}
        if "events" in kinds:  # They may also lack their generator's set.
            warn_about(
                old.name, f"it gets no exact recheck, as its events cannot be filled again: {error}"
            )
        elif histograms.KIND not in kinds:  # Those can never be read again.
            warn_of(
                "{files} is gone or has changed, so {names} gets no exact recheck.",
                files=old.files or [old.argument],
                names=[old.name],
            )
        return replace(old, content=GivenArray(stored.scale, stored.members))
