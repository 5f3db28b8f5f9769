"""Fill the table from samples: add up each process's files, and line up their channels."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...base import Floats, InputError, warn_of
from ...base.words import first_few
from ...observables.binning import Binning
from ...pdf.uncertainty import ErrorModel
from ...samples.ids import Choice
from ...samples.load import check_finite, members_of, read_content
from ...samples.names import bare
from ...samples.pattern import check_all_are_channels
from ...samples.plausibility import check_events, check_members, check_nominal, without_total
from ...samples.protocol import Content, Histogram, Unit, WildEvent
from .inputs import Input
from .options import check_options, with_edges
from .prior import variations_of
from .table import Analysis, Channel, Origin, Process, bins_of

_MOST_LISTED = 4


class _Sample(NamedTuple):
    given: Input
    place: str
    """The sample's file, or else its name."""
    content: Content


class _Cell(NamedTuple):
    """What one sample adds to one process in one channel."""

    channel: int
    members: Floats
    """[bin, member]. Without PDF weights there is only member 0."""
    variance: Floats | None
    wild: Sequence[WildEvent]


@dataclass
class _Parts:
    """A process, before its samples are added up."""

    given: Input
    cells: list[_Cell] = field(default_factory=list)
    choices: dict[str, Choice | None] = field(default_factory=dict)
    """Which members each sample has."""
    totals: list[Floats] = field(default_factory=list)
    """Each sample's sums [member] before all cuts."""


def _read(given: Input) -> Iterator[_Sample]:
    for sample in given.samples:
        place = str(sample) if isinstance(sample, Path) else given.name
        content = read_content(sample, place, given.request)
        histograms = content.histograms
        if content.is_array:
            histograms = [without_total(histogram, place) for histogram in histograms]
        if not content.is_tree:
            histograms = [with_edges(histogram, given.request, place) for histogram in histograms]
        if content.by_name and not given.request.pattern and histograms[0].has_members:
            check_all_are_channels(histograms, place)
        if given.named and histograms[0].process:
            cause = "{places}: its processes keep their own names, and are not called {names}."
            warn_of(cause, places=[place], names=[given.name])
        yield _Sample(given, place, content._replace(histograms=histograms))


class _Channels:
    """The channels found so far. Histograms are matched by name, or by position if no name is shared."""

    def __init__(self) -> None:
        self.channels: list[Channel] = []
        self._keys: list[str] = []
        self._first: list[str] = []

    def _by_position(self, histograms: Sequence[Histogram], place: str) -> list[int]:
        if len(histograms) != len(self.channels):
            raise InputError(
                f"{place}: its bins are not those of {self._first[0]}. Samples are summed, so give "
                "their histograms the same names; --histogram chooses them."
            )
        if len(histograms) > 1:
            warn_of(
                "{places}: its histograms have other names than those of {first}, and are matched "
                "by their order.",
                places=[place],
                first=self._first[:1],
            )
        return list(range(len(histograms)))

    def match(self, histograms: Sequence[Histogram], place: str) -> list[int]:
        """The channel of each of one process's histograms."""
        keys = [bare(histogram.name) or histogram.name for histogram in histograms]
        if len(set(keys)) < len(keys):
            keys = [f"{histogram.name} {i}" for i, histogram in enumerate(histograms)]
        if self._keys and not set(keys) & set(self._keys) and not histograms[0].named:
            numbers = self._by_position(histograms, place)
        else:
            for key, histogram in zip(keys, histograms, strict=True):
                if key not in self._keys:
                    self._keys.append(key)
                    self._first.append(place)
                    n_bins = len(histogram.weights)
                    self.channels.append(Channel(histogram.name, n_bins, histogram.edges))
            numbers = list(map(self._keys.index, keys))
        for number, histogram in zip(numbers, histograms, strict=True):
            channel = self.channels[number]
            differ = Binning(channel.edges).differs_from(Binning(histogram.edges))
            if channel.n_bins != len(histogram.weights) or differ:
                raise InputError(
                    f"{place}: its bins are not those of {self._first[number]}, in {channel.name}. "
                    "Samples are summed, so give all the same bins."
                )
        return numbers


def _add(
    parts: _Parts, sample: _Sample, histograms: Sequence[Histogram], numbers: list[int]
) -> None:
    """Add one sample's histograms of one process."""
    place = sample.place
    given = sample.given
    choices = []
    values = []
    for histogram in histograms:
        if histogram.has_members:
            members, choice = members_of(histogram, given.request.wanted, place)
            choices.append(choice)
        else:
            members = histogram.weights
            check_finite(members, histogram.name, place)
        values.append(members)
    if len(set(map(str, choices))) > 1:
        raise InputError(
            f"{place}: its histograms have different members. Choose with --histogram."
        )
    check_nominal(values, histograms, place)
    key = place if isinstance(sample.given.samples[0], Path) else f"{place} {len(parts.choices)}"
    if Path(key).resolve() in map(Path.resolve, map(Path, parts.choices)):
        raise InputError(f"{place}: it is given twice for one process. Remove one.")
    parts.choices[key] = choices[0] if choices else None
    for number, members, histogram in zip(numbers, values, histograms, strict=True):
        variance = None if histogram.variance is None else given.factor**2 * histogram.variance
        wild = [event._replace(scatter=given.factor * event.scatter) for event in histogram.wild]
        parts.cells.append(_Cell(number, given.factor * members, variance, wild))
    if histograms[0].totals and choices:
        weights, nominal = histograms[0].totals
        sums = choices[0].take(weights[None], np.array([nominal]), place, check=False)
        parts.totals.append(given.factor * sums[0])


def _common_choice(name: str, parts: _Parts) -> tuple[str, Choice | None]:
    """The first sample of a process, and the members that all of them must have."""
    (first, choice), *others = parts.choices.items()
    for place, other in others:
        if str(other) != str(choice):
            raise InputError(
                f"{place}: it has {other or 'no PDF weights'}, but {first} has "
                f"{choice or 'none'}. The files of {name} are added up, so they need one set. Choose "
                "it with --pdf or --ids, or make them separate processes."
            )
    return first, choice


def _summed(name: str, parts: _Parts, channels: Sequence[Channel]) -> Floats:
    """The sum of a process's samples [bins of all channels, member]."""
    bins = bins_of(channels)
    width = max(cell.members.shape[1] for cell in parts.cells)
    members = np.zeros((bins[-1].stop, width))
    for cell in parts.cells:
        members[bins[cell.channel]] += cell.members
    for cell in parts.cells:
        where = f"{name} in {channels[cell.channel].name}"
        check_events(cell.wild, members[bins[cell.channel]], where)
        if cell.members.shape[1] < width:
            warn_of("{cells}: no PDF weights, unlike its other channels.", cells=[where])
    if parts.totals:
        totals = np.sum(parts.totals, axis=0)
        if not (totals * totals[0] > 0).all():
            raise InputError(
                f"{name}: a member's sum of weights is 0 or has the wrong sign. Check them."
            )
        members *= totals[0] / totals
    return members


def _variance(parts: _Parts, bins: Sequence[slice], count: int) -> Floats | None:
    """The sums of squared weights [bin], if every histogram has them."""
    variance = np.zeros(count)
    for cell in parts.cells:
        if cell.variance is None:
            return None
        variance[bins[cell.channel]] += cell.variance
    return variance


def _process(
    name: str, parts: _Parts, channels: Sequence[Channel]
) -> tuple[Process, ErrorModel | None]:
    place, choice = _common_choice(name, parts)
    members = _summed(name, parts, channels)
    bins = bins_of(channels)
    if not members.any():
        raise InputError(
            f"{place}: {name} has no event with a weight in any bin. Widen the edges or the cuts."
        )
    present = np.isin(range(len(channels)), [cell.channel for cell in parts.cells])
    variance = _variance(parts, bins, len(members))
    if choice is None:
        return Process(name, present, members[:, 0], members[:, :0], None, variance=variance), None
    prior = parts.given.prior
    errors = prior.error_model(members.shape[1], choice, place)
    check_members(members, errors, place if name in place else f"{name} in {place}")
    identity = choice.first_id or prior.set_index
    process = Process(
        name,
        present,
        members[:, 0],
        errors.deviations(members),
        Origin(errors.kind, errors.n_directions, str(identity) if identity else None),
        variations_of(errors, members),
        prior.alphas_step(errors, identity),
        variance,
        even=errors.even_parts(members) if errors.kind == "hessian" else None,
    )
    return process, errors


def _reading(
    sample: _Sample, parts: dict[str, _Parts], errors: dict[str, ErrorModel | None]
) -> str:
    content = sample.content
    said = {}
    for name in _by_process(sample):
        choice = next(iter(parts[name].choices.values()))
        model = errors[name]
        said[name] = f"{choice}, as {model.kind}{model.suffix}" if model else "no PDF weights"
    if len(set(said.values())) == 1:
        what = next(iter(said.values()))
    else:
        what = "; ".join(f"{name} has {members}" for name, members in said.items())
    line = f"{sample.place}: {what}. Read from {content.how}."
    if content.left_out:
        line += f" Left out: {', '.join(first_few(content.left_out, _MOST_LISTED))}."
    return line


def read_analysis(inputs: Sequence[Input]) -> tuple[Analysis, dict[str, Unit]]:
    """The table, and what each sample's values are."""
    samples = [sample for given in inputs for sample in _read(given)]
    check_options([(sample.place, sample.given.request, sample.content) for sample in samples])
    found = [(sample, *process) for sample in samples for process in _by_process(sample).items()]
    if not any(histogram.has_members for *_, histograms in found for histogram in histograms):
        raise InputError(
            f"{samples[0].place}: no PDF weights were found in {samples[0].content.how}. Name a "
            "tree's array with --branch, or a file's histograms with --pattern."
        )
    channels = _Channels()
    parts = {name: _Parts(sample.given) for sample, name, _ in found}
    # Samples with PDF weights come first, since they say which channels there are.
    for sample, name, histograms in sorted(found, key=lambda entry: not entry[2][0].has_members):
        _add(parts[name], sample, histograms, channels.match(histograms, sample.place))
    made = {name: _process(name, parts[name], channels.channels) for name in parts}
    lacking = [name for name, (_, errors) in made.items() if errors is None]
    warn_of("{processes}: no PDF weights, so no PDF uncertainty.", processes=lacking)

    errors = {name: model for name, (_, model) in made.items()}
    readings = [_reading(sample, parts, errors) for sample in samples]
    files = [sample.place for sample in samples if os.path.lexists(sample.place)]
    processes = [process for process, _ in made.values()]
    units: dict[str, Unit] = {}
    for sample in samples:
        kinds = {histogram.unit for histogram in sample.content.histograms}
        units[sample.place] = kinds.pop() if len(kinds) == 1 else "other"
    return Analysis(channels.channels, processes, readings, files), units


def _by_process(sample: _Sample) -> dict[str, list[Histogram]]:
    found: dict[str, list[Histogram]] = {}
    for histogram in sample.content.histograms:
        found.setdefault(histogram.process or sample.given.name, []).append(histogram)
    return found
