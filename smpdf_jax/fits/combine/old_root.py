"""Mend a copy of a file from ROOT 5, so that uproot can add histograms to it.

A folder has a list of keys, one for each object in it. Some versions of ROOT 5 wrote a subfolder's class
there as TDirectoryFile, but stated the key's length for TDirectory, which is four bytes shorter. ROOT does
not mind that, and uproot reads such a file too, but refuses to change it.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

_WRITTEN = b"\x0eTDirectoryFile"
_COUNTED = b"\x0aTDirectory"


def _folders(folder: Any) -> Iterator[tuple[Any, list[Any]]]:
    """This folder and all below it, each with the keys of its subfolders."""
    names = folder.keys(recursive=False, filter_classname=["TDirectory", "TDirectoryFile"])
    keys = [folder.key(name) for name in names]
    yield folder, keys
    for key in keys:
        yield from _folders(key.get())


def _is_short(key: Any) -> bool:
    """Whether a key states the length that it would have with the shorter name of its class."""
    numbers = 34 if key.is_64bit else 26
    name_and_title = 2 + len(key.fName.encode()) + len(key.fTitle.encode())
    return (
        key.fClassName == "TDirectoryFile"
        and key.fKeylen == numbers + len(_COUNTED) + name_and_title
    )


def mend_keys(copy: Path) -> None:
    import uproot

    with copy.open("rb") as unchanged, uproot.open(unchanged) as file:
        short = [
            (key.cursor.index, folder.fSeekKeys + folder.fNbytesKeys)
            for folder, keys in _folders(file)
            for key in filter(_is_short, keys)
        ]
    with copy.open("r+b") as stream:
        # Each repair moves the rest of its list forward, so the last key comes first.
        for start, end_of_list in sorted(short, reverse=True):
            stream.seek(start)
            rest = stream.read(end_of_list - start)
            stream.seek(start)
            stream.write(rest.replace(_WRITTEN, _COUNTED, 1).ljust(len(rest), b"\0"))
