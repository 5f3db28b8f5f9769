"""The numbers of a block of LHE events."""

import contextlib
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...base import Bools, Floats, InputError, Ints, damaged, to_number
from ...samples.lhe import OPENING

# An event's first line has the number of its particles, and then its process, weight and scale.
_START = re.compile(OPENING.pattern + rb"\s*(\d{1,6})[ \t](.*)\n")
_A_PARTICLE = re.compile(rb"[ \t]*(?:[-+]?\d+[ \t]+){6}(?:[-+.\d]\S*\s+){7}")
_WEIGHT_AND_SCALE = 1, 2
_ID_STATUS_MOMENTUM = 0, 1, 6, 7, 8, 9
_LARGEST = 1e15
_FIRST, _FIRST_AND_LAST = (0,), (0, -1)


class _Tag(NamedTuple):
    """Numbers that an event may have beside its particles."""

    mark: bytes
    """A block without this text has none of them."""
    pattern: re.Pattern[bytes]
    columns: tuple[Sequence[int], ...]
    """For each of the pattern's groups, which of its words are wanted."""


_MADGRAPH = _Tag(
    b"<rscale>",
    re.compile(
        rb"<rscale>([^<]*)</rscale>\s*<asrwt>([^<]*)</asrwt>"
        + 2 * rb"\s*<pdfrwt[^>]*>([^<]*)</pdfrwt>"
    ),
    (_FIRST_AND_LAST, _FIRST, _FIRST_AND_LAST, _FIRST_AND_LAST),
)
_PDF_LINE = _Tag(b"#pdf", re.compile(rb"#pdf[ \t]([^\n<]*)"), (range(5),))
_SHERPA_SCALE = _Tag(b"muf2=", re.compile(rb"""muf2=["']([^"'<>]+)"""), (_FIRST,))
_TRIALS = _Tag(b"trials=", re.compile(rb"""trials=["']([^"'<>]+)"""), (_FIRST,))
_REFUSED = {
    b"<init>": "it is several files in one. Give them to smpdf fill one by one.",
    b"<eventgroup": "its events come in groups with counter-events, as from a fixed-order run. Use "
    "events for a shower, or a grid.",
}


class Block(NamedTuple):
    """Some events as their file has them. What an event does not state is NaN."""

    weight: Floats
    scale: Floats
    """The scale column."""
    trials: Floats
    """The number of Sherpa's attempts at each event."""
    muf2: Floats
    """Sherpa's squared factorisation scale."""
    madgraph: Floats
    """[events, (n, μ_R, further powers of alpha_s, and for each beam its PDFs' number and last μ_F)]"""
    pdf_line: Floats
    """[events, (pid1, pid2, x1, x2, μ_F)], from POWHEG and Pythia."""
    event: Ints
    """This and the rest have an entry for each particle."""
    pid: Ints
    status: Ints
    momentum: Floats


def _numbers(lines: Sequence[bytes], columns: Sequence[int]) -> Floats:
    """[lines, columns]. What is missing or no number is NaN."""
    if lines[0].strip():
        with contextlib.suppress(ValueError):
            numbers = np.loadtxt(lines, usecols=columns, comments=None, ndmin=2, encoding="latin1")
            if len(numbers) == len(lines):
                return numbers
    # Fortran has other ways to write an exponent, which only this slow way reads.
    numbers = np.full((len(lines), len(columns)), np.nan)
    for i, line in enumerate(lines):
        words = line.decode("latin1").split()
        if len(words) > max(columns):
            numbers[i] = [to_number(words[column]) for column in columns]
    return numbers


class _Events:
    """The events of a block, of which the first has this number in the file."""

    def __init__(self, path: Path, first: int) -> None:
        self._path = path
        self._first = first

    def error(self, position: int, cause: str) -> InputError:
        return damaged(f"{self._path}, event {self._first + position}", cause)

    def refuse(self, is_wrong: Bools, cause: str) -> None:
        if is_wrong.any():
            raise self.error(int(is_wrong.argmax()), cause)

    def tagged(self, tag: _Tag, parts: Sequence[bytes], whole: bytes) -> Floats:
        """The tag's numbers [events, numbers] in a part of each event. `whole` is those parts joined."""
        numbers = np.full((len(parts), sum(map(len, tag.columns))), np.nan)
        if tag.mark not in whole:
            return numbers
        found = list(map(tag.pattern.search, parts))
        has_tag = np.array(list(map(bool, found)))
        if has_tag.any():
            groups = zip(*(match.groups() for match in found if match), strict=True)
            numbers[has_tag] = np.hstack(list(map(_numbers, groups, tag.columns)))
        is_unreadable = has_tag & ~np.isfinite(numbers).all(axis=1)
        self.refuse(is_unreadable, f"its {tag.mark.decode()} cannot be read")
        return numbers


def parse(texts: list[bytes], path: Path, first: int) -> Block:
    """Read these events. `first` is the number of the first one in the file."""
    events = _Events(path, first)
    openings, first_lines, lines, rests = [], [], [], []
    counts: list[int] = []
    for text in texts:
        start = _START.search(text)
        if not start:
            raise events.error(len(counts), "it does not start as an event does")
        count = int(start[1])
        own = text[start.end() :].split(b"\n", count)
        if len(own) <= count or count < 3:
            raise events.error(len(counts), "its particles are not all there")
        openings.append(text[: start.start(1)])
        first_lines.append(start[2])
        counts.append(count)
        rests.append(own.pop())
        lines += own

    all_openings = b"".join(openings)
    all_rests = b"".join(rests)
    for mark, cause in _REFUSED.items():
        if mark in all_openings:
            raise InputError(f"{path}: {cause}")
    if len(OPENING.findall(all_openings)) > len(texts) or OPENING.search(all_rests):
        events.refuse(np.array([len(OPENING.findall(text)) > 1 for text in texts]), "it has no end")
    has_further = np.array(list(map(bool, map(_A_PARTICLE.match, rests))))
    events.refuse(has_further, "it has more particles than it says")

    weight, scale = _numbers(first_lines, _WEIGHT_AND_SCALE).T
    events.refuse(~np.isfinite(weight + scale), "its weight or its scale is no number")
    event = np.repeat(np.arange(len(texts)), counts)
    particles = _numbers(lines, _ID_STATUS_MOMENTUM)
    is_unreadable = ~(np.abs(particles) < _LARGEST)
    if is_unreadable.any():
        raise events.error(
            event[is_unreadable.any(axis=1)][0], "one of its particles cannot be read"
        )
    return Block(
        weight,
        scale,
        events.tagged(_TRIALS, openings, all_openings)[:, 0],
        events.tagged(_SHERPA_SCALE, openings, all_openings)[:, 0],
        events.tagged(_MADGRAPH, rests, all_rests),
        events.tagged(_PDF_LINE, rests, all_rests),
        event,
        particles[:, 0].astype(int),
        particles[:, 1].astype(int),
        particles[:, 2:],
    )
