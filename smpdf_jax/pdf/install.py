"""Put a set on the search path, and its ID into `pdfsets.index`."""

from __future__ import annotations

import itertools
import os
import re
import shutil
from pathlib import Path
from typing import NamedTuple

from ..base import InputError, PathLike, checks_types, decode, to_number, warn, write_file
from .lhagrid.index import INDEX, check_index, default_index, joined, with_entry
from .lhagrid.target import replacing
from .load import read_outline
from .locate import (
    configured_paths,
    find_pdf,
    id_range,
    installed_sets,
    listed_sets,
    own_folder,
    search_paths,
)


class Installed(NamedTuple):
    path: Path
    set_index: int


def install_folder() -> Path:
    """The first folder of the search path that can be written."""
    writable = (path for path in configured_paths() if path.is_dir() and os.access(path, os.W_OK))
    return next(writable, own_folder())


def _taken(parent: Path, name: str) -> dict[str, range]:
    """The IDs of all other sets. Of one that is listed but not installed, only the first is known."""
    folders = installed_sets() | {path.name: path for path in parent.glob("*")}
    taken = {other: id_range(folder) for other, folder in folders.items()}
    for first, other in listed_sets(parent).items():
        taken[other] = range(first, first + (len(taken.get(other, ())) or 1))
    return {other: ids for other, ids in taken.items() if other != name and ids}


def _free_index(parent: Path, name: str, count: int, own: int, asked: int | None) -> int:
    taken = _taken(parent, name)

    def clash(first: int) -> str | None:
        overlapping = (
            k for k, ids in taken.items() if ids.start < first + count and first < ids.stop
        )
        return next(overlapping, None)

    if asked is not None:
        other = clash(check_index(asked))
        if other:
            raise InputError(
                f"the IDs {asked} to {asked + count - 1} overlap those of {other}, from "
                f"{taken[other].start}. Give another --set-index."
            )
        return asked
    by_name = (default_index(name, attempt) for attempt in range(2000))
    candidates = itertools.chain([own] if own > 0 else [], by_name)
    index = next((candidate for candidate in candidates if not clash(candidate)), None)
    if index is None:
        raise InputError(f"{name}: no free ID was found. Give one with --set-index.")
    if own > 0 and index != own:
        warn(f"{name}: its ID {own} overlaps those of {clash(own)}, so it is installed as {index}.")
    return index


def _with_index(info: Path, index: int) -> str:
    text = decode(info.read_bytes())
    line = f"SetIndex: {index}"
    text, found = re.subn(r"(?m)^SetIndex[ \t]*:.*", line, text)
    return text if found else re.sub(r"(?m)^(?=NumMembers[ \t]*:)", line + "\n", text)


def _whole_index(parent: Path) -> bytes:
    """The index in `parent`, with the lines of those that it hides from programs that read only one."""
    own = (parent / INDEX).resolve()
    folders = [path.resolve() for path in search_paths()]
    if parent.resolve() in folders:
        folders = folders[folders.index(parent.resolve()) :]
    paths = [own, *(folder / INDEX for folder in folders)]
    texts = [path.read_bytes() for path in paths if os.path.isfile(path)]  # noqa: PTH113 (never raises)
    if not texts:
        warn(
            f"LHAPDF's own {INDEX} was not found, so the new one in {parent} lacks the standard IDs. "
            "MadGraph reads only one index. For it, put lhapdf-config on your PATH, and install again."
        )
    return joined(texts)


@checks_types
def install_pdf(
    pdf: PathLike,
    *,
    set_index: int | None = None,
    folder: PathLike | None = None,
    force: bool = False,
) -> Installed:
    """Copy a set to where generators find it, and list it in `pdfsets.index`.

    Parameters
    ----------
    pdf
        The set's folder or name.
    set_index
        Its LHAPDF ID. By default it keeps its own, if that is free.
    folder
        Where it goes. By default that is the first writable folder of the search path.
    force
        Whether to replace an earlier copy.

    Returns
    -------
    tuple
        The copy's `path` and `set_index`.

    Raises
    ------
    InputError
        If the name or the given ID is taken.
    """
    info = find_pdf(pdf)
    parent = Path(folder) if folder else install_folder()
    meta, files, _ = read_outline(info)
    name = info.stem
    own = int(to_number(meta.values.get("SetIndex")) or 0)
    index = _free_index(parent, name, len(files), own, set_index)
    target = parent / name
    if target.resolve() != info.parent.resolve():
        with replacing(parent, name, force) as hidden:
            hidden.mkdir()
            for path in filter(Path.is_file, info.parent.iterdir()):
                shutil.copyfile(path, hidden / path.name)
            if index != own:
                (hidden / info.name).write_text(_with_index(info, index), encoding="utf-8")
    elif index != own:
        write_file(info, _with_index(info, index))
    version = int(to_number(meta.values.get("DataVersion")) or 1)
    write_file((parent / INDEX).resolve(), with_entry(_whole_index(parent), index, name, version))
    if parent.resolve() not in (path.resolve() for path in configured_paths()):
        warn(f"LHAPDF does not search {parent}. Add it to LHAPDF_DATA_PATH.")
    return Installed(target, index)
