"""The formats of fitting programs: which one a model is in, and the writer of each."""

import math
from collections.abc import Callable
from pathlib import Path

from ..base import InputError, decode, read_bytes, warn_about
from . import hepdata, npz, pyhf
from .combine import new_card
from .combine.datacard import Datacard
from .model import Model
from .pyhf import Workspace
from .templates import Templates

WRITERS: dict[str, Callable[[Templates, Path], None]] = {
    "pyhf": pyhf.write,
    "combine": new_card.write,
    "hepdata": hepdata.write,
    "npz": npz.write,
}
_MAX_BYTES = 2**31


def load_model(path: Path, mass: float | None) -> Model:
    if mass is not None and not 0 <= mass < math.inf:
        raise InputError(
            f"the mass is {mass:g}. Give the number that $MASS stands for, such as 125."
        )
    text = decode(read_bytes(path, _MAX_BYTES))
    if text.lstrip().startswith(("{", "[")):
        if mass is not None:
            warn_about(path, "it is a pyhf workspace, so --mass has no effect.")
        return Workspace(path, text)
    return Datacard(path, text, mass)
