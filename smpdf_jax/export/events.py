"""Add a reduced set's weights to a file of events, which is streamed."""

import gzip
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..base import Floats, InputError, Source, load_arrays
from ..base.unpack import NPY
from ..results.projection import Projection
from ..samples import root
from ..samples.events import Added, Events, no_events
from ..samples.hepmc import HepMCFile
from ..samples.ids import Choice, Wanted, by_ids, choose
from ..samples.lhe import LheFile
from ..samples.names import member_numbers
from ..samples.trees.tree import Tree

FRIEND_BRANCH = "SMPDFWeight"
_NUMBERS_AT_ONCE = 2**22


class Projected(NamedTuple):
    rows: int
    reading: str


@dataclass(frozen=True)
class Job:
    source: Source
    projection: Projection
    name: str
    first_id: int | None
    """The LHAPDF ID of the reduced set's member 0."""
    wanted: Wanted
    branch: str | None = None
    values: str | None = None
    inverse: bool = False

    def apply(self, members: Floats, first: int, kind: str = "weights") -> Floats:
        finite = np.isfinite(members).all(axis=1)
        if not finite.all():
            raise InputError(
                f"{self.source.path}: a weight is not finite, in event {first + finite.argmin()} "
                "counted from 0. Remove that event."
            )
        return self.projection.apply(members, kind, self.inverse)

    def done(self, count: int, choice: Choice) -> Projected:
        return Projected(count, f"{self.source.path}: its weights are taken as {choice}.")


def _text(kind: type[Events], job: Job, output: Path) -> Projected:
    events = kind(job.source)
    place = str(job.source.path)
    count = 0
    choice = by_ids(member_numbers(events.names), job.wanted, place)
    given = choice.first_member + len(choice.columns)
    size = job.apply(np.ones((1, given)), 0).shape[1]
    model = events.names[choice.columns[0]] if choice.first_id else ""
    added = Added(job.name, size, job.first_id, job.projection.mixture.errors.kind, model)
    with gzip.open(output, "wb", 6) if output.suffix == ".gz" else output.open("wb") as file:
        file.write(events.header_with(added))
        for text, weights in events:
            if weights is not None:
                nominal = None if events.nominal is None else weights[None, events.nominal]
                # One event's members may lie far from its nominal weight, so only the first is asked.
                members = choice.take(weights[None], nominal, place, check=not count)
                text = events.event_with(text, added, job.apply(members, count)[0])
                count += 1
            file.write(text)
    if not count:
        raise no_events(job.source)
    return job.done(count, choice)


def _friend_runs(job: Job) -> Iterator[tuple[str, Choice, Floats]]:
    place = str(job.source.path)
    count = 0
    with root.opened(job.source.path) as file:
        tree = Tree(job.source.path, file, job.branch)
        choice = choose(tree.ids, tree.width, tree.first_member, job.wanted, place)
        for run in tree.runs():
            weights = run.weights()
            nominal = np.ones(len(weights)) if tree.relative else None
            members = choice.take(weights.astype(float), nominal, place, check=False)
            yield tree.name, choice, job.apply(members, count)
            count += len(weights)


def _friend(job: Job, output: Path) -> Projected:
    import uproot

    count = 0
    with uproot.recreate(output.open("w+b")) as file:
        for name, choice, values in _friend_runs(job):
            if not count:
                friend = file.mktree(name, {FRIEND_BRANCH: np.dtype((float, values.shape[1:]))})
            friend.extend({FRIEND_BRANCH: values})
            count += len(values)
            done = job.done(count, choice)
    return done


def _npy(job: Job, output: Path) -> Projected:
    path = job.source.path
    members = job.projection.members(job.inverse)
    given = load_arrays(path, mapped=True)["values"]
    layouts = members.layouts(given.shape[-1]) if given.ndim == 2 and given.size else []
    ways = {zero for zero, _ in layouts if job.values in (None, "weights") or not zero}
    if given.dtype.kind not in "fiu" or not ways or (job.values == "weights" and True not in ways):
        raise InputError(
            f"{path}: it holds {given.dtype} of shape {given.shape}. Give numbers [event, member]: "
            f"{members.expected()}."
        )
    if job.values is None and ways != {True}:
        raise InputError(
            f"{path}: it has {given.shape[1]} columns, so no member 0. Say what they are with "
            "--values ratios or --values shifts."
        )
    kind = job.values or "weights"
    step = 1 + _NUMBERS_AT_ONCE // given.shape[1]
    shape = len(given), job.apply(np.array(given[:1], float), 0, kind).shape[1]
    with output.open("wb") as file:
        header = {"descr": np.dtype(float).str, "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)  # type: ignore[no-untyped-call,unused-ignore]
        for first in range(0, len(given), step):
            # Mapped anew, so that the pages that are done with leave the memory.
            run = np.array(np.load(path, mmap_mode="r")[first : first + step], float)
            file.write(job.apply(run, first, kind).tobytes())
    return job.done(len(given), Choice(list(range(given.shape[1])), kind == "weights"))


class Writer(NamedTuple):
    recognises: Callable[[Source], bool]
    write: Callable[[Job, Path], Projected]
    takes: tuple[str, ...]
    """The options that apply."""


_OF_MEMBERS = "ids", "first_member"

WRITERS: dict[str, Writer] = {
    "lhe": Writer(LheFile.recognises, partial(_text, LheFile), _OF_MEMBERS),
    "hepmc": Writer(HepMCFile.recognises, partial(_text, HepMCFile), _OF_MEMBERS),
    "root": Writer(root.FORMAT.recognises, _friend, (*_OF_MEMBERS, "branch")),
    "npy": Writer(lambda source: source.head.startswith(NPY), _npy, ("inverse", "values")),
}
"""The first that recognises a file projects it."""
