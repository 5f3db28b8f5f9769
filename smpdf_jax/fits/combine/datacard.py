"""A datacard of CMS's Combine, read as its DatacardParser.py does.

It is kept as lines of text, so that what is not changed stays as it is.
"""

import re
from collections.abc import Collection
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from ...base import Floats, InputError, to_number, warn_about
from ..model import Cell, Effect
from .edits import Edit
from .lines import Line, in_combine, split_lines
from .morphing import algorithm_of
from .rates import RateFactors, parameters_used_by
from .restored_norms import Norms, restored_by
from .shapes import DATA, Shapes, Source, read_histograms
from .uncertainties import effects_on, factors_of

_WITH_ENTRIES = re.compile(r"lnN|lnU|gmM|trG|shape.*")
_OTHERS_IN_KMAX = "gmN", "unif", "dFD", "dFD2", "param", "constr"
_NOT_IN_KMAX = "rateParam", "flatParam", "extArg", "discrete"
_NO_PARAMETER = "group", "autoMCStats", "edit"
_REPLACEABLE = re.compile(r"lnN|shapeN?2?\??")
# Combine gives this rate to a process that has none, but has a gmN uncertainty.
_EMPTY_SIDEBAND = 1e-6
# Combine lets a rate differ from its histogram's integral by this share, or so many events.
_RATE_MISMATCH = 0.01


class Datacard:
    format = "combine"

    def __init__(self, path: Path, text: str, mass: float | None = None) -> None:
        self.path = path
        self.text = text.rstrip("\n").split("\n")
        self.head, self.nuisances = self._head_and_nuisances()
        """The lines up to the rates, and those after them."""
        self._declaring = [line for line in self.nuisances if line.kind not in _NO_PARAMETER]
        self.restored = {
            line.number: restored_by(line) for line in self._declaring if restored_by(line)
        }
        """The normalisations that an earlier run put back, by the number of their line."""
        self._edits = [Edit(line) for line in self.nuisances if line.kind == "edit"]
        names = [line.name for line in self._declaring]
        names += [name for edit in self._edits for name in edit.names]
        self.parameters = list(dict.fromkeys(names))
        self.columns = self._columns()
        """The channel and the process of each column."""
        self._check_whole()
        if mass is not None and not re.search(r"\$MASS|\bMH\b", text):
            warn_about(path, "it has no $MASS, so --mass has no effect.")

        self._shapes = Shapes(path, self._starting("shapes"), mass)
        self._rate_factors = RateFactors(self._declaring, mass)
        self.sources: dict[tuple[str, str], Source] = {}
        """Where each process in each channel has its histograms, and where the data have theirs."""
        self.root_classes: dict[Cell, str] = {}
        """The class of each nominal histogram, such as TH1F."""
        self.cell_of_column = [self._cell(i, rate) for i, rate in enumerate(self._rates())]
        """A column whose rate is 0 has None."""
        self.cells = [cell for cell in self.cell_of_column if cell]
        self._check_bins()
        self._find_data()
        files = dict.fromkeys(str(source.file) for source in self.sources.values())
        self.files = [str(path), *files]

    def _head_and_nuisances(self) -> tuple[list[Line], list[Line]]:
        lines = split_lines(self.path, self.text)
        keys = [line.words[0] for line in lines]
        if "rate" not in keys or keys[: keys.index("rate")].count("process") != 2:
            raise InputError(
                f"{self.path}: this is neither a pyhf workspace in JSON, nor a datacard with two "
                "`process` lines and a `rate`. Convert HistFactory's XML with `pyhf xml2json`."
            )
        end = keys.index("rate") + 1
        nuisances = [line for line in lines[end:] if len(line.words) > 1]
        known = *_OTHERS_IN_KMAX, *_NOT_IN_KMAX, *_NO_PARAMETER
        for line in nuisances:
            if line.kind not in known and not _WITH_ENTRIES.fullmatch(line.kind):
                raise line.wrong(f"Combine has no type {line.kind}. Correct or remove the line")
        return lines[:end], nuisances

    def _starting(self, word: str) -> list[Line]:
        return [line for line in self.head if line.words[0] == word]

    def _columns(self) -> list[tuple[str, str]]:
        first, second = self._starting("process")
        bins = [line for line in self._starting("bin") if line.number < first.number]
        numbered = all(re.fullmatch(r"-?\d+", word) for word in first.words[1:])
        names = second if numbered else first
        if not bins or not len(bins[-1].words) == len(first.words) == len(second.words) > 1:
            raise first.wrong("the `bin` and `process` lines differ in length. Correct them")
        if any(re.match("[0-9]", channel) for channel in bins[-1].words):
            raise bins[-1].wrong("Combine takes no channel that starts with a digit. Rename it")
        return list(zip(bins[-1].words[1:], names.words[1:], strict=True))

    def _check_whole(self) -> None:
        """A card has no end mark, but `kmax` counts its uncertainties, and each has a full line."""
        counted = [line for line in self._declaring if line.kind not in _NOT_IN_KMAX]
        for line in self._starting("kmax"):
            stated = to_number("".join(line.words[1:2]))
            if stated and stated > len(counted):
                raise line.wrong(
                    f"kmax is {stated:g}, but {len(counted)} uncertainties follow, so it seems cut "
                    "short. Copy the card again, or correct kmax"
                )
        for line in counted:
            if _WITH_ENTRIES.fullmatch(line.kind) and len(line.words) < 2 + len(self.columns):
                raise line.wrong(f"expected {len(self.columns)} entries. Complete the line")

    def _rates(self) -> list[float]:
        numbers = [to_number(word) for word in self.head[-1].words[1:]]
        if None in numbers or len(numbers) != len(self.columns):
            raise self.head[-1].wrong(f"expected {len(self.columns)} rates. Correct the line")
        rates = [number or 0.0 for number in numbers]
        for line in self._declaring:
            if line.kind == "gmN":
                for column, word in enumerate(line.words[3 : 3 + len(rates)]):
                    if to_number(word) and not rates[column]:
                        rates[column] = _EMPTY_SIDEBAND
        return rates

    def _auto_mc_stats(self, channel: str) -> Line | None:
        """The `autoMCStats` line that holds for a channel."""
        lines = [line for line in self.nuisances if line.kind == "autoMCStats"]
        return next((line for line in lines[::-1] if fnmatchcase(channel, line.words[0])), None)

    def _cell(self, column: int, rate: float) -> Cell | None:
        if rate == 0:
            return None
        channel, process = self.columns[column]
        scale = self._rate_factors.product(channel, process)
        source = self._shapes.source_of(channel, process)
        if source is None:
            if rate < 0:
                raise self.head[-1].wrong(f"{process} has no histogram and no rate. Give one")
            return Cell(channel, process, np.array([rate]), scale)

        nominal = read_histograms(source.file, [source.nominal]).get(source.nominal)
        if nominal is None or not 0 < nominal.values.sum() < np.inf:
            raise source.line.wrong(
                f"{source.file} has no TH1 {source.nominal} with a positive integral, for {process} in "
                f"{channel}. Correct the line, or give that process the rate 0"
            )
        integral = nominal.values.sum()
        if rate > 0 and abs(rate - integral) > _RATE_MISMATCH * max(1, rate):
            has_mass = "$MASS" in " ".join(source.line.words)
            remedy = "Check --mass" if has_mass else "Correct it, or write -1"
            raise self.head[-1].wrong(
                f"{process} in {channel} has the rate {rate:g}, but its histogram has {integral:g}, which "
                f"Combine refuses. {remedy}"
            )
        cell = Cell(channel, process, nominal.values, scale, nominal.edges)
        self.sources[channel, process] = source
        self.root_classes[cell] = nominal.root_class
        return cell

    def _check_bins(self) -> None:
        counts: dict[str, int] = {}
        for cell in self.cells:
            if counts.setdefault(cell.channel, len(cell.nominal)) != len(cell.nominal):
                raise InputError(
                    f"{self.path}: the processes of {cell.channel} have different bins. Check them."
                )

    def _find_data(self) -> None:
        if not self._starting("observation") and not self._starting("Observation"):
            return
        for channel in dict.fromkeys(cell.channel for cell in self.cells):
            source = self._shapes.source_of(channel, DATA)
            if source:
                self.sources[channel, DATA] = source

    def lines_of(self, names: Collection[str]) -> list[Line]:
        """The lines that declare these parameters."""
        return [line for line in self._declaring if line.name in names]

    def shape_lines(self, column: int) -> list[Line]:
        """The lines of a shape type that act on a column."""
        lines = [line for line in self._declaring if line.kind.startswith("shape")]
        return [line for line in lines if factors_of(line, column)]

    def morphing(self, column: int) -> str | None:
        """The algorithm that a column's shape parameters have after all edits, if it has any."""
        kinds = {line.name: line.kind for line in self.shape_lines(column)}
        for edit in self._edits:
            kinds = edit.kinds_after(kinds, *self.columns[column])
        algorithms = {algorithm_of(kind) for kind in kinds.values() if kind.startswith("shape")}
        if len(algorithms) > 1:
            channel, process = self.columns[column]
            raise InputError(
                f"{self.path}: {process} in {channel} has both {' and '.join(sorted(algorithms))} "
                "parameters, which Combine refuses. Give them one type."
            )
        return algorithms.pop() if algorithms else None

    def check_untouched(self, names: Collection[str]) -> None:
        """Refuse a line that would edit these parameters, or that depends on them."""
        names = set(map(in_combine, names))
        for edit in self._edits:
            touched = edit.touched(sorted(names))
            if touched:
                raise edit.line.wrong(
                    f"it edits {touched[0]}, which is replaced or new. Make that change in the "
                    "parameter's own line, and remove the edit"
                )
        for line in self._declaring:
            used = [name for name in parameters_used_by(line) if name in names]
            if used and line.number not in self.restored:
                raise line.wrong(
                    f"it depends on {used[0]}, which is replaced or new. Leave that out of --replace"
                )

    def _restored_in(self, cell: Cell) -> Norms:
        norms: dict[str, Floats] = {}
        for line in self._declaring:
            if line.words[2:4] == [cell.channel, cell.process]:
                norms |= self.restored.get(line.number, {})
        return norms

    def effects(self, names: Collection[str]) -> dict[tuple[Cell, str], Effect]:
        self.check_untouched(names)
        lines = self.lines_of(names)
        for line in lines:
            if line.words[0].endswith("[nofloat]") or not _REPLACEABLE.fullmatch(line.kind):
                raise line.wrong(
                    f"{line.words[0]} {line.kind} is no free shape or lnN parameter, so it cannot be "
                    "replaced. Narrow --replace"
                )
        found = {}
        for column, cell in enumerate(self.cell_of_column):
            if cell is None:
                continue
            source = self.sources.get((cell.channel, cell.process))
            statistics = self._auto_mc_stats(cell.channel)
            if source and statistics and statistics.words[4:5] not in ([], ["1"]):
                raise statistics.wrong("only the default hist-mode, 1, is understood. Use that")
            effects = effects_on(
                cell, column, lines, source, self._restored_in(cell), bool(statistics)
            )
            for name, effect in effects.items():
                found[cell, name] = effect
        return found
