"""The histograms that a datacard's `shapes` lines point to."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from ...base.arrays import Floats
from ...base.errors import InputError
from ..samples.protocol import pairs
from ..samples.root import opened


class ShapesLine(NamedTuple):
    number: int
    """The line's place in the card."""
    process: str
    channel: str
    file: str
    nominal: str
    varied: str | None

    @property
    def fake(self) -> bool:
        """A counting experiment has no histograms."""
        return self.file == "FAKE"


def fill_in(pattern: str, channel: str, process: str, systematic: str = "") -> str:
    spelt = pattern.replace("$PROCESS", process).replace("$CHANNEL", channel)
    return spelt.replace("$SYSTEMATIC", systematic)


class Shapes:
    def __init__(self, card: Path, lines: list[ShapesLine]) -> None:
        self._card, self.lines = card, lines
        self._by_place = {(each.channel, each.process): each for each in lines}
        for line in (each for each in lines if not each.fake):
            names = line.file, line.nominal, line.varied or ""
            unknown = "$" in fill_in(" ".join(names), "", "", "") or "$SYSTEMATIC" in line.file
            if unknown or ":" in line.nominal or not line.nominal:
                raise InputError(
                    f"{card}, line {line.number + 1}: only histograms can be read, and no RooWorkspace "
                    "or keyword such as $MASS. Give TH1s, with the keyword's value in its place."
                )

    def line_of(self, channel: str, process: str) -> ShapesLine | None:
        """The one that Combine takes, or None for a counting experiment."""
        for place in ((channel, process), (channel, "*"), ("*", process), ("*", "*")):
            if place in self._by_place:
                return None if self._by_place[place].fake else self._by_place[place]
        if self.lines:
            raise InputError(
                f"{self._card}: no `shapes` line is for {process} in {channel}. Add one."
            )
        return None

    def file_of(self, line: ShapesLine, channel: str, process: str) -> Path:
        """Combine looks in the working folder first, and then beside the card."""
        name = Path(fill_in(line.file, channel, process))
        beside = self._card.parent / name
        if not name.exists() and not beside.exists():
            raise InputError(f"{self._card}: its file {name} is missing. Put it beside the card.")
        if name.exists() and beside.exists() and not name.samefile(beside):
            raise InputError(
                f"{self._card}: its file {name} is both here and beside the card. Run in the card's folder."
            )
        return beside if beside.exists() else name

    def read(
        self, channel: str, process: str, systematics: Iterable[str]
    ) -> dict[str, tuple[Floats, Floats]]:
        """Values and edges of those that are there. "" stands for the nominal histogram."""
        line = self.line_of(channel, process)
        found = {}
        assert line
        with opened(self.file_of(line, channel, process)) as file:
            for systematic in systematics:
                pattern = line.varied if systematic else line.nominal
                name = fill_in(pattern, channel, process, systematic) if pattern else None
                if name and name in file and file[name].classname.startswith("TH1"):
                    histogram = file[name]
                    found[systematic] = (
                        histogram.values().astype(float),
                        pairs(histogram.axis().edges()),
                    )
        return found
