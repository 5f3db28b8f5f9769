"""ROOT trees and RNTuples with an array of PDF weights for each event, such as CMS's NanoAOD."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...base import Bools, Floats, InputError, Ints, suggest
from .formula import branches_in, evaluate

_NANO_BRANCH = "LHEPdfWeight"
_NANO_WEIGHT = "genWeight"
_TITLE = re.compile(r"LHA IDs? *(\d{1,9}) *- *(\d{1,9})")
_SLICE = re.compile(r"(.+?)\[\s*(\d{0,6})\s*:\s*(\d{0,6})\s*\]\s*")
# So many events with a hundred weights each still take little memory.
_STEP = 50_000
_MOST_INDEX = 1100
CLASSES = ("TTree", "ROOT::RNTuple", "TNtuple")


def _branches(tree: Any) -> list[str]:
    return [key.rpartition("/")[2] for key in tree.keys()]  # noqa: SIM118


def _column(arrays: Any, name: str) -> Any:
    """A dotted name is a branch's own, or that of a field in a record."""
    if name in arrays.fields:
        return arrays[name]
    return arrays[tuple(name.split("."))]


class Tree:
    """The one tree of a file that has the `branch` of weights, which may end in a slice [9:110].

    Unless the branch is `required`, a file's only tree of events is taken without it.
    """

    def __init__(self, path: Path, file: Any, branch: str | None, required: bool = True) -> None:
        self.path = path
        self.branch = branch or _NANO_BRANCH
        self.part = slice(0, None)
        sliced = _SLICE.fullmatch(self.branch)
        if sliced:
            self.branch = sliced[1]
            self.part = slice(int(sliced[2] or 0), int(sliced[3]) if sliced[3] else None)
        kinds = file.classnames(cycle=False)
        trees = {name: file[name] for name, kind in kinds.items() if kind in CLASSES}
        having = [name for name, tree in trees.items() if self.branch in _branches(tree)]
        self.has_weights = bool(having)
        if not having and not required:
            having = ["Events"] if "Events" in trees else list(trees)
        if len(having) != 1:
            cause = f"the trees {', '.join(having)} all have" if self.has_weights else "no tree has"
            raise InputError(
                f"{path}: {cause} the branch {self.branch}. Name the array of PDF weights with "
                "--branch, in a file where one tree has it."
            )
        self.name = having[0]
        self._tree = trees[having[0]]
        self.events: int = self._tree.num_entries
        if not self.events:
            raise InputError(f"{path}: it holds no events. Give a file that has some.")
        self.relative = self.branch == _NANO_BRANCH
        """Whether the weights are ratios to the nominal one."""
        self.width = 1
        self.first_member: int | None = None
        self.ids: range | None = None
        self._begun: Iterator[Any] | None = None
        if self.has_weights:
            runs = self._read([self.branch])
            first = next(runs)
            self._survey(Run(self, first, first, 0))
            self._begun = itertools.chain([first], runs)  # or it would be decompressed twice

    @property
    def usual_weight(self) -> str:
        """What multiplies the weights, unless the user says otherwise."""
        if self.has_weights:
            return _NANO_WEIGHT if self.relative else "1"
        return _NANO_WEIGHT if _NANO_WEIGHT in _branches(self._tree) else "1"

    def _read(self, names: Sequence[str]) -> Iterator[Any]:
        return iter(self._tree.iterate(filter_name=names, step_size=_STEP))

    def _survey(self, start: "Run") -> None:
        """What most of the first events have: the others may be about to be cut."""
        counts = start.counts
        self.width = int(np.bincount(counts[counts > 0], minlength=1).argmax())
        if self.part.stop is not None:
            self.width = self.part.stop - self.part.start
        if self.width < 1 or not (counts == self.width).any():
            raise InputError(
                f"{self.path}: {self.branch} is empty, or shorter than its slice, in the first events. "
                "Give a sample that has PDF weights, or name another array with --branch."
            )
        firsts = start.weights(counts == self.width)[:, 0]
        if self.relative and (abs(firsts - 1) < 1e-4).mean() > 0.9:
            self.first_member = 0
        column = self._tree[self.branch]
        title = getattr(column, "title", None) or getattr(column, "description", None) or ""
        found = _TITLE.search(title)
        if found:
            self.ids = range(int(found[1]), int(found[2]) + 1)[self.part]
            if len(self.ids) != self.width:
                raise InputError(
                    f"{self.path}: {self.branch} has {self.width} weights, but its title names the "
                    f"IDs {found[1]} to {found[2]}. Members are missing, so produce the file again."
                )

    def runs(self, expressions: Sequence[str] = ()) -> Iterator["Run"]:
        """All events in runs, with their weights and the branches of these expressions."""
        known = _branches(self._tree)
        names = [name for text in expressions for name in branches_in(text)]
        for name in names:
            if name not in known:
                raise InputError(
                    f"{self.path}: it has no branch {name!r}.{suggest(name, known)} Check "
                    "--variable, --cut and --weight."
                )
        others = [name for name in names if name != self.branch]
        leading = [self.branch] if self.has_weights else others or known[:1]
        of_weights = self._begun or self._read(leading)
        self._begun = None
        of_others = self._read(others) if others and self.has_weights else None
        first = 0
        for arrays in of_weights:
            yield Run(self, arrays, next(of_others) if of_others else arrays, first)
            first += len(arrays)


@dataclass(frozen=True, eq=False)
class Run:
    """Consecutive events of a tree."""

    tree: Tree
    of_weights: Any
    arrays: Any
    """The other branches."""
    first: int
    """The number of the first in its file."""

    def __len__(self) -> int:
        return len(self.arrays)

    @property
    def _lists(self) -> Any:
        tree = self.tree
        column = _column(self.of_weights, tree.branch)
        if column.ndim != 2:
            raise InputError(f"{tree.path}: {tree.branch} is no array of weights. Check --branch.")
        return column if tree.part == slice(0, None) else column[:, tree.part]

    @property
    def counts(self) -> Ints:
        """How many weights each event has."""
        import awkward as ak

        if not self.tree.has_weights:
            return np.ones(len(self), int)
        return ak.to_numpy(ak.num(self._lists))

    def weights(self, chosen: Bools | None = None) -> Floats:
        """[event, weight], of all events or of the `chosen` ones. The rest may hold anything."""
        import awkward as ak

        tree = self.tree
        counts = self.counts
        chosen = np.ones(len(self), bool) if chosen is None else chosen
        if not tree.has_weights:
            return np.ones((np.count_nonzero(chosen), 1))
        wrong = counts != tree.width
        if (wrong & chosen).any():
            at = int((wrong & chosen).argmax())
            cause = f"has {counts[at]} weights, unlike others," if counts[at] else "is empty"
            raise InputError(
                f"{tree.path}: {tree.branch} {cause} in event {self.first + at}. Give a sample that "
                "has PDF weights in every event, or name another array with --branch."
            )
        if wrong.any():
            return ak.to_numpy(ak.flatten(self._lists[chosen])).reshape(-1, tree.width)
        every = ak.to_numpy(ak.flatten(self._lists)).reshape(-1, tree.width)
        return every if chosen.all() else every[chosen]

    def evaluate(self, text: str) -> Floats:
        """An expression in each event. An object that it lacks, as in `Jet_pt[3]`, gives NaN."""
        import awkward as ak

        branches = {}
        for name, index in branches_in(text).items():
            column = _column(self.of_weights if name == self.tree.branch else self.arrays, name)
            if column.ndim == 1 and not column.fields:
                branches[name] = ak.to_numpy(column).astype(float)[None]
            elif column.ndim == 2 and index is not None and index <= _MOST_INDEX:
                padded = ak.pad_none(column, 1 + index, clip=True)
                branches[name] = ak.to_numpy(padded).astype(float).filled(np.nan).T
            else:
                raise InputError(
                    f"{self.tree.path}: {name} has several values in an event. Choose one, as in "
                    f"{name}[0]."
                )
        return evaluate(text, branches, len(self))
