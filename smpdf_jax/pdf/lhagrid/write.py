"""Write a set's folder."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Floats
from ...base.errors import InputError
from ...base.output import check_free, check_set_name
from ...base.runtime import in_threads
from ..knots import Knots
from . import info
from .digits import WRITABLE
from .member import write_member


class MemberFile(NamedTuple):
    header: Mapping[str, Any]
    knots: Knots
    xf: Floats  # [x, Q, flavour]


def write_folder(folder: Path, keys: Mapping[str, Any], members: Sequence[MemberFile]) -> None:
    """Make `folder`, with the `.info` file of these `keys` and a file for each member."""
    folder.mkdir()
    pids = members[0].knots.pids
    keys = {key: value for key, value in keys.items() if key != "SetIndex"}
    keys |= {"NumMembers": len(members), "Flavors": list(pids)}
    (folder / f"{folder.name}.info").write_bytes(info.dump(keys))

    def write(number: int) -> None:
        header, knots, xf = members[number]
        if not np.abs(xf).max() < WRITABLE:
            raise InputError(f"{folder.name}: member {number} is not finite. Check the input sets.")
        header = {**header, "Format": "lhagrid1"}
        if "Flavors" in header or knots.pids != pids:
            header["Flavors"] = list(knots.pids)
        with (folder / f"{folder.name}_{number:04}.dat").open("wb") as file:
            write_member(file, header, knots, xf)

    in_threads("Writing members", write, range(len(members)))


def check_target(output: Path, name: str, force: bool, beside: Iterable[str] = ()) -> None:
    """Raise now whatever would stop the set `name`, and files with these endings, later."""
    check_set_name(name)
    check_free([output / (name + ending) for ending in ("", *beside)], force)
