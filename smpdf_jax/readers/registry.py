"""The formats, and which of them a file is in."""

from ..base.errors import InputError
from . import applgrid, histograms, pineappl, table
from .protocol import Reader, Source

READERS: tuple[Reader, ...] = (
    pineappl.READER,
    histograms,
    applgrid.READER,
    table,
)
"""The first that recognises a file reads it."""


def _foreign(source: Source) -> str | None:
    text = source.text
    if text.split(maxsplit=1)[:1] == ["1234567890"]:
        return "a fastNLO table"
    if "GridDesc" in text[:2000] or "_GridInfo" in text or "{FastKernel" in text:
        return "an FK table in the old text format"
    # This binary format has no signature.
    return "in APPLgrid's .appl format" if ".appl" in source.path.suffixes else None


def reader_of(source: Source) -> Reader:
    if reader := next((each for each in READERS if each.recognises(source)), None):
        return reader
    path = source.path
    if what := _foreign(source):
        raise InputError(
            f"{path}: this is {what}. Convert it first: pineappl import {path} OUT.pineappl.lz4 PDFSET"
        )
    if source.gzipped:
        raise InputError(
            f"{path}: the file is compressed with gzip. Unpack it first, or give "
            "histograms their scale, as in FILE@Q=91.2."
        )
    raise InputError(
        f"{path}: not a PineAPPL grid, an FK table, an APPLgrid or a prediction card, or damaged at "
        "its start. Check the file; a table of predictions needs a card (docs/inputs.md), or its scale, "
        "as in FILE@Q=91.2."
    )
