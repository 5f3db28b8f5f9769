"""ROOT trees and RNTuples with an array of PDF weights for each event, such as CMS's NanoAOD."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...base.arrays import Floats
from ...base.errors import InputError, suggest
from ...observables.expression import Evaluation, Term, names_in
from .protocol import Histogram, Request, pairs

_NANO_BRANCH, _NANO_WEIGHT = "LHEPdfWeight", "genWeight"
_TITLE = re.compile(r"LHA IDs? *(\d{1,9}) *- *(\d{1,9})")
_STEP = 50_000  # events: 40 MB of 100 weights in double precision
_MOST_INDEX = 99
CLASSES = ("TTree", "ROOT::RNTuple", "TNtuple")


class Tree:
    """The one tree of a file that has the branch of weights."""

    def __init__(self, path: Path, file: Any, branch: str | None) -> None:
        self.path, self.branch = path, branch or _NANO_BRANCH
        kinds = file.classnames(cycle=False)
        trees = {name: file[name] for name, kind in kinds.items() if kind in CLASSES}
        having = [name for name, tree in trees.items() if self.branch in tree.keys()]  # noqa: SIM118
        if len(having) != 1:
            cause = f"the trees {', '.join(having)} all have" if having else "no tree has"
            raise InputError(
                f"{path}: {cause} the branch {self.branch}. Name the array of PDF weights with "
                "--branch, in a file where one tree has it."
            )
        self.name, self._tree = having[0], trees[having[0]]
        if not self._tree.num_entries:
            raise InputError(f"{path}: it holds no events. Give a file that has some.")
        start = self._matrix(self._tree.arrays([self.branch], entry_stop=100)[self.branch], 0)
        self.width = start.shape[1]
        self.relative = self.branch == _NANO_BRANCH
        """Whether the weights are ratios to the nominal one."""
        self.first_member = 0 if self.relative and (abs(start[:, 0] - 1) < 1e-4).all() else None
        self.ids = self._ids()

    def _ids(self) -> Sequence[int] | None:
        column = self._tree[self.branch]
        title = getattr(column, "title", None) or getattr(column, "description", None) or ""
        if not (found := _TITLE.search(title)):
            return None
        if len(ids := range(int(found[1]), int(found[2]) + 1)) != self.width:
            raise InputError(
                f"{self.path}: {self.branch} has {self.width} weights, but its title names the IDs "
                f"{found[1]} to {found[2]}. Members are missing, so produce the file again."
            )
        return ids

    def _matrix(self, column: Any, first: int, width: int | None = None) -> Floats:
        import awkward as ak

        if column.ndim != 2:
            raise InputError(f"{self.path}: {self.branch} is no array of weights. Check --branch.")
        counts = ak.to_numpy(ak.num(column))
        if (wrong := (counts != (width or counts.max())) | (counts == 0)).any():
            count = counts[at := int(wrong.argmax())]
            cause = f"has {count} weights, unlike others," if count else "is empty"
            raise InputError(
                f"{self.path}: {self.branch} {cause} in event {first + at}. Give a sample that has PDF "
                "weights in every event, or name another array with --branch."
            )
        return ak.to_numpy(ak.flatten(column)).reshape(len(counts), -1)

    def runs(self, expressions: Sequence[str] = ()) -> Iterator[tuple[Floats, list[Floats]]]:
        """For runs of events: the weights [event, weight], and each expression's value [event]."""
        known, names = self._tree.keys(), [n for text in expressions for n in names_in(text)]
        if unknown := next((name for name in names if name not in known), None):
            raise InputError(
                f"{self.path}: it has no branch {unknown!r}.{suggest(unknown, known)} Check "
                "--variable and --weight."
            )
        first = 0
        for run in self._tree.iterate(filter_name=[*names, self.branch], step_size=_STEP):
            weights = self._matrix(run[self.branch], first, self.width)
            yield weights, [self._evaluate(text, run) for text in expressions]
            first += len(weights)

    def _evaluate(self, text: str, run: Any) -> Floats:
        """An object that an event lacks, as in `Jet_pt[3]`, gives NaN."""
        import awkward as ak

        inputs = {}
        for name in names_in(text):
            column, uses = run[name], re.findall(rf"\b{name}\b\s*(?:\[\s*(\d+)\s*\])?", text)
            if column.ndim == 1:
                inputs[name] = Term(ak.to_numpy(column).astype(float)[None])
                continue
            if column.ndim > 2 or not all(uses) or max(map(int, uses)) > _MOST_INDEX:
                raise InputError(
                    f"{self.path}: {name} has several values in an event. Choose one, as in {name}[0]."
                )
            padded = ak.pad_none(column, 1 + max(map(int, uses)), clip=True)
            inputs[name] = Term(ak.to_numpy(padded).astype(float).filled(np.nan).T)
        return np.broadcast_to(Evaluation(text, inputs).result().values[0], len(run))

    def histogram(self, request: Request) -> Histogram:
        """Without a variable, one bin of all events. Events outside the edges are left out."""
        from scipy.sparse import csc_array

        if (request.variable is None) != (request.edges is None):
            raise InputError(f"{self.path}: --variable and --edges go together. Give both.")
        edges = np.array([0, 2] if request.edges is None else request.edges, float)
        if edges.ndim != 1 or len(edges) < 2 or not (np.diff(edges) > 0).all():
            raise InputError("the edges must be two or more rising numbers, as in 0,50,100.")
        weight = request.weight or (_NANO_WEIGHT if self.relative else "1")
        sums, nominal = np.zeros((len(edges) + 1, self.width)), np.zeros(len(edges) + 1)
        for weights, (x, factor) in self.runs([request.variable or "1", weight]):
            bins = np.searchsorted(edges, x, side="right")  # NaN lands beyond the last edge
            fill = csc_array((factor, bins, np.arange(len(x) + 1)), (len(sums), len(x)))
            sums += fill @ weights
            nominal += np.bincount(bins, factor, len(sums))
        if not sums[1:-1].any():
            raise InputError(
                f"{self.path}: no event with a weight lies within the edges. Widen them."
            )
        return Histogram(
            request.variable or "total",
            sums[1:-1],
            self.ids,
            nominal[1:-1] if self.relative or request.weight else None,
            None if request.edges is None else pairs(edges),
            first_member=self.first_member,
        )
