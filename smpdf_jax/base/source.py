"""A file that is to be read: its start, which tells its format, and the user's choices for it."""

import re
import sys
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from .text import decode, read_bytes
from .unpack import GZIP

MAX_GRID_BYTES = 16 * 2**30
# A file's start must be long enough for a card's keys to follow its comments.
_HEAD = 2**16
_ENDINGS = "root|gz|hwu|yoda|np[yz]"
# Users' scripts rely on the names, so each role keeps the other's endings.
_OWN_ENDINGS = {
    "observable": "pineappl|lz4|ya?ml|appl|tab",
    "sample": r"lhe|hepmc\d?|[ct]sv|txt|dat",
}


def name_of(path: Path, role: str = "observable") -> str:
    """A file's name without the endings of its format."""
    return re.sub(rf"(?i)(\.({_ENDINGS}|{_OWN_ENDINGS[role]}))+$", "", path.name) or path.name


@dataclass(frozen=True)
class Source:
    """A file, and the user's choices for reading it."""

    path: Path
    name: str
    order: str | None = None
    antiproton: bool = False
    cache: bool = True
    scale: float | Sequence[float] | None = None
    """The bins' scale in GeV. Giving one marks the file as histograms for each member."""
    mu: str | None = None
    streamed: bool = False
    """Whether the file may be of any size."""

    @cached_property
    def head(self) -> bytes:
        return read_bytes(self.path, sys.maxsize if self.streamed else MAX_GRID_BYTES, first=_HEAD)

    @property
    def gzipped(self) -> bool:
        return self.head.startswith(GZIP)

    @cached_property
    def start(self) -> bytes:
        """The file's start, unpacked if it is gzipped."""
        if not self.gzipped:
            return self.head
        try:
            return zlib.decompressobj(31).decompress(self.head, _HEAD)
        except zlib.error:
            return b""

    @cached_property
    def text(self) -> str:
        return decode(self.start)
