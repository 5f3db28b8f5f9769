"""A reduced set with its record, apart from the prior's files."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from ..arrays import Floats
from ..errors import InputError, warn
from ..observables.load import load_observable
from ..observables.model import Observable
from ..observables.predict import Prediction
from ..output import PathLike
from ..pdf.load import load_pdf
from ..pdf.model import PDFSet
from ..pdf.uncertainty import ErrorModel
from ..pdf.write import write_set
from .lincomb_files import write_lincomb_files
from .record import Record, StoredObservable, read_record, write_record

if TYPE_CHECKING:
    from .result import Reduction


@dataclass(frozen=True, eq=False, repr=False)
class ReducedSet:
    """A Hessian set, and the matrix P that ties it to its prior."""

    pdf: PDFSet
    record: Record

    def __repr__(self) -> str:
        return (
            f"<ReducedSet {self.pdf.name}: {self.n_eig} eigenvectors of {self.record.prior.name}>"
        )

    @property
    def n_eig(self) -> int:
        return self.record.vectors.shape[1]

    def write(
        self, output: PathLike = "output", name: str | None = None, *, force: bool = False
    ) -> Path:
        """Write the LHAPDF6 set `output/name` and its matrices, whole or not at all."""

        def extras(folder: Path) -> None:
            write_record(self.record, folder)
            write_lincomb_files(self.record, folder)

        return write_set(
            self.pdf, Path(output), self.pdf.name if name is None else name, force, extras
        )


ReducedLike: TypeAlias = "ReducedSet | Reduction | PDFSet | PathLike"
"""The result of a reduction, or a written one by name, folder or as loaded."""


def load_reduced(reduced: ReducedLike, cache: bool = True) -> ReducedSet:
    if isinstance(reduced, ReducedSet):
        return reduced
    if not isinstance(reduced, PDFSet | str | os.PathLike):
        return reduced.stored
    pdf = load_pdf(reduced, cache=cache)
    if pdf.path is None:
        raise InputError(
            f"{pdf.name}: it has no matrix P. Pass the result of `reduce`, not its `pdf`."
        )
    loaded = ReducedSet(pdf, read_record(pdf.path))
    if (pdf.errors.kind, pdf.errors.n_core) != ("symmhessian", loaded.n_eig):
        raise InputError(
            f"{pdf.path}: its members are not the {loaded.n_eig} eigenvectors that its record "
            "describes. Copy or reduce the set again."
        )
    return loaded


def check_same_prior(sets: list[ReducedSet]) -> None:
    first = sets[0]
    for other in sets[1:]:
        if other.record.prior.hash != first.record.prior.hash:
            raise InputError(
                f"{first.pdf.name} and {other.pdf.name} come from different priors "
                f"({first.record.prior.name} and {other.record.prior.name}, by their content), so "
                "they cannot be combined. Reduce both from one prior."
            )


def reload(stored: StoredObservable, cache: bool) -> Observable | None:
    """The observable from its file, if that is still what it was; otherwise a warning."""
    try:
        observable = load_observable(
            stored.path,
            order=stored.order,
            bins=stored.bins,
            antiproton=stored.antiproton,
            name=stored.name,
            cache=cache,
        )
        if observable.content_hash == stored.hash:
            return observable
    except InputError:
        pass
    warn(f"{stored.path} is gone or has changed, so {stored.name} gets no exact recheck.")
    return None


def as_prediction(stored: StoredObservable, errors: ErrorModel) -> Prediction:
    """The prior's stored values, for an observable that cannot be convolved again."""
    source = Observable(
        stored.name,
        Path(stored.path),
        stored.kind,
        stored.hash,
        tuple(stored.bins),
        stored.order,
        stored.antiproton,
    )
    return Prediction(source, errors, stored.prior, stored.scale, np.zeros(len(stored.bins)))


def linear_values(record: Record, values: Floats) -> Floats:
    """From [..., the prior's members] to [..., the reduced set's], by eq. `diffpredictediter`."""
    return record.prior.errors.hessian_values(values, record.vectors, record.settings.central)
