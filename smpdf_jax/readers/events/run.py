"""One LHE file, filled into histograms and normalised to pb."""

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...base import InputError, Source, digest, warn_about
from ...base.runtime import report
from ...observables.events import Reading
from ...pdf.locate import find_member, listed_sets
from ...samples.events import no_events
from ...samples.lhe import LheFile
from .checks import check_collisions
from .chunks import Chunk, Notes, chunks_of
from .filled import Filled
from .generator import Generator
from .header import FIRST_LHAPDF_ID, Header, read_header
from .histograms import Histogram, bins_of
from .particles import Particles

# Cross sections differ if they are further apart than both of these allow together.
_STANDARD_ERRORS = 5
_SHARE = 0.1


def differ(first: float, second: float, error: float) -> bool:
    """Whether two cross sections cannot be the same. `error` is the statistical one of their difference."""
    return abs(first - second) > _STANDARD_ERRORS * error + _SHARE * max(abs(first), abs(second))


def _generator_of(header: Header, chosen: str | None, path: Path) -> Generator:
    """The member that the user has `chosen`, or else the one that the header names."""
    stated, of_second_beam = header.set_ids
    is_lhapdf = stated >= FIRST_LHAPDF_ID
    if chosen:
        generator = Generator.of(chosen)
        own = generator.pdf.set_index
        if is_lhapdf and own and own != stated:
            warn_about(
                path,
                f"its header names the set {stated}, but {generator.pdf.name} has the ID {own}. Unless "
                "the header is wrong, the predictions are off by the ratio of the two sets.",
            )
        return generator
    remedy = f"give the set that the events were made with, as in {path.name}@pdf=NAME"
    if stated != of_second_beam:
        raise InputError(
            f"{path}: its beams have the sets {stated} and {of_second_beam}, but one must serve both. "
            f"If the header is wrong, {remedy}."
        )
    if not is_lhapdf:
        cause = (
            f"its set {stated} is the generator's own number" if stated > 0 else "it names no set"
        )
        raise InputError(f"{path}: {cause}. Get that set with `smpdf get NAME`, and {remedy}.")
    try:
        find_member(stated)
    except InputError as error:
        name = listed_sets().get(stated)
        raise InputError(
            f"{path}: its events were made with the set {f'{stated} ({name})' if name else stated}, which "
            f"is not on the search path. Get it with `smpdf get {stated}`, or {remedy}."
        ) from error
    return Generator.of(stated)


class Run:
    """A file that is read once, chunk by chunk."""

    def __init__(self, source: Source, reading: Reading) -> None:
        self.path = source.path
        self._file = LheFile(source)
        self.header = read_header(self._file.header, self.path)
        self._chunks = chunks_of(self._file, self.header, reading, self.path)
        self._size = self.path.stat().st_size
        report("Reading events", 0, self._size)
        first = next(self._chunks, None)
        if first is None:
            raise no_events(source)
        self._first_chunks = [first]
        self._generator = _generator_of(self.header, reading.pdf, self.path)
        self.chosen_set = reading.pdf
        if reading.pdf and Path(reading.pdf).name != reading.pdf:
            self.chosen_set = str(Path(reading.pdf).expanduser().resolve())

        # What has been read so far.
        self.n_events = 0
        self.particles: Counter[int] = Counter()
        self.extremes: list[tuple[float, float]] = []
        """The lowest and the highest value in each histogram."""
        self._notes = Notes(0, 0, 0, 0, 0)
        self._trials = 0.0
        self._sum = 0.0
        self._sum_of_squares = 0.0

    def peek(self) -> Particles:
        """The particles of the first events, before any are filled."""
        return self._first_chunks[0].particles

    def _fill_chunk(self, chunk: Chunk, histograms: Sequence[Histogram]) -> Filled:
        bins = []
        n_bins = 0
        for i, histogram in enumerate(histograms):
            values = histogram.values(chunk.particles)
            lowest, highest = self.extremes[i]
            finite = values[np.isfinite(values)]
            self.extremes[i] = finite.min(initial=lowest), finite.max(initial=highest)
            own = bins_of(values, histogram.edges)
            bins.append(np.where(own >= 0, n_bins + own, -1))
            n_bins += len(histogram.edges) - 1

        used = np.flatnonzero(chunk.collisions.weight)
        events = chunk.collisions.take(used)
        numbers = self.n_events + 1 + used
        place = str(self.path)
        check_collisions(
            events, place, numbers, "Check the file, or give a fixed scale with @muf=."
        )
        remedy = "Give the right set with @pdf=, or a fixed scale with @muf=."
        divided = self._generator.divided(events, place, numbers, remedy)
        return Filled.of(events, divided, np.array(bins)[:, used], n_bins)

    def _count(self, chunk: Chunk) -> None:
        weights = chunk.collisions.weight
        self.n_events += len(weights)
        self.particles += chunk.particles.count_by_id()
        self._notes = Notes._make(np.add(self._notes, chunk.notes).tolist())
        self._trials += chunk.trials
        self._sum += weights.sum()
        self._sum_of_squares += (weights**2).sum()

    @property
    def _to_pb(self) -> float:
        """The factor with which the weights add up to the cross section."""
        if self.header.weights == "sum":
            return 1.0
        if self.header.weights == "relative" and self.header.cross_section and self._sum:
            return self.header.cross_section / self._sum
        return 1 / self._trials

    @property
    def cross_section(self) -> tuple[float, float]:
        """The total in pb, and its statistical error."""
        variance = max(0, self._sum_of_squares - self._sum**2 / self._trials)
        return self._to_pb * self._sum, abs(self._to_pb) * math.sqrt(variance)

    def _warn(self) -> None:
        stated = self.header.cross_section
        total, error = self.cross_section
        if stated and differ(total, stated, error):
            warn_about(
                self.path,
                f"the {self.header.weights} of its weights is {total:.4g} pb, but its header states "
                f"{stated:.4g} pb. The weights are used. Relative uncertainties are the same either way.",
            )
        if not stated and self.header.weights == "relative" and self._trials == self.n_events:
            warn_about(
                self.path,
                "its header states no cross section, so the mean of its weights is taken as one in pb.",
            )
        if self._notes.at_own_mass:
            warn_about(
                self.path,
                "its scale column is the shower's, so the partons' mass is taken as the factorisation "
                "scale. Give a fixed one with @muf= if the events had that.",
            )

    @property
    def _reweighting(self) -> str:
        if self.header.is_nlo or self.header.is_merged:
            return "approximate"
        if self._notes.at_leading_order == self.n_events:
            return "exact"
        return "approximate" if self._notes.negative else "unknown"

    def fill(self, histograms: Sequence[Histogram], name: str) -> Filled:
        """Read all events into these histograms, in pb. Warnings call the observable `name`."""
        self.extremes = [(math.inf, -math.inf)] * len(histograms)
        filled = None
        for chunk in itertools.chain([self._first_chunks.pop()], self._chunks):
            part = self._fill_chunk(chunk, histograms)
            filled = part if filled is None else filled + part
            self._count(chunk)
            report("Reading events", self._file.bytes_read, self._size)
        assert filled
        filled.warn_unless_accurate(self._generator, name)
        self._warn()
        has_powers = self._notes.with_power == self.n_events
        return replace(
            filled.times(self._to_pb),
            reweighting=self._reweighting,
            scales_differ=self._notes.with_several_scales > _SHARE * self.n_events,
            fixed_alphas=() if has_powers else (self._generator.pdf.alphas_mz,),
        )

    @property
    def fingerprint(self) -> str:
        """A hash of the file's text, and of the generator's PDFs. It is part of a stored set's format."""
        return digest(self._file.hash.hexdigest(), self._generator.pdf.fingerprint)
