"""Tell an observable's format from its content, and say what to do about those not read here."""

import zlib
from pathlib import Path

from ..errors import InputError
from ..text import decode, read_bytes

MAX_GRID_BYTES = 16 * 2**30
_LZ4, _GZIP = b"\x04\x22\x4d\x18", b"\x1f\x8b"
_HEAD = 2**16


def _foreign(path: Path, text: str) -> str | None:
    if text.split(maxsplit=1)[:1] == ["1234567890"]:
        return "a fastNLO table"
    if "GridDesc" in text[:2000] or "_GridInfo" in text or "{FastKernel" in text:
        return "an FK table in the old text format"
    # This binary format has no signature.
    return "in APPLgrid's .appl format" if ".appl" in path.suffixes else None


def kind_of(path: Path) -> str:
    """pineappl, applgrid or prediction."""
    head = read_bytes(path, MAX_GRID_BYTES, first=_HEAD)
    if head.startswith((_LZ4, b"PineAPPL")):
        return "pineappl"
    if head.startswith(b"root\0"):
        return "applgrid"
    try:
        text = decode(zlib.decompressobj(31).decompress(head, _HEAD) if head[:2] == _GZIP else head)
    except zlib.error:
        text = ""
    if what := _foreign(path, text):
        raise InputError(
            f"{path}: this is {what}. Convert it first: pineappl import {path} OUT.pineappl.lz4 PDFSET"
        )
    if head[:2] == _GZIP:
        raise InputError(f"{path}: the file is compressed with gzip. Unpack it first.")
    if any(key in text for key in ("pdf_predictions", "energy_scale", "nbins")):
        return "prediction"
    raise InputError(
        f"{path}: not a PineAPPL grid, an FK table, an APPLgrid or a prediction card, or damaged at "
        "its start. Check the file; a table of predictions needs a card (docs/inputs.md)."
    )
