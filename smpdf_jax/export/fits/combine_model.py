"""An existing datacard with other PDF parameters. Its histograms are gathered in one `shapes.root`."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ...base.arrays import Floats
from ...base.errors import InputError
from ...base.warning import warn_about
from ...readers.models.datacard import SHAPE_TYPES, Datacard
from ...readers.models.load import Change
from ...readers.models.protocol import Cell
from ...readers.models.shapes import ShapesLine, fill_in
from ...readers.samples.root import opened
from ...results.templates import Templates
from .common import log_normal
from .th1 import th1


class _Edit:
    def __init__(self, result: Templates, change: Change, card: Datacard) -> None:
        self._result = result
        self._change = change
        self._card = card
        self._removed = set(change.removed)
        self._lines: list[str | None] = list(card.text)
        self._sides = {cell: result.sides_in(cell.channel, cell.process) for cell in change.kinds}
        self._shaped = [cell for cell, shape in change.kinds.items() if shape]

    def _folder(self, line: ShapesLine) -> str:
        """The folder for a `shapes` line's histograms. If there are several files, each gets its own."""
        names = {each.file for each in self._card.shapes.lines if not each.fake}
        if len(names) == 1 and "$" not in line.file:
            return ""
        return re.sub(r"[^\w$]+", "_", line.file).strip("_") + "/"

    def _varied(self, line: ShapesLine) -> str:
        return line.varied or f"{line.nominal}_$SYSTEMATIC"

    def _template_name(self, channel: str, process: str, systematic: str) -> str:
        line = self._card.shapes.line_of(channel, process)
        assert line
        return fill_in(self._folder(line) + self._varied(line), channel, process, systematic)

    def _kind(self) -> str:
        """The new lines' type. Combine allows one way of morphing for each process."""
        if not self._shaped:
            return "lnN"
        kinds = [
            each.words[1] for each in self._card.nuisances if SHAPE_TYPES.fullmatch(each.words[1])
        ]
        morphing = kinds[0].removesuffix("?") if kinds else "shape"
        return morphing if len(self._shaped) == len(self._sides) else f"{morphing}?"

    def _entry(self, cell: Cell | None, name: str) -> str:
        """What a parameter's line says in one column."""
        if cell is None or name not in self._sides.get(cell, {}):
            return "-"
        sides = self._sides[cell][name]
        if not sides.up.any() and not sides.down.any():
            return "-"
        if self._change.kinds[cell]:
            return "1"
        high, low = log_normal(cell, sides)
        return f"{high:.12g}" if sides.symmetric else f"{low:.12g}/{high:.12g}"

    def _new_lines(self) -> dict[str, str]:
        """The card's line for each new parameter. One without any effect gets none, as Combine needs."""
        lines = {}
        kind = self._kind()
        for name in self._result.parameters:
            entries = [self._entry(cell, name) for cell in self._card.cell_of_column]
            if set(entries) != {"-"}:
                lines[name] = " ".join([name, kind, *entries])
        return lines

    def _edit_groups(self, new: list[str]) -> None:
        """A group that had all the old parameters gets the new ones. One that had some cannot."""
        groups = [each for each in self._card.nuisances if each.words[1] == "group"]
        for name in dict.fromkeys(each.name for each in groups):
            own = [each for each in groups if each.name == name]
            members = [word for each in own for word in each.words[3:]]
            if self._removed.isdisjoint(members):
                continue
            kept = [word for word in members if word not in self._removed]
            if self._removed <= set(members):
                kept += new
            else:
                cause = f"the group {name} had only some of the old parameters, and gets none of the new."
                warn_about(self._card.path, cause)
            for each in own:
                self._lines[each.number] = None
            if kept:
                self._lines[own[0].number] = " ".join([name, "group =", *kept])

    def text(self) -> str:
        card = self._card
        new = self._new_lines()
        card.check_untouched(list(new))
        old = [each.number for each in card.lines_of(self._removed)]
        for number in old:
            self._lines[number] = None
        self._edit_groups(list(new))
        for line in card.head:
            if line.words[0] == "kmax" and line.words[1:2] != ["*"]:
                self._lines[line.number] = "kmax *"
        for shapes in (each for each in card.shapes.lines if not each.fake):
            names = (
                self._folder(shapes) + shapes.nominal,
                self._folder(shapes) + self._varied(shapes),
            )
            self._lines[shapes.number] = " ".join(
                ["shapes", shapes.process, shapes.channel, "shapes.root", *names]
            )
        for line in card.nuisances:
            if line.words[1] in ("rateParam", "extArg") and ".root:" in " ".join(line.words):
                warn_about(
                    card.path, f"{line.name} comes from a ROOT file. Copy that beside the new card."
                )
        place = old[0] if old else card.head[-1].number
        self._lines[place + 1 : place + 1] = new.values()
        return "".join(f"{line}\n" for line in self._lines if line is not None)

    def _templates(self) -> dict[str, Any]:
        values: dict[str, Floats] = {}
        made = {}
        for cell in self._shaped:
            for name, sides in self._sides[cell].items():
                for side, shift in (("Up", sides.up), ("Down", sides.down)):
                    own = cell.nominal + shift
                    key = self._template_name(cell.channel, cell.process, name + side)
                    if not np.array_equal(values.setdefault(key, own), own):
                        raise InputError(
                            f"{self._card.path}: several processes or channels would share the histogram "
                            f"{key}. Put $CHANNEL and $PROCESS into its `shapes` line."
                        )
                    made[key] = th1(own, None, cell.edges)
        return made

    def write_shapes(self, target: Path) -> None:
        import uproot

        card = self._card
        templates = self._templates()
        # A stale histogram of a new parameter's name would turn a log-normal entry into a shape.
        dropped = {
            self._template_name(cell.channel, cell.process, name + side)
            for cell in card.cells
            if card.shapes.line_of(cell.channel, cell.process)
            for name in (*self._removed, *self._result.parameters)
            for side in ("Up", "Down")
        }
        with uproot.recreate(target.open("w+b")) as output:
            for path, line, channel, process in card.shape_files:
                folder = fill_in(self._folder(line), channel, process)
                with opened(path) as file:
                    kinds = file.classnames(cycle=False)
                    kept = [k for k, kind in kinds.items() if kind.startswith("TH")]
                    output.update({folder + k: file[k] for k in kept if folder + k not in dropped})
            output.update(templates)


def write_changed(result: Templates, change: Change, folder: Path) -> None:
    if not isinstance(change.model, Datacard):
        raise InputError(
            f"{change.model.path} is a pyhf workspace, and stays one. Give --format pyhf."
        )
    edit = _Edit(result, change, change.model)
    (folder / "datacard.txt").write_text(edit.text(), encoding="utf-8")
    if change.model.shape_files:
        edit.write_shapes(folder / "shapes.root")
