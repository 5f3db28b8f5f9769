"""An existing datacard with other PDF parameters. Only its file names and the replaced lines change."""

from pathlib import Path

import numpy as np

from ...base import InputError, warn_about
from ..model import Cell, Change
from ..templates import Sides, Templates, log_normal
from .datacard import Datacard
from .lines import Line, in_combine
from .restored_norms import restoring_lines
from .shape_files import NEW_TEMPLATES, ShapeFiles


class _ChangedCard:
    def __init__(self, result: Templates, change: Change, card: Datacard) -> None:
        self._result = result
        self._change = change
        self._card = card
        self._removed = set(change.removed)
        self._lines: dict[int, list[str]] = {i: [text] for i, text in enumerate(card.text)}
        """What stands in the place of each old line."""
        self._sides = {cell: self._acting_on(cell) for cell in change.kinds}
        self.files = ShapeFiles(card, self._sides, change.kinds, self._removed, result)

    def _acting_on(self, cell: Cell) -> dict[str, Sides]:
        by_name = self._result.sides_in(cell.channel, cell.process)
        return {name: sides for name, sides in by_name.items() if np.any([sides.up, sides.down])}

    def _entry(self, cell: Cell, name: str) -> str:
        """What a parameter's line says in the column of a cell that it acts on."""
        if self._change.kinds[cell]:
            return "1"
        sides = self._sides[cell][name]
        high, low = log_normal(cell, sides)
        return f"{high:.12g}" if sides.symmetric else f"{low:.12g}/{high:.12g}"

    def _columns_by_type(self) -> dict[str, dict[int, Cell]]:
        """The columns that get new parameters, by the type of line that they need.

        Combine allows one morphing algorithm for each column, even in the log-normal entries of a
        `shape?` line. It takes no parameter that has both a `shape` and an `lnN` line.
        """
        is_shape = self._change.kinds
        columns = {i: cell for i, cell in enumerate(self._card.cell_of_column) if cell in is_shape}
        cells = {i: cell for i, cell in columns.items() if cell}
        if not any(is_shape.values()):
            return {"lnN": cells}
        morphing = {i: self._card.morphing(i) for i in cells}
        usual = next(morphing[i] or "shape" for i, cell in cells.items() if is_shape[cell])
        by_algorithm: dict[str, dict[int, Cell]] = {}
        for i, cell in cells.items():
            by_algorithm.setdefault(morphing[i] or usual, {})[i] = cell
        return {
            algorithm if all(map(is_shape.get, group.values())) else f"{algorithm}?": group
            for algorithm, group in by_algorithm.items()
        }

    def _new_lines(self) -> dict[str, list[str]]:
        """The lines of each new parameter. One without any effect gets none, as Combine needs."""
        lines: dict[str, list[str]] = {}
        columns_by_type = self._columns_by_type()
        for name in self._result.parameters:
            for kind, cells in columns_by_type.items():
                entries = ["-"] * len(self._card.columns)
                for column, cell in cells.items():
                    if name in self._sides[cell]:
                        entries[column] = self._entry(cell, name)
                if set(entries) != {"-"}:
                    lines.setdefault(name, []).append(" ".join([name, kind, *entries]))
        return lines

    def _edit_groups(self, new: list[str]) -> None:
        """A group that had all the old parameters gets the new ones. One that had some cannot."""
        groups: dict[str, list[Line]] = {}
        for line in self._card.nuisances:
            if line.kind == "group":
                groups.setdefault(line.words[0], []).append(line)
        removed = set(map(in_combine, self._removed))
        for name, lines in groups.items():
            members = [word for line in lines for word in line.words[3:]]
            if removed.isdisjoint(members):
                continue
            kept = [word for word in members if word not in removed]
            if removed <= set(members):
                kept += new
            else:
                cause = f"the group {name} had only some of the old parameters, and gets none of the new."
                warn_about(self._card.path, cause)
            for line in lines:
                self._lines[line.number] = []
            if kept:
                self._lines[lines[0].number] = [" ".join([name, "group =", *kept])]

    def _edit_restored_norms(self) -> None:
        """An earlier run's formula loses the replaced parameters, whose normalisations the new ones have."""
        for line in self._card.nuisances:
            norms = self._card.restored.get(line.number, {})
            kept = {name: both for name, both in norms.items() if name not in self._removed}
            if len(kept) < len(norms):
                self._lines[line.number] = restoring_lines(kept, " ".join(line.words[2:4]))

    def _edit_shapes_lines(self) -> None:
        """Name the copies. A line whose file has a keyword becomes one line for each of its uses."""
        new_lines: dict[int, list[str]] = {}
        for (channel, process), source in self._card.sources.items():
            words = list(source.line.words)
            if "$" in words[3]:
                words[1:3] = process, channel
            words[3] = self.files.names[source.file.resolve()]
            if source.varied is None and source.line.number in self.files.lines_with_templates:
                words.append(words[4] + NEW_TEMPLATES)
            new_lines.setdefault(source.line.number, []).append(" ".join(words))
        for number, lines in new_lines.items():
            self._lines[number] = list(dict.fromkeys(lines))

    def text(self) -> str:
        card = self._card
        new = self._new_lines()
        card.check_untouched(list(new))
        old = [line.number for line in card.lines_of(self._removed)]
        for number in old:
            self._lines[number] = []
        self._edit_restored_norms()
        place = old[0] if old else card.head[-1].number
        self._lines[place] += [line for lines in new.values() for line in lines]
        self._lines[place] += self.files.further_lines

        self._edit_groups(list(new))
        self._edit_shapes_lines()
        for line in card.head:
            if line.words[0] == "kmax" and line.words[1:2] != ["*"]:
                self._lines[line.number] = ["kmax *"]
        for line in card.nuisances:
            if line.kind == "extArg" and ":" in line.words[-1]:
                warn_about(card.path, f"{line.name} comes from a ROOT file, which is not copied.")
        return "".join(f"{line}\n" for lines in self._lines.values() for line in lines)


def write_changed(result: Templates, change: Change, folder: Path) -> None:
    model = change.model
    if not isinstance(model, Datacard):
        raise InputError(f"{model.path} is a pyhf workspace, and stays one. Give --format pyhf.")
    card = _ChangedCard(result, change, model)
    (folder / "datacard.txt").write_text(card.text(), encoding="utf-8")
    card.files.write(folder)
