"""Predictions from other programs: a YAML card, and a table for each PDF set."""

from pathlib import Path

import numpy as np

from ..base.arrays import Floats
from ..base.cache import digest
from ..base.errors import InputError, suggest
from ..base.tables import open_table
from ..base.text import read_bytes, read_yaml, to_number
from ..observables.binning import MAX_BINS
from ..observables.model import Observable
from ..pdf.lhagrid.info import Metadata
from ..pdf.model import PDFSet
from .protocol import Source

MAX_TABLE_BYTES = 2**30


def recognises(source: Source) -> bool:
    keys = "pdf_predictions", "energy_scale", "nbins"
    return not source.gzipped and any(key in source.text for key in keys)


def read(source: Source) -> Observable:
    path, name = source.path, source.name
    card = Metadata(read_yaml(path), str(path))
    count = card.integer("nbins")
    if not 1 <= count <= MAX_BINS:
        raise card.wrong("nbins", f"the number of bins, 1 to {MAX_BINS:,}")
    several = isinstance(card.values.get("energy_scale"), list)
    scales = (
        card.numbers("energy_scale") if several else np.full(count, card.number("energy_scale"))
    )
    if len(scales) != count or not ((scales > 0) & (scales < 1e30)).all():
        raise card.wrong("energy_scale", f"one positive scale in GeV, or a list of {count}")
    files = card.values.get("pdf_predictions")
    if (
        not isinstance(files, dict)
        or not files
        or not all(isinstance(f, str) and f.strip() and f.isprintable() for f in files.values())
    ):
        raise card.wrong("pdf_predictions", "indented lines of `SET: table file`")
    tables = {pdf: path.parent / Path(file).expanduser() for pdf, file in files.items()}
    present = [read_bytes(table, MAX_TABLE_BYTES) for table in tables.values() if table.is_file()]
    content = digest(scales, *present)
    bins = tuple(range(count))
    return Observable(
        name, path, "prediction", content, bins, tables=tables, scales=scales, bins_in_file=count
    )


def table_path(observable: Observable, pdf_name: str) -> Path:
    if pdf_name not in observable.tables:
        raise InputError(
            f"{observable.path}: pdf_predictions has no table for {pdf_name}, only for "
            f"{', '.join(observable.tables)}.{suggest(pdf_name, observable.tables)} Add a line "
            f"`{pdf_name}: FILE` to it."
        )
    return observable.tables[pdf_name]


def read_members(observable: Observable, pdf: PDFSet) -> Floats:
    """The given predictions for `pdf`, as [chosen bins, member]."""
    if observable.lookup and observable.values is None:
        facts = pdf.name, pdf.errors.n_core, pdf.errors.n_extra, pdf.set_index
        return observable.lookup(*facts)[list(observable.bins)]
    if observable.values is not None:
        given = observable.values.shape[1]
        if given != pdf.n_members:
            raise InputError(
                f"{observable.name}: it has values for {given} members, but {pdf.name} has "
                f"{pdf.n_members}. Give one for each, member 0 included."
            )
        return observable.values
    path = table_path(observable, pdf.name)
    count = observable.bins_in_file
    labels, values = open_table(path).read(count)
    if len(values) != pdf.n_members:
        raise InputError(
            f"{path}: {len(values)} rows, but {pdf.name} has {pdf.n_members} members. Give one row "
            "for each, member 0 included."
        )
    if labels:
        numbers = [to_number(label) for label in labels]
        absent = sorted(set(range(len(values))) - set(numbers))
        if absent:
            raise InputError(
                f"{path}: no row is numbered {absent[0]}. The first column must number the members "
                f"from 0 to {len(values) - 1}, followed by the {count} bins of nbins."
            )
        values = values[np.argsort(np.array(numbers))]
    elif (values[:, 0] == np.arange(len(values))).all():
        raise InputError(
            f"{path}: after the members' numbers there are {count - 1} columns, but nbins is "
            f"{count} in {observable.path}. Correct one of them."
        )
    return values.T[list(observable.bins)]
