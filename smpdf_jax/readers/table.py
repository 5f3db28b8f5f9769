"""Predictions from other programs: a YAML card, and a table for each PDF set."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..base import (
    Floats,
    InputError,
    Source,
    counted,
    digest,
    open_table,
    read_bytes,
    read_yaml,
    suggest,
    to_number,
)
from ..observables.binning import MAX_BINS
from ..observables.given import Given
from ..observables.model import Observable
from ..pdf.lhagrid.info import Metadata
from ..pdf.model import PDFSet
from .protocol import Reader

MAX_TABLE_BYTES = 2**30


@dataclass(frozen=True, eq=False)
class CardTables(Given):
    """A card's predictions: a table for each set."""

    card: Path
    n_bins: int
    tables: Mapping[str, Path]
    """The file for each set's name."""

    def table_of(self, pdf_name: str) -> Path:
        if pdf_name not in self.tables:
            raise InputError(
                f"{self.card}: pdf_predictions has no table for {pdf_name}, only for "
                f"{', '.join(self.tables)}.{suggest(pdf_name, self.tables)} Add a line "
                f"`{pdf_name}: FILE` to it."
            )
        return self.tables[pdf_name]

    def members(self, pdf: PDFSet, name: str, bins: tuple[int, ...]) -> Floats:
        path = self.table_of(pdf.name)
        labels, values = open_table(path).read(self.n_bins)
        if len(values) != pdf.n_members:
            raise InputError(
                f"{path}: {counted(len(values), 'row')}, but {pdf.name} has {pdf.n_members} members. "
                "Give one row for each, member 0 included."
            )
        if labels:
            numbers = [to_number(label) for label in labels]
            absent = sorted(set(range(len(values))) - set(numbers))
            if absent:
                raise InputError(
                    f"{path}: no row is numbered {absent[0]}. The first column must number the members "
                    f"from 0 to {len(values) - 1}, followed by the {counted(self.n_bins, 'bin')} of nbins."
                )
            values = values[np.argsort(np.array(numbers))]
        elif (values[:, 0] == np.arange(len(values))).all():
            raise InputError(
                f"{path}: after the members' numbers it has {counted(self.n_bins - 1, 'column')}, but "
                f"nbins is {self.n_bins} in {self.card}. Correct one of them."
            )
        return values.T[list(bins)]


def _recognises(source: Source) -> bool:
    keys = "pdf_predictions", "energy_scale", "nbins"
    return not source.gzipped and any(key in source.text for key in keys)


def _scales(card: Metadata, count: int) -> Floats:
    if isinstance(card.values.get("energy_scale"), list):
        scales = card.numbers("energy_scale")
    else:
        scales = np.full(count, card.number("energy_scale"))
    if len(scales) != count or not ((scales > 0) & (scales < 1e30)).all():
        raise card.wrong("energy_scale", f"one positive scale in GeV, or a list of {count}")
    return scales


def _is_file_name(value: object) -> bool:
    return isinstance(value, str) and bool(value.strip()) and value.isprintable()


def _read(source: Source) -> Observable:
    path = source.path
    card = Metadata(read_yaml(path), str(path))
    count = card.integer("nbins")
    if not 1 <= count <= MAX_BINS:
        raise card.wrong("nbins", f"the number of bins, 1 to {MAX_BINS:,}")
    scales = _scales(card, count)
    files = card.values.get("pdf_predictions")
    if not isinstance(files, dict) or not files or not all(map(_is_file_name, files.values())):
        raise card.wrong("pdf_predictions", "indented lines of `SET: table file`")
    tables = {pdf: path.parent / Path(file).expanduser() for pdf, file in files.items()}
    present = [read_bytes(table, MAX_TABLE_BYTES) for table in tables.values() if table.is_file()]
    return Observable(
        source.name,
        path,
        "prediction",
        digest(scales, *present),
        tuple(range(count)),
        bins_in_file=count,
        content=CardTables(scales, path, count, tables),
    )


READER = Reader(_recognises, _read)
