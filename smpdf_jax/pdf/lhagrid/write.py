"""Write a set's folder."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...base import Floats, InputError, in_threads
from ..knots import Knots
from . import info
from .digits import WRITABLE
from .member import write_member
from .target import WRITER, WRITER_KEY


class MemberFile(NamedTuple):
    header: Mapping[str, Any]
    knots: Knots
    xf: Floats  # [x, Q, flavour]


def _scheme_keys(keys: Mapping[str, Any]) -> dict[str, Any]:
    """What LHAPDF would fall back on, spelt out: its Fortran interface, as in MadGraph, does not."""
    scheme, count = info.Metadata(keys, "the set's keys").flavour_scheme()
    return {"AlphaS_FlavorScheme": scheme, "AlphaS_NumFlavors": count}


def write_folder(folder: Path, keys: Mapping[str, Any], members: Sequence[MemberFile]) -> None:
    """Make `folder`, with the `.info` file of these `keys` and a file for each member."""
    folder.mkdir()
    pids = members[0].knots.pids
    scheme = _scheme_keys(keys)
    stated = {"NumMembers": len(members), "Flavors": list(pids), **scheme, WRITER_KEY: WRITER}
    (folder / f"{folder.name}.info").write_bytes(info.dump({**keys, **stated}))

    def write(number: int) -> None:
        header, knots, xf = members[number]
        if not np.abs(xf).max() < WRITABLE:
            raise InputError(f"{folder.name}: member {number} is not finite. Check the input sets.")
        header = {**header, "Format": "lhagrid1"}
        own = _scheme_keys({**keys, **header})
        if own != scheme:
            header |= own
        if "Flavors" in header or knots.pids != pids:
            header["Flavors"] = list(knots.pids)
        with (folder / f"{folder.name}_{number:04}.dat").open("wb") as file:
            write_member(file, header, knots, xf)

    in_threads("Writing members", write, range(len(members)))
