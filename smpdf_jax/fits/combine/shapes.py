"""The histograms that a datacard's `shapes` lines point to."""

import re
from collections.abc import Iterable
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...base import Floats, InputError, read_bytes
from ...observables.binning import as_limits
from ...samples.root import opened
from .lines import Line

DATA = "data_obs"
"""What a card's data are called, in the place of a process."""
_MAX_BYTES = 2**40


class TH1(NamedTuple):
    values: Floats
    edges: Floats
    """The edges [bin, (lower, upper)]."""
    root_class: str


class Source(NamedTuple):
    """Where one process in one channel has its histograms."""

    line: Line
    file: Path
    nominal: str
    varied: str | None
    """The name of its templates with $SYSTEMATIC still in it, if the line has one."""

    def name_of(self, systematic: str) -> str | None:
        return self.varied and self.varied.replace("$SYSTEMATIC", systematic)


def _plain_path(name: str) -> str:
    """A histogram's name in its file. ROOT ignores a slash at the start, and a doubled one."""
    return re.sub("/+", "/", name).strip("/")


class Shapes:
    def __init__(self, card: Path, lines: list[Line], mass: float | None) -> None:
        self._card = card
        self._mass = mass
        self._by_place: dict[tuple[str, str], Line] = {}
        for line in lines:
            if len(line.words) < 4:
                raise line.wrong("it needs a process, a channel and a file. Complete it")
            process, channel = line.words[1:3]
            if self._by_place.setdefault((channel, process), line) is not line:
                raise line.wrong("an earlier line is for the same process and channel. Remove one")

    def _line_of(self, channel: str, process: str) -> Line | None:
        """The line that Combine takes. One for the channel comes before one for the process."""
        for place in ((channel, process), (channel, "*"), ("*", process), ("*", "*")):
            if place in self._by_place:
                return self._by_place[place]
        if self._by_place:
            raise InputError(
                f"{self._card}: no `shapes` line is for {process} in {channel}. Add one."
            )
        return None

    def _filled_in(self, line: Line, pattern: str, channel: str, process: str) -> str:
        name = pattern.replace("$PROCESS", process).replace("$CHANNEL", channel)
        if "$MASS" in name:
            if self._mass is None:
                raise line.wrong("the value of $MASS is not known. Give it with --mass")
            name = name.replace("$MASS", str(float(self._mass)).removesuffix(".0"))
        if "$" in name.replace("$SYSTEMATIC", ""):
            raise line.wrong("it has a keyword of your own. Put the keyword's value in its place")
        return name

    def _file(self, line: Line, name: Path) -> Path:
        """Combine looks in the working folder first, and then beside the card."""
        beside = self._card.parent / name
        if not name.exists() and not beside.exists():
            raise line.wrong(f"the file {name} is missing. Put it beside the card")
        if name.exists() and beside.exists() and not name.samefile(beside):
            raise line.wrong(f"{name} is both here and beside the card. Run in the card's folder")
        file = beside if beside.exists() else name
        if read_bytes(file, _MAX_BYTES, first=4) != b"root":
            raise line.wrong(f"{name} is no ROOT file. Save the histograms as TH1s")
        return file

    def source_of(self, channel: str, process: str) -> Source | None:
        """Where the histograms are, or None for a counting experiment."""
        line = self._line_of(channel, process)
        if line is None or line.words[3] == "FAKE":
            return None
        patterns = line.words[3:6]
        if len(patterns) < 2 or ":" in "".join(patterns):
            raise line.wrong(
                "only the histograms of a ROOT file can be read, and no RooWorkspace, tree or data "
                "frame. Give TH1s"
            )
        if "$SYSTEMATIC" in patterns[0]:
            raise line.wrong("each systematic has its own file. Put all histograms into one")
        names = [self._filled_in(line, pattern, channel, process) for pattern in patterns]
        file, nominal, *varied = names
        return Source(
            line,
            self._file(line, Path(file)),
            _plain_path(nominal.replace("$SYSTEMATIC", "")),
            _plain_path(varied[0]) if varied else None,
        )


def _as_root_finds_them(file: Any, folder: str) -> dict[str, str]:
    """The key of each TH1 in a folder of a file, by its name.

    Of several cycles ROOT takes the one that is listed first, and uproot the highest. Those differ
    if uproot wrote the file.
    """
    if folder and (folder not in file or not file.classname_of(folder).startswith("TDirectory")):
        return {}
    classes = (file[folder] if folder else file).classnames(recursive=False)
    first: dict[str, str] = {}
    for key in classes:
        first.setdefault(key.rpartition(";")[0], key)
    keys = {key: key for key in classes} | first
    return {name: key for name, key in keys.items() if classes[key].startswith("TH1")}


def read_histograms(path: Path, names: Iterable[str]) -> dict[str | None, TH1]:
    """Those of the named objects that are there, and are TH1s. No other object is read."""
    found: dict[str | None, TH1] = {}
    with opened(path) as file:
        keys_in = cache(partial(_as_root_finds_them, file))
        for name in names:
            folder, slash, last = name.rpartition("/")
            key = keys_in(folder).get(last)
            if key:
                histogram = file[folder + slash + key]
                values = np.array(histogram.values(), float)
                found[name] = TH1(values, as_limits(histogram.axis().edges()), histogram.classname)
    return found
