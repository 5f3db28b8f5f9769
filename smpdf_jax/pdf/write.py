"""Write a set as LHAPDF6 files."""

from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..output import check_free, check_set_name, staged
from ..runtime import in_threads
from . import info
from .digits import WRITABLE
from .member_file import write_member
from .model import MemberGroup, PDFSet


def _write_files(pdf: PDFSet, folder: Path) -> None:
    folder.mkdir()
    keys = {key: value for key, value in pdf.info.items() if key != "SetIndex"}
    keys |= {"NumMembers": pdf.n_members, "Flavors": list(pdf.groups[0].knots.pids)}
    (folder / f"{folder.name}.info").write_bytes(info.dump(keys))

    def write(place: tuple[MemberGroup, int]) -> None:
        group, row = place
        member, xf = group.members[row], group.xf[row]
        if not np.abs(xf).max() < WRITABLE:
            raise InputError(f"{pdf.name}: member {member} is not finite. Check the input sets.")
        header = {**pdf.headers[member], "Format": "lhagrid1"}
        if "Flavors" in header or group.knots.pids != pdf.groups[0].knots.pids:
            header["Flavors"] = list(group.knots.pids)
        with (folder / f"{folder.name}_{member:04}.dat").open("wb") as file:
            write_member(file, header, group.knots, xf)

    places = [(group, row) for group in pdf.groups for row in range(len(group.members))]
    in_threads("Writing members", write, places)


def check_target(output: Path, name: str, force: bool, beside: Iterable[str] = ()) -> None:
    """Raise now whatever would stop the set `name`, and files with these endings, later."""
    check_set_name(name)
    check_free([output / (name + ending) for ending in ("", *beside)], force)


def write_set(
    pdf: PDFSet, output: Path, name: str, force: bool, extras: Callable[[Path], None] | None = None
) -> Path:
    """Write `output/name`. `extras` gets the set's folder, to add files in it and beside it."""
    check_target(output, name, force)
    if (output / name).resolve() in pdf.sources:
        raise InputError(
            f"{output / name} is an input, so it is not replaced. Choose another name."
        )
    with staged(output, force) as staging:
        _write_files(pdf, staging / name)
        if extras:
            extras(staging / name)
    return output / name
