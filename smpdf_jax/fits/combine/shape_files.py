"""The files of a changed datacard: a copy of each of the user's, with the new templates appended.

No object of the user's is written again, since uproot cannot write all that it can read.
"""

import shutil
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...base import Floats, InputError, warn_of
from ..model import Cell
from ..templates import Sides, Templates
from .datacard import Datacard
from .old_root import mend_keys
from .shapes import Source
from .templates import lines_for_dropped_norms, templates_of, th1

NEW_TEMPLATES = "_smpdf_$SYSTEMATIC"
"""What follows the nominal histogram's name in a template's, if the `shapes` line names no templates."""
_PRECISIONS = {"TH1F": np.float32, "TH1D": np.float64}


class _Template(NamedTuple):
    values: Floats
    cell: Cell


def _names_of(source: Source, parameter: str) -> list[str]:
    """The names of a parameter's Up and Down histograms."""
    pattern = source.varied or source.nominal + NEW_TEMPLATES
    return [pattern.replace("$SYSTEMATIC", parameter + side) for side in ("Up", "Down")]


class ShapeFiles:
    def __init__(
        self,
        card: Datacard,
        sides: Mapping[Cell, Mapping[str, Sides]],
        is_shape: Mapping[Cell, bool],
        removed: Collection[str],
        result: Templates,
    ) -> None:
        """`sides` has the new parameters that act on each cell."""
        self._card = card
        paths = dict.fromkeys(source.file.resolve() for source in card.sources.values())
        self.names = {path: f"shapes_{i}.root" for i, path in enumerate(paths, 1)}
        """The name of each file's copy."""
        self.names |= dict.fromkeys(list(paths)[:1], "shapes.root")
        self.lines_with_templates: set[int] = set()
        """The numbers of the `shapes` lines that get new templates."""
        self.further_lines: list[str] = []
        """What the card needs beside the parameters' own lines."""
        self._needed = self._still_needed(removed)
        # A name without a template is cleared: a stale one would turn a log-normal entry into a shape.
        self._new: dict[Path, dict[str, _Template | None]] = {path: {} for path in paths}
        if any(is_shape.values()):
            for cell, of_parameters in sides.items():
                self._add(cell, of_parameters, is_shape[cell], result)

    def _still_needed(self, removed: Collection[str]) -> set[tuple[Path, str | None]]:
        """The file and the name of each histogram that the new card shares with the old."""
        needed: set[tuple[Path, str | None]] = set()
        for source in self._card.sources.values():
            needed.add((source.file.resolve(), source.nominal))
        for column, place in enumerate(self._card.columns):
            if place in self._card.sources:
                source = self._card.sources[place]
                path = source.file.resolve()
                for line in self._card.shape_lines(column):
                    if line.name not in removed:
                        needed.update((path, name) for name in _names_of(source, line.name))
        return needed

    def _reserve(self, source: Source, name: str, template: _Template | None) -> None:
        path = source.file.resolve()
        other = self._new[path].setdefault(name, template)
        if other and template:
            clashes = not np.array_equal(other.values, template.values)
        else:
            clashes = other is not template
        if clashes or (path, name) in self._needed:
            raise source.line.wrong(
                f"the new histogram {name} would serve two purposes. Put $CHANNEL, $PROCESS and "
                "$SYSTEMATIC into the line, or give another --prefix"
            )

    def _add(
        self, cell: Cell, sides: Mapping[str, Sides], is_shape: bool, result: Templates
    ) -> None:
        source = self._card.sources.get((cell.channel, cell.process))
        if source is None:
            return
        if not is_shape:
            for parameter in sides:
                for name in _names_of(source, parameter):
                    self._reserve(source, name, None)
            return
        root_class = self._card.root_classes[cell]
        if root_class not in _PRECISIONS:
            raise source.line.wrong(
                f"{source.nominal} is a {root_class}, and its templates could hold only whole numbers. "
                "Save its histograms as TH1F or TH1D"
            )
        self.lines_with_templates.add(source.line.number)
        place = cell.channel, cell.process
        of_all = templates_of(result, *place, _PRECISIONS[root_class])
        templates = {parameter: of_all[parameter] for parameter in sides}
        for parameter, both in templates.items():
            for name, values in zip(_names_of(source, parameter), both, strict=True):
                self._reserve(source, name, _Template(values, cell))
        self.further_lines += lines_for_dropped_norms(result, *place, templates, " ".join(place))

    def _histogram(self, template: _Template) -> Any:
        precision = _PRECISIONS[self._card.root_classes[template.cell]]
        return th1(template.values, None, template.cell.edges, precision)

    def _append(self, copy: Path, templates: Mapping[str, _Template | None]) -> None:
        import uproot

        mend_keys(copy)
        with uproot.update(copy.open("r+b")) as file:
            for name, template in templates.items():
                while name in file:  # Each of a name's cycles goes.
                    del file[name]
                if template:
                    file[name] = self._histogram(template)

    def write(self, folder: Path) -> None:
        for path, name in self.names.items():
            shutil.copyfile(path, folder / name)
            if self._new[path]:
                try:
                    self._append(folder / name, self._new[path])
                except (AssertionError, ValueError) as error:  # uproot refuses a file with these.
                    raise InputError(
                        f"{path}: uproot cannot add histograms to a copy of it. Let ROOT write it again, "
                        "with `hadd NEW.root OLD.root`, and name that file in the card."
                    ) from error
            if Path(name).exists() and not folder.parent.samefile(Path.cwd()):
                warn_of(
                    "{files}: Combine would take the file of this name in the working folder, and not "
                    "the new card's. Run it in {folder}.",
                    files=[name],
                    folder=[str(folder.parent)],
                )
