"""The formats, and which of them a file is in."""

from ..base import InputError, Source
from . import fk_text, histograms, pineappl, table
from .applgrid import appl, root
from .fastnlo import table as fastnlo
from .protocol import Reader

READERS: dict[str, Reader] = {
    "pineappl": pineappl.READER,
    "histograms": histograms.READER,
    "applgrid": root.READER,
    "appl": appl.READER,
    "fk_text": fk_text.READER,
    "fastnlo": fastnlo.READER,
    "prediction": table.READER,
}
"""The first that recognises a file reads it."""


def reader_of(source: Source) -> Reader:
    for reader in READERS.values():
        if reader.recognises(source):
            return reader
    path = source.path
    if source.gzipped:
        raise InputError(
            f"{path}: the file is compressed with gzip. Unpack it first, or give "
            "histograms their scale, as in FILE@Q=91.2."
        )
    raise InputError(
        f"{path}: not a PineAPPL grid, an FK table, an APPLgrid, a fastNLO table, an LHE file or a "
        "prediction card, or damaged at its start. Check the file; a table of predictions needs a card "
        "(docs/inputs.md), or its scale, as in FILE@Q=91.2."
    )
