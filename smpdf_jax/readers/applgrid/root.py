"""APPLgrid's ROOT files, through uproot."""

import struct
from pathlib import Path
from typing import Any

import numpy as np

from ...base import Floats, InputError
from ...observables.weights import GridWeights
from ..grids import grid_reader
from .grid import read_grid


class _Record:
    """Reads APPLgrid's own ROOT classes, which are a named object and then an STL vector."""

    def __init__(self, folder: Any, name: str) -> None:
        self._data = bytes(folder.key(name).get_uncompressed_chunk_cursor()[0].raw_data)
        self._at = 6
        (length,) = self._take(">I")
        self._at += length & 0x3FFFFFFF

    def _take(self, layout: str) -> tuple[Any, ...]:
        self._at += struct.calcsize(layout)
        return struct.unpack_from(layout, self._data, self._at - struct.calcsize(layout))

    def _string(self) -> str:
        (length,) = self._take("B")
        (length,) = self._take(">I") if length == 255 else (length,)
        return self._take(f"{length}s")[0].decode(errors="replace")

    def strings(self) -> list[str]:
        return [self._string() for _ in range(self._take(">I")[0])]

    def vectors(self) -> list[Floats]:
        return [
            np.array(self._take(f">{self._take('>I')[0]}d")) for _ in range(self._take(">I")[0])
        ]


class Folder:
    def __init__(self, folder: Any) -> None:
        self._folder = folder
        self.names = {
            name
            for name, kind in folder.classnames(cycle=False).items()
            if "TDirectory" not in kind
        }

    def strings(self, name: str) -> list[str]:
        parent, _, own = name.rpartition("/")
        return _Record(self._folder[parent] if parent else self._folder, own).strings()

    def numbers(self, name: str) -> Floats:
        return np.array(self._folder[name].member("fElements"), float)

    def vectors(self, name: str) -> list[Floats]:
        return _Record(self._folder, name).vectors()

    def histogram(self, name: str) -> tuple[Floats, Floats]:
        histogram = self._folder[name]
        return histogram.axis().edges(), histogram.values().astype(float)

    def axes(self, name: str) -> list[Floats]:
        histogram = self._folder[name]
        return [histogram.axis(i).centers() for i in range(3)]

    def weights(self, name: str) -> Floats:
        return self._folder[name].values()


def read_root(path: Path, loops: int | None, antiproton: bool) -> GridWeights:
    import uproot  # slow to import, so only the worker does

    # Given a name, uproot would look for a URL or an object's path in it.
    with path.open("rb") as stream, uproot.open(stream, object_cache=None) as file:
        if "grid" not in file or "Tags" not in file["grid"]:
            raise InputError(
                f"{path}: this ROOT file holds no APPLgrid. Check that it is the right one; "
                "histograms for each member need their scale, as in FILE@Q=91.2."
            )
        return read_grid(Folder(file["grid"]), path, loops, antiproton)


READER = grid_reader("applgrid", lambda source: source.head.startswith(b"root\0"), read_root)
