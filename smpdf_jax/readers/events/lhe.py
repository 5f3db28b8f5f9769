"""LHE files of one process as an observable."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...base import InputError, Source, digest, to_number, warn_about
from ...observables.beams import Beams
from ...observables.binning import Binning
from ...observables.events import Events, Reading
from ...observables.model import Observable
from .arrays import KIND
from .checks import LEAST_SCALE, MOST_POWER, MOST_SCALE
from .filled import Filled
from .histograms import (
    Histogram,
    binning_of,
    choose_histograms,
    closed,
    common_kinds,
    parse_histogram,
)
from .particles import count_by_kind
from .run import Run, differ


class Merged(NamedTuple):
    """The events of one or more files."""

    filled: Filled
    binning: Binning
    beams: Beams
    events: Events
    content_hash: str


def checked_reading(
    place: object, histograms: str | Sequence[str], pdf: object, muf: object, alphas_power: object
) -> Reading:
    """The user's choices, which may be text as on the command line."""
    scale = None if muf is None else to_number(muf)
    if muf is not None and not (scale and LEAST_SCALE <= scale <= MOST_SCALE):
        raise InputError(f"{place}: muf cannot be {muf!r}. Give a number of GeV, as in @muf=91.2.")
    power = None if alphas_power is None else to_number(alphas_power)
    if alphas_power is not None and power not in range(MOST_POWER + 1):
        raise InputError(
            f"{place}: the power of alpha_s cannot be {alphas_power!r}. Give a whole number, as in "
            "@alphas_power=2."
        )
    if pdf == "":
        raise InputError(
            f"{place}: @pdf= names no set. Give its name, its LHAPDF ID or its folder."
        )
    return Reading(
        (histograms,) if isinstance(histograms, str) else tuple(histograms),
        None if pdf is None else str(pdf),
        scale,
        None if power is None else int(power),
    )


def _check_same_process(first: Run, other: Run) -> None:
    """Samples are averaged, which would be wrong for those of different processes."""
    (own, own_error), (others, others_error) = first.cross_section, other.cross_section
    cause = None
    if first.header.beams != other.header.beams:
        cause = f"they are of {first.header.beams} and of {other.header.beams}"
    elif differ(own, others, np.hypot(own_error, others_error)):
        cause = f"their cross sections are {own:.4g} and {others:.4g} pb"
    for one, another in ((first, other), (other, first)):
        lacking = set(common_kinds(one.particles, one.n_events)) - set(
            count_by_kind(another.particles)
        )
        if lacking and another.n_events >= one.n_events / 4:
            cause = cause or f"only {one.path.name} has the particle {min(lacking)}"
    if cause:
        raise InputError(
            f"{first.path} and {other.path} are not samples of one process: {cause}. Fill a grid for "
            "each, and add those with --derive."
        )
    if first.fingerprint == other.fingerprint:
        raise InputError(
            f"{first.path} and {other.path} have the same events. Give only one of them."
        )


def _check_filled(histograms: Sequence[Histogram], runs: Sequence[Run], filled: Filled) -> None:
    """Refuse a histogram that no event falls into."""
    particles = sum((run.particles for run in runs), Counter())
    ends = np.cumsum([len(histogram.edges) - 1 for histogram in histograms])
    for i, counts in enumerate(np.split(filled.counts, ends[:-1])):
        if counts.any():
            continue
        lowest, highest = _extremes(runs, i)
        if runs[0].cross_section == (0, 0):
            cause = "all its weights are zero. Give another file."
        elif lowest > highest:
            cause = (
                f"no event has the particles for {histograms[i].name}, or a finite value of it. Choose "
                f"among the PDG IDs {', '.join(map(str, sorted(particles)))}."
            )
        else:
            cause = (
                f"no event falls into @{histograms[i]}. Its values are from {lowest:.4g} to "
                f"{highest:.4g}, so choose other edges."
            )
        raise InputError(f"{runs[0].path}: {cause}")


def _extremes(runs: Sequence[Run], histogram: int) -> tuple[float, float]:
    lowest, highest = zip(*(run.extremes[histogram] for run in runs), strict=True)
    return min(lowest), max(highest)


def _warn_of_late_particles(run: Run, early: list[str]) -> None:
    late = [kind for kind in common_kinds(run.particles, run.n_events) if kind not in early]
    if late:
        warn_about(
            run.path,
            f"the bins are chosen from its first events, which lack the particles {', '.join(late)}. "
            "Shuffle the events, or give histograms of your own.",
        )


def merge_files(sources: Sequence[Source], reading: Reading) -> Merged:
    """The mean of samples of one process. Each counts by its number of events."""
    histograms = [parse_histogram(text, sources[0].path) for text in reading.histograms]
    runs: list[Run] = []
    total = None
    for source in sources:
        run = Run(source, reading)
        first_events = run.peek()
        histograms = histograms or choose_histograms(first_events)
        part = run.fill(histograms, sources[0].name).times(run.n_events)
        if not runs and not reading.histograms:
            _warn_of_late_particles(run, list(count_by_kind(first_events.count_by_id())))
        for earlier in runs:
            _check_same_process(earlier, run)
        runs.append(run)
        total = part if total is None else total + part
    assert total
    filled = total.times(1 / sum(run.n_events for run in runs))
    _check_filled(histograms, runs, filled)
    if not reading.histograms:
        histograms = [
            closed(histogram, *_extremes(runs, i)) for i, histogram in enumerate(histograms)
        ]

    binning = replace(binning_of(histograms), title=runs[0].header.process)
    exact = reading._replace(histograms=tuple(map(str, histograms)), pdf=runs[0].chosen_set)
    events = Events(filled.sample, exact, not reading.histograms, filled.tally(binning))
    of_files = [run.fingerprint for run in runs]
    content_hash = digest(of_files, exact.histograms, exact.muf, exact.alphas_power)
    return Merged(filled, binning, runs[0].header.beams, events, content_hash)


def read_events(source: Source, reading: Reading) -> Observable:
    filled, binning, beams, events, content_hash = merge_files([source], reading)
    if source.antiproton and not beams.antiproton:
        raise InputError(f"{source.path}: its events are of {beams}. Leave out the antiproton.")
    n_bins = len(filled.counts)
    return Observable(
        source.name,
        source.path,
        KIND,
        content_hash,
        tuple(range(n_bins)),
        bins_in_file=n_bins,
        binning=binning,
        content=filled.grid(str(source.path), binning, beams),
        beams=beams,
        events=events,
    )
