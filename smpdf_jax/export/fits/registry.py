"""The writers, by the names that users give."""

from collections.abc import Callable
from pathlib import Path

from ...results.templates import Templates
from . import combine, hepdata, npz, pyhf

WRITERS: dict[str, Callable[[Templates, Path], None]] = {
    "pyhf": pyhf.write,
    "combine": combine.write,
    "hepdata": hepdata.write,
    "npz": npz.write,
}
