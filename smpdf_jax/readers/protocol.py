"""What a format's reader is asked, and what it gives."""

import re
import sys
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Protocol

from ..base.text import decode, read_bytes
from ..base.unpack import GZIP
from ..observables.model import Observable

MAX_GRID_BYTES = 16 * 2**30
_HEAD = 2**16  # bytes: enough for a card's keys to follow its comments
_ENDINGS = {
    "observable": "pineappl|lz4|root|ya?ml|appl|tab|gz|hwu|yoda|np[yz]",
    "sample": r"lhe|hepmc\d?|[ct]sv|txt|dat|root|gz|hwu|yoda|np[yz]",
}


def name_of(path: Path, role: str = "observable") -> str:
    """A file's name without the endings of its format. Users' scripts rely on what each `role` strips."""
    return re.sub(rf"(?i)(\.({_ENDINGS[role]}))+$", "", path.name) or path.name


@dataclass(frozen=True)
class Source:
    """A file, and the user's choices for reading it."""

    path: Path
    name: str
    order: str | None = None
    antiproton: bool = False
    cache: bool = True
    scale: float | Sequence[float] | None = None
    """In GeV. It marks the file as histograms for each member."""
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
        try:
            return (
                zlib.decompressobj(31).decompress(self.head, _HEAD) if self.gzipped else self.head
            )
        except zlib.error:
            return b""

    @cached_property
    def text(self) -> str:
        return decode(self.start)


class Reader(Protocol):
    def recognises(self, source: Source) -> bool:
        """Whether the file's start looks like this format."""

    def read(self, source: Source) -> Observable:
        """The observable with all its bins."""
