"""A model as the table of an analysis: with its own PDF parameters, or with those of samples."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from ...base import Floats, InputError, counted, digest, suggest, warn_of
from ...observables.binning import Binning
from ...samples.names import bare
from ..model import Cell, Change, Model
from .table import Analysis, Channel, Origin, Process, bins_of

# A cell is lopsided if its up and down shifts have this share of its uncertainty in common.
_ONE_SIDED = 0.5
# This share of a process's yield may lie in other bins in its sample than in the model.
_UNLIKE = 0.05

Parts = dict[str, Floats]
"""An array [bin, parameter] for each process."""


def _table(model: Model) -> tuple[Analysis, dict[Cell, slice]]:
    """The model's processes without PDF uncertainties, and each cell's bins."""
    first = {cell.channel: cell for cell in reversed(model.cells)}
    names = list(dict.fromkeys(cell.channel for cell in model.cells))
    channels = [Channel(name, len(first[name].nominal), first[name].edges) for name in names]
    of_channel = dict(zip(names, bins_of(channels), strict=True))
    count = sum(channel.n_bins for channel in channels)
    processes = []
    for name in dict.fromkeys(cell.process for cell in model.cells):
        nominal = np.zeros(count)
        scale = np.ones(count)
        cells = {cell.channel: cell for cell in model.cells if cell.process == name}
        for channel, cell in cells.items():
            nominal[of_channel[channel]] = cell.nominal
            scale[of_channel[channel]] = cell.scale
        present = np.array([channel in cells for channel in names])
        processes.append(Process(name, present, nominal, np.zeros((count, 0)), None, scale=scale))
    bins = {cell: of_channel[cell.channel] for cell in model.cells}
    return Analysis(channels, processes, [], model.files), bins


def _in_natural_order(name: str) -> list[tuple[int, str]]:
    parts = re.split(r"(\d{1,18})", name)
    return [(int(part), "") if part.isdecimal() else (-1, part) for part in parts]


def _matching(model: Model, patterns: Sequence[str]) -> list[str]:
    names: set[str] = set()
    for pattern in patterns:
        matches = [name for name in model.parameters if fnmatchcase(name, pattern)]
        if not matches:
            raise InputError(
                f"{model.path}: no parameter matches {pattern!r}. Put the pattern in quotes, with * for "
                f"any text. It has {', '.join(model.parameters)[:300] or 'none'}."
            )
        names.update(matches)
    return sorted(names, key=_in_natural_order)


def _warn_of_lopsided(
    cells: Iterable[Cell], odd: Parts, even: Parts, bins: dict[Cell, slice]
) -> None:
    lopsided = []
    for cell in cells:
        in_common = np.linalg.norm(even[cell.process][bins[cell]])
        if in_common > _ONE_SIDED * np.linalg.norm(odd[cell.process][bins[cell]]):
            lopsided.append(f"{cell.process} in {cell.channel}")
    warn_of(
        "{cells}: the up and down shifts are far from opposite. The new parameters are symmetric, "
        "with half their difference, which understates a one-sided uncertainty. --asymmetric keeps it.",
        cells=lopsided,
    )


def with_its_own(
    model: Model, patterns: Sequence[str], asymmetric: bool
) -> tuple[Analysis, Change]:
    """The directions are the parameters that match, with the shifts (up − down)/2."""
    names = _matching(model, patterns)
    analysis, bins = _table(model)
    direction = {name: i for i, name in enumerate(names)}
    shape = len(analysis.expected), len(names)
    odd = {process.name: np.zeros(shape) for process in analysis.processes}
    even = {process.name: np.zeros(shape) for process in analysis.processes}
    kinds: dict[Cell, bool] = {}
    for (cell, name), effect in model.effects(set(names)).items():
        odd[cell.process][bins[cell], direction[name]] = (effect.up - effect.down) / 2
        even[cell.process][bins[cell], direction[name]] = (effect.up + effect.down) / 2
        kinds[cell] = kinds.get(cell, False) or effect.shape
    if not asymmetric:
        _warn_of_lopsided(kinds, odd, even, bins)
    origin = Origin("model", len(names), digest(names)[:12])
    processes = []
    for process in analysis.processes:
        if any(cell.process == process.name for cell in kinds):
            name = process.name
            process = replace(process, deviations=odd[name], even=even[name], origin=origin)
        processes.append(process)
    reading = f"{model.path}: replacing {counted(len(names), 'parameter')}, from {names[0]} to {names[-1]}."
    return replace(analysis, processes=processes, readings=[reading]), Change(model, names, kinds)


def _counterpart(what: str, name: str, known: Sequence[str], model: Model) -> str:
    """The model's process or channel of this name, also as a fitting program would spell it."""

    def plain(text: str) -> str:
        return re.sub(r"[^A-Za-z0-9]+", "_", text).strip("_")

    for spelling in (name, bare(name)):
        found = [candidate for candidate in known if candidate == spelling]
        found = found or [candidate for candidate in known if plain(candidate) == plain(spelling)]
        if len(found) == 1:
            return found[0]
    remedy = "NAME=FILE or --pattern" if what == "process" else "--pattern or --analysis"
    raise InputError(
        f"{model.path}: it has no {what} {name!r}.{suggest(name, known)} It has "
        f"{', '.join(known)[:300]}. Give the samples those names, with {remedy}."
    )


def _channels_in(model: Model, target: Analysis, samples: Analysis) -> list[str]:
    """The model's name for each channel of the samples. One alone needs no name."""
    known = {channel.name: channel for channel in target.channels}
    names = list(known)
    if not len(known) == len(samples.channels) == 1:
        names = [_counterpart("channel", given.name, names, model) for given in samples.channels]
    for name, channel in zip(names, samples.channels, strict=True):
        theirs = known[name].edges
        counting = theirs is not None and (np.diff(theirs) == 1).all()  # as Combine's often are
        differ = not counting and Binning(theirs).differs_from(Binning(channel.edges))
        if known[name].n_bins != channel.n_bins or differ:
            raise InputError(
                f"{model.path}: the bins of {name} are not those of the samples. Bin them as it does."
            )
    return names


def _check_alike(cell: Cell, nominal: Floats) -> None:
    sums = np.abs(nominal).sum(), np.abs(cell.nominal).sum()
    apart = not sums[0] or np.abs(nominal / sums[0] - cell.nominal / sums[1]).sum() / 2 > _UNLIKE
    if apart or ((nominal == 0) & (cell.nominal != 0)).any():
        warn_of(
            "{cells}: the sample has another shape than the model, or lacks some of its bins. Its "
            "relative shifts are used all the same. Check the variable and the cuts.",
            cells=[f"{cell.process} in {cell.channel}"],
        )


def with_samples(model: Model, samples: Analysis) -> tuple[Analysis, Change]:
    """The model's yields, each with the relative shifts of the sample of its name."""
    analysis, bins = _table(model)
    names = _channels_in(model, analysis, samples)
    source_bins = dict(zip(names, bins_of(samples.channels), strict=True))
    processes = {process.name: process for process in analysis.processes}
    kinds = {}
    for sample in [process for process in samples.processes if process.origin]:
        name = _counterpart("process", sample.name, list(processes), model)
        covered = {channel for channel, there in zip(names, sample.present, strict=True) if there}
        rows = np.zeros(len(analysis.expected), int)
        factor = np.zeros(len(analysis.expected))
        for cell in model.cells:
            if cell.process != name or not cell.nominal.any():
                continue
            if cell.channel not in covered:
                cause = "{cells}: the samples lack it, so it gets no PDF uncertainty."
                warn_of(cause, cells=[f"{name} in {cell.channel}"])
                continue
            rows[bins[cell]] = np.arange(len(sample.nominal))[source_bins[cell.channel]]
            nominal = sample.nominal[source_bins[cell.channel]]
            _check_alike(cell, nominal)
            factor[bins[cell]] = cell.nominal / np.where(nominal == 0, np.inf, nominal)
            kinds[cell] = len(cell.nominal) > 1
        processes[name] = replace(
            processes[name],
            deviations=factor[:, None] * sample.deviations[rows],
            even=None if sample.even is None else factor[:, None] * sample.even[rows],
            origin=sample.origin,
            variations={key: factor * shift[rows] for key, shift in sample.variations.items()},
            alphas_step=sample.alphas_step,
        )
    warn_of(
        "{parameters}: the model has these already. If they are PDF uncertainties, remove them, or "
        "they count twice.",
        parameters=[name for name in model.parameters if "pdf" in name.lower()],
    )
    files = [*samples.files, *model.files]
    made = Analysis(analysis.channels, list(processes.values()), samples.readings, files)
    return made, Change(model, [], kinds)
