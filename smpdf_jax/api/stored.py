"""Reduced sets that were written earlier, and the files that they were made from."""

from typing import TypeAlias

from ..base.errors import InputError, warn
from ..base.output import PathLike
from ..observables.model import Observable
from ..pdf.load import load_pdf
from ..pdf.model import PDFSet
from ..readers.load import load_observable
from ..results.record import read_record
from ..results.reduced import ReducedSet

ReducedLike: TypeAlias = ReducedSet | PDFSet | PathLike
"""The result of a reduction, or a written one by name, folder or as loaded."""


def load_reduced(reduced: ReducedLike, cache: bool = True) -> ReducedSet:
    if isinstance(reduced, ReducedSet):
        return reduced
    return read_record(load_pdf(reduced, cache=cache))


def reload(old: Observable, cache: bool) -> Observable | None:
    """The observable from its file, if that is still what it was; otherwise a warning."""
    try:
        observable = load_observable(
            old.path,
            order=old.order,
            bins=old.bins,
            antiproton=old.antiproton,
            name=old.name,
            cache=cache,
        )
        if observable.content_hash == old.content_hash:
            return observable
    except InputError:
        pass
    warn(f"{old.path} is gone or has changed, so {old.name} gets no exact recheck.")
    return None
