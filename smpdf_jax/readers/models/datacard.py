"""A datacard of CMS's Combine. It is kept as lines of text, so that what is not changed stays as it is."""

import re
from collections.abc import Collection
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats
from ...base.errors import InputError
from ...base.text import to_number
from .protocol import Cell, Effect
from .shapes import Shapes, ShapesLine, fill_in

SHAPE_TYPES = re.compile(r"shape(N2?)?\??")
_NO_PARAMETER = "group", "autoMCStats", "edit"
_NOT_IN_KMAX = "rateParam", "flatParam", "extArg", "discrete"


class Line(NamedTuple):
    number: int
    words: list[str]

    @property
    def name(self) -> str:
        return self.words[0].removesuffix("[nofloat]")


class Datacard:
    format = "combine"

    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        self.text = text.rstrip("\n").split("\n")
        lines = [Line(i, each.partition("#")[0].split()) for i, each in enumerate(self.text)]
        lines = [each for each in lines if each.words and not each.words[0].startswith("--")]
        keys = [each.words[0] for each in lines]
        if "rate" not in keys or keys[: keys.index("rate")].count("process") != 2:
            raise InputError(
                f"{path}: this is neither a pyhf workspace in JSON, nor a datacard with two `process` "
                "lines and a `rate`. Convert HistFactory's XML with `pyhf xml2json`."
            )
        self.head = lines[: keys.index("rate") + 1]
        rest = lines[keys.index("rate") + 1 :]
        self.nuisances = [each for each in rest if len(each.words) > 1]
        """All lines after the rates."""
        self._declaring = [each for each in self.nuisances if each.words[1] not in _NO_PARAMETER]
        self.parameters = list(dict.fromkeys(each.name for each in self._declaring))
        self.shapes = Shapes(path, [self._shapes_line(each) for each in self._starting("shapes")])
        self.columns = self._columns()
        """The channel and process of each."""
        self._check_whole()
        self.cell_of_column = list(map(self._cell, self.columns, self._rates()))
        """None for a column whose rate is 0."""
        self.cells = [cell for cell in self.cell_of_column if cell]
        for cell in self.cells:
            first = next(each for each in self.cells if each.channel == cell.channel)
            if len(cell.nominal) != len(first.nominal):
                raise InputError(
                    f"{path}: the processes of {cell.channel} have different bins. Check them."
                )

        self.shape_files = self._shape_files()
        """Each file of histograms, with a line, a channel and a process that lead to it."""
        self.files = [str(path), *(str(file) for file, *_ in self.shape_files)]

    def _check_whole(self) -> None:
        """A card has no end mark, but `kmax` counts its uncertainties, and each has a full line."""
        counted = [each for each in self._declaring if each.words[1] not in _NOT_IN_KMAX]
        for line in self._starting("kmax"):
            stated = to_number("".join(line.words[1:2]))
            if stated and stated > len(counted):
                cause = (
                    f"kmax is {stated:g}, but {len(counted)} uncertainties follow, so it seems cut"
                )
                raise self.wrong(line, f"{cause} short. Copy the card again, or correct kmax")
        for line in counted:
            has_columns = line.words[1] == "lnN" or SHAPE_TYPES.fullmatch(line.words[1])
            if has_columns and len(line.words) < 2 + len(self.columns):
                raise self.wrong(line, f"expected {len(self.columns)} entries. Complete the line")

    def _shape_files(self) -> list[tuple[Path, ShapesLine, str, str]]:
        places = [(cell.channel, cell.process) for cell in self.cells]
        if self._starting("observation") or self._starting("Observation"):
            places += [(channel, "data_obs") for channel in dict(places)]
        found = {}
        for place in places:
            line = self.shapes.line_of(*place)
            if line:
                found[fill_in(line.file, *place)] = self.shapes.file_of(line, *place), line, *place
        return list(found.values())

    def lines_of(self, names: Collection[str]) -> list[Line]:
        """The lines that declare these parameters."""
        return [each for each in self._declaring if each.name in names]

    def wrong(self, line: Line, cause: str) -> InputError:
        return InputError(f"{self.path}, line {line.number + 1}: {cause}.")

    def _starting(self, word: str) -> list[Line]:
        return [each for each in self.head if each.words[0] == word]

    def _shapes_line(self, line: Line) -> ShapesLine:
        if len(line.words) < 4:
            raise self.wrong(
                line, "a `shapes` line needs a process, a channel and a file. Complete it"
            )
        process, channel, file, nominal, varied = [*line.words[1:], "", ""][:5]
        return ShapesLine(line.number, process, channel, file, nominal, varied or None)

    def _columns(self) -> list[tuple[str, str]]:
        first, second = self._starting("process")
        bins = [each for each in self._starting("bin") if each.number < first.number]
        numbered = all(re.fullmatch(r"-?\d+", word) for word in first.words[1:])
        names = second if numbered else first
        if not bins or not len(bins[-1].words) == len(first.words) == len(second.words) > 1:
            raise self.wrong(first, "the `bin` and `process` lines differ in length. Correct them")
        return list(zip(bins[-1].words[1:], names.words[1:], strict=True))

    def _rates(self) -> list[float]:
        rates = [to_number(word) for word in self.head[-1].words[1:]]
        if None in rates or len(rates) != len(self.columns):
            raise self.wrong(self.head[-1], f"expected {len(self.columns)} rates. Correct the line")
        return [rate or 0.0 for rate in rates]

    def _scale(self, channel: str, process: str) -> float:
        """The product of its `rateParam`s that have a starting value."""
        scale = 1.0
        for line in self.nuisances:
            if line.words[1] == "rateParam" and len(line.words) > 4:
                start = to_number(line.words[4])
                applies = fnmatchcase(channel, line.words[2]) and fnmatchcase(
                    process, line.words[3]
                )
                if applies and start and start > 0:
                    scale *= start
        return scale

    def _cell(self, column: tuple[str, str], rate: float) -> Cell | None:
        if rate == 0:
            return None
        if not self.shapes.line_of(*column):
            if rate < 0:
                raise self.wrong(
                    self.head[-1], f"{column[1]} has no histogram and no rate. Give one"
                )
            return Cell(*column, np.array([rate]), self._scale(*column))
        found = self.shapes.read(*column, [""])
        if not found or not np.isfinite(found[""][0]).all():
            raise InputError(
                f"{self.path}: the TH1 of {column[1]} in {column[0]} is missing or not finite. Check "
                "its `shapes` line."
            )
        return Cell(*column, found[""][0], self._scale(*column), found[""][1])

    def check_untouched(self, names: Collection[str]) -> None:
        """Refuse a line that would edit these parameters, or use them in a formula."""
        for line in self.nuisances:
            words = line.words[3:] if line.words[1] in ("edit", "rateParam") else []
            if line.words[1] == "edit":  # its name comes after a process and a channel, or first
                words = words[2:3] if len(words) > 2 and line.words[2] != "freeze" else words[:1]
            patterns = [part for word in words for part in word.split(",")]
            for pattern in patterns:
                if pattern in names or (line.words[1] == "edit" and _matches_any(pattern, names)):
                    raise self.wrong(
                        line, f"it uses or edits {pattern}. Apply or remove that line first"
                    )

    def _entry(self, line: Line, word: str) -> tuple[float, float] | None:
        """A column's factors (up, down) if it is log-normal. None if it has no effect."""
        numbers = [0.0 if not part.strip("-") else to_number(part) for part in word.split("/")]
        if (
            None in numbers
            or len(numbers) > 2
            or any(each is not None and each < 0 for each in numbers)
        ):
            raise self.wrong(line, f"{word!r} is no size of an uncertainty. Correct it")
        if not numbers[0] or not numbers[-1]:
            return None
        return (numbers[1] or 0, numbers[0]) if len(numbers) == 2 else (numbers[0], 1 / numbers[0])

    def _effect(
        self, line: Line, cell: Cell, word: str, templates: dict[str, tuple[Floats, Floats]]
    ) -> Effect | None:
        kind = line.words[1]
        factors = self._entry(line, word)
        if factors is None:
            return None
        sides = [templates.get(line.name + side) for side in ("Up", "Down")]
        if kind == "lnN" or (kind.endswith("?") and sides[0] is None):
            return Effect((factors[0] - 1) * cell.nominal, (factors[1] - 1) * cell.nominal, False)
        up, down = (np.zeros(0) if side is None else side[0] for side in sides)
        if not up.shape == down.shape == cell.nominal.shape or not np.isfinite([up, down]).all():
            cause = (
                f"{line.name}Up or Down of {cell.process} in {cell.channel} is missing or unusable"
            )
            raise self.wrong(line, f"{cause}. Check the file of shapes")
        # The entry multiplies the parameter.
        return Effect(factors[0] * (up - cell.nominal), factors[0] * (down - cell.nominal), True)

    def effects(self, names: Collection[str]) -> dict[tuple[Cell, str], Effect]:
        self.check_untouched(names)
        lines = self.lines_of(names)
        for line in lines:
            if line.words[0] != line.name or not (
                line.words[1] == "lnN" or SHAPE_TYPES.fullmatch(line.words[1])
            ):
                cause = f"{line.words[0]} {line.words[1]} is no free shape or lnN parameter"
                raise self.wrong(line, f"{cause}, so it cannot be replaced. Narrow --replace")
        shaped = [e.name + side for e in lines if e.words[1] != "lnN" for side in ("Up", "Down")]
        found = {}
        for column, cell in enumerate(self.cell_of_column, 2):
            if cell is None:
                continue
            has_shapes = shaped and self.shapes.line_of(cell.channel, cell.process)
            templates = self.shapes.read(cell.channel, cell.process, shaped) if has_shapes else {}
            for line in lines:
                effect = self._effect(line, cell, line.words[column], templates)
                if effect and (cell, line.name) in found:
                    raise self.wrong(
                        line, f"{line.name} acts twice on {cell.process}. Remove one line"
                    )
                if effect:
                    found[cell, line.name] = effect
        return found


def _matches_any(pattern: str, names: Collection[str]) -> bool:
    try:
        return pattern == "*" or any(re.match(pattern, name) for name in names)
    except re.error:
        return False
