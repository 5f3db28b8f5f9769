"""From the numbers of an LHE file to what the PDFs see: each event's partons, x, scale and alpha_s."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from smpdf_backends.protocol import usable_cores

from ...base import Floats, Ints, damaged
from ...base.runtime import in_advance
from ...observables.events import Collisions, Reading
from ...samples.lhe import LheFile
from ..worker import parse_apart
from .filled import CHUNK
from .header import Header
from .parse import Block, parse
from .particles import Particles

_INCOMING, _FINAL, _DECAYED = -1, 1, 2
_NEUTRAL = 21, 22
_ROUNDING = 1e-6  # of x, from the few digits of a file's momenta
_SAME_SCALE = 0.1  # in its logarithm
_BLOCKS_WITHOUT_WORKERS = 32  # Parsing so many takes about as long as starting a worker.
_BLOCKS_IN_ADVANCE = 96  # The workers must have enough to do while a chunk is filled.


class Notes(NamedTuple):
    """For each of these statements, the number of events of which it is true."""

    at_leading_order: int
    """MadGraph says that it has one PDF for each beam, and one scale for its powers of alpha_s."""
    with_power: int
    with_several_scales: int
    at_own_mass: int
    """Its mass stands for a scale that the file does not give."""
    negative: int


class Chunk(NamedTuple):
    collisions: Collisions
    particles: Particles
    notes: Notes
    trials: float
    """The number of attempts that gave these events. Most generators need one for each."""


def _incoming(block: Block, header: Header, path: Path, first: int) -> Floats:
    """[events, (pid1, pid2, x1, x2)]. The parton with the larger pz is from the first beam."""
    rows: Ints = np.flatnonzero(block.status == _INCOMING)
    counts = np.bincount(block.event[rows], minlength=len(block.weight))
    if (counts != 2).any():
        raise damaged(
            f"{path}, event {first + np.argmax(counts != 2)}", "it lacks two incoming partons"
        )
    rows = rows.reshape(-1, 2)
    is_reversed = block.momentum[rows[:, 0], 2] < block.momentum[rows[:, 1], 2]
    rows[is_reversed] = rows[is_reversed, ::-1]
    # Generators give partons a mass afterwards, but keep the sum of their momenta.
    pz, energy = block.momentum[rows].sum(axis=1)[:, 2:].T
    x = np.column_stack([energy + pz, energy - pz]) / (2 * np.array(header.energies))
    x = np.where((x > 1) & (x < 1 + _ROUNDING), 1, x)
    return np.column_stack([block.pid[rows], x])


def _in_a_proton(pid: Floats, hadron: int) -> Ints:
    pids = np.where(pid == 0, 21, pid).astype(int)
    return pids if hadron > 0 else np.where(np.isin(pids, _NEUTRAL), pids, -pids)


def _first_known(*choices: Floats | float | None) -> Floats:
    """For each event, the first of these that is not NaN."""
    known = np.array(np.nan)
    for choice in choices:
        if choice is not None:
            known = np.where(np.isnan(known), choice, known)
    return known


# Impossible values are refused later, by their event.
@np.errstate(invalid="ignore", divide="ignore")
def _chunk(texts: list[bytes], header: Header, reading: Reading, path: Path, first: int) -> Chunk:
    block = parse(texts, path, first)
    # POWHEG's line has the partons before the hardest emission, on which the weight depends.
    pid1, pid2, x1, x2 = _first_known(
        block.pdf_line[:, :4], _incoming(block, header, path, first)
    ).T
    power, mur, n_further, n_pdfs1, muf1, n_pdfs2, muf2 = block.madgraph.T

    of_madgraph = np.sqrt(muf1 * muf2)
    stated = _first_known(
        reading.muf, of_madgraph, block.pdf_line[:, 4], np.sqrt(block.muf2), header.fixed_scale
    )
    # At NLO the scale column is where the shower starts, which can be far below the hard scale.
    mass = np.sqrt(x1 * x2) * (header.beams.energy or 0)
    q = _first_known(stated, mass if header.is_nlo else block.scale)
    others = np.array([muf1, muf2, np.where(power > 0, mur, q)])

    powers = _first_known(reading.alphas_power, power + n_further)
    statements = (
        (n_pdfs1 == 1) & (n_pdfs2 == 1) & (n_further == 0),
        ~np.isnan(powers),
        (np.abs(np.log(others / q)) > _SAME_SCALE).any(axis=0),
        np.isnan(stated) & header.is_nlo,
        block.weight < 0,
    )
    notes = Notes._make(int(is_true.sum()) for is_true in statements)
    collisions = Collisions(
        _in_a_proton(pid1, header.hadrons[0]),
        _in_a_proton(pid2, header.hadrons[1]),
        x1,
        x2,
        q,
        np.nan_to_num(powers).astype(int),
        block.weight,
    )
    outgoing = np.isin(block.status, (_FINAL, _DECAYED))
    particles = Particles.of(
        len(q),
        block.event[outgoing],
        block.pid[outgoing],
        block.status[outgoing] == _FINAL,
        block.momentum[outgoing],
    )
    return Chunk(collisions, particles, notes, float(_first_known(block.trials, 1).sum()))


def _joined(chunks: list[Chunk]) -> Chunk:
    return Chunk(
        Collisions.joined([chunk.collisions for chunk in chunks]),
        Particles.joined([chunk.particles for chunk in chunks]),
        Notes._make(np.sum([chunk.notes for chunk in chunks], axis=0).tolist()),
        sum(chunk.trials for chunk in chunks),
    )


def _jobs(
    file: LheFile, header: Header, reading: Reading, path: Path
) -> Iterator[Callable[[], Chunk]]:
    n_read = 0
    for texts in file.blocks():
        yield partial(_chunk, texts, header, reading, path, n_read + 1)
        n_read += len(texts)


def _parts(file: LheFile, header: Header, reading: Reading, path: Path) -> Iterator[Chunk]:
    """Each block's events. Parsing holds the interpreter, so workers take over in a large file."""
    jobs = _jobs(file, header, reading, path)
    for job in itertools.islice(jobs, _BLOCKS_WITHOUT_WORKERS if usable_cores() > 1 else None):
        yield job()
    yield from in_advance((partial(parse_apart, job, path) for job in jobs), _BLOCKS_IN_ADVANCE)


def chunks_of(file: LheFile, header: Header, reading: Reading, path: Path) -> Iterator[Chunk]:
    """The file's events, in chunks that are worth filling at once."""
    parts = []
    n_events = 0
    for part in _parts(file, header, reading, path):
        parts.append(part)
        n_events += part.particles.n_events
        if n_events >= CHUNK:
            yield _joined(parts)
            parts = []
            n_events = 0
    if parts:
        yield _joined(parts)
