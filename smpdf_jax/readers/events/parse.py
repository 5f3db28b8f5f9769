"""The numbers of a block of LHE events."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...base import Bools, Floats, InputError, Ints, damaged, to_number
from ...samples.lhe import OPENING

# An event's first line has the number of its particles, its process, its weight and its scale.
_START = re.compile(OPENING.pattern + rb"\s*(\d{1,6})[ \t]+\S+[ \t]+(\S+)[ \t]+(\S+).*\n")
_ID_STATUS_MOMENTUM = 0, 1, 6, 7, 8, 9
_OF_A_BEAM = rb"\s*<pdfrwt[^>]*>\s*(\d+)[^<]*\s([^\s<]+)\s*</pdfrwt>"
_MADGRAPH = re.compile(
    rb"<rscale>\s*(\d+)\s+([^\s<]+)\s*</rscale>\s*<asrwt>\s*(\d+)[^<]*</asrwt>" + 2 * _OF_A_BEAM
)
_PDF_LINE = re.compile(rb"#pdf" + 5 * rb"[ \t]+([^\s<]+)")
_SHERPA_SCALE = re.compile(rb"""muf2=["']([^"'<>]+)""")
_TRIALS = re.compile(rb"""trials=["']([^"'<>]+)""")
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
    try:
        numbers = np.loadtxt(lines, usecols=columns, comments=None, ndmin=2, encoding="latin1")
        if len(numbers) == len(lines):
            return numbers
    except ValueError:
        pass
    # Fortran has other ways to write an exponent, which only the slow way reads.
    rows = (dict(enumerate(line.decode("latin1").split())) for line in lines)
    return np.array([[to_number(row.get(column)) for column in columns] for row in rows], float)


class _Texts:
    """The texts of a block, whose first event has this number in the file."""

    def __init__(self, texts: list[bytes], path: Path, first: int) -> None:
        self.texts = texts
        self.path = path
        self.first = first

    def refuse(self, is_wrong: Bools | list[bool], cause: str) -> None:
        if np.any(is_wrong):
            raise damaged(f"{self.path}, event {self.first + np.argmax(is_wrong)}", cause)

    def tagged(self, pattern: re.Pattern[bytes], parts: Sequence[bytes]) -> Floats:
        """The numbers [events, groups] that the pattern finds in a part of each event."""
        found = list(map(pattern.search, parts))
        rows = [i for i, match in enumerate(found) if match]
        numbers = np.full((len(parts), pattern.groups), np.nan)
        if rows:
            lines = [b" ".join(match.groups()) for match in found if match]
            numbers[rows] = _numbers(lines, range(pattern.groups))
            is_unreadable = np.isnan(numbers).any(axis=1) & np.array(list(map(bool, found)))
            self.refuse(is_unreadable, "a number after its particles cannot be read")
        return numbers


def parse(texts: list[bytes], path: Path, first: int) -> Block:
    """Read these events. `first` is the number of the first one in the file."""
    block = _Texts(texts, path, first)
    before, first_lines, lines, after = [], [], [], []
    counts: list[int] = []
    for text in texts:
        start = _START.search(text)
        if not start:
            raise damaged(
                f"{path}, event {first + len(counts)}", "it does not start as an event does"
            )
        count = int(start[1])
        *own, rest = text[start.end() :].split(b"\n", count)
        if len(own) < count or count < 3 or b"<event" in rest:
            raise damaged(f"{path}, event {first + len(counts)}", "its particles are not all there")
        before.append(text[: start.start(1)])
        first_lines.append(start[2] + b" " + start[3])
        counts.append(count)
        lines += own
        after.append(rest)

    between = b"".join(before)
    for mark, cause in _REFUSED.items():
        if mark in between:
            raise InputError(f"{path}: {cause}")
    weight, scale = _numbers(first_lines, (0, 1)).T
    block.refuse(~np.isfinite(weight + scale), "its weight or its scale is no number")
    event = np.repeat(np.arange(len(texts)), counts)
    particles = _numbers(lines, _ID_STATUS_MOMENTUM)
    n_unreadable = np.bincount(event, ~(np.abs(particles) < 1e15).all(axis=1))
    block.refuse(n_unreadable > 0, "a line of its particles cannot be read")
    return Block(
        weight,
        scale,
        block.tagged(_TRIALS, before)[:, 0],
        block.tagged(_SHERPA_SCALE, before)[:, 0],
        block.tagged(_MADGRAPH, after),
        block.tagged(_PDF_LINE, after),
        event,
        particles[:, 0].astype(int),
        particles[:, 1].astype(int),
        particles[:, 2:],
    )
