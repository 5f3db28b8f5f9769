"""Fill every channel's histogram of each weight from a tree, in one pass over its events."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...base import Bools, Floats, InputError, Ints, counted, warn_of
from ...observables.binning import as_limits
from ..protocol import Content, Histogram, Region, Request, WildEvent
from .formula import as_condition
from .tree import Run, Tree

# An event is wild if its weights scatter far more than is usual, and by a notable share.
_WILD_FACTOR = 10.0
_WILD_FRACTION = 0.1
# Only the wildest events of a run are remembered, so that memory stays bounded.
_MOST_WILD = 20
# A weight that is 0 in a larger share of the events holds a cut.
_FEW_ZEROS = 0.01


def _passing(run: Run, cuts: Sequence[str]) -> Bools:
    passing = np.ones(len(run), bool)
    for cut in cuts:
        passing &= as_condition(run.evaluate(cut), cut)
    return passing


class _Sums:
    """One channel, so far."""

    def __init__(self, region: Region, width: int) -> None:
        if region.edges is not None and region.variable is None:
            raise InputError("for a tree, --variable and --edges go together. Give both.")
        self.region = region
        self.edges = np.array([0, 2] if region.edges is None else region.edges, float)
        count = len(self.edges) - 1
        self.weights = np.zeros((count, width))
        self.nominal = np.zeros(count)
        self.squares = np.zeros(count)
        self.wild: list[WildEvent] = []

    def bins(self, run: Run) -> Ints:
        """Each event's bin, or -1 if it is cut, outside the edges, or lacks the variable."""
        bins = np.searchsorted(self.edges, run.evaluate(self.region.variable or "1"), "right") - 1
        inside = (bins < len(self.nominal)) & _passing(run, self.region.cuts)
        return np.where(inside, bins, -1)

    def add(self, bins: Ints, factor: Floats, weights: Floats, relative: bool) -> None:
        from scipy.sparse import csr_array

        events = np.flatnonzero(bins >= 0)
        count = len(self.nominal)
        bins = bins[events]
        factor = factor[events]
        self.weights += csr_array((factor, (bins, events)), (count, len(weights))) @ weights
        self.nominal += np.bincount(bins, factor, count)
        nominal = factor if relative else factor * weights[events, 0]
        self.squares += np.bincount(bins, nominal**2, count)


def _scatter(tree: Tree, entries: Ints, factor: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The standard deviation of each event's weights, and their root mean square."""
    square = np.einsum("ew,ew->e", weights, weights, dtype=float) / tree.width
    finite = np.isfinite(square * factor)
    if not finite.all():
        raise InputError(
            f"{tree.path}: a weight of event {entries[finite.argmin()]} is not finite. Leave it out "
            f'with a cut, such as --cut "abs({tree.branch}[1]) < 1e9".'
        )
    mean = np.einsum("ew->e", weights, dtype=float) / tree.width
    return np.sqrt((square - mean**2).clip(min=0)), np.sqrt(square)


def _wild_events(factor: Floats, scatter: Floats, size: Floats) -> Ints:
    relative = scatter / np.where(size > 0, size, 1.0)
    wild = np.flatnonzero(relative > max(_WILD_FACTOR * np.median(relative), _WILD_FRACTION))
    return wild[np.argsort(-np.abs(factor * scatter)[wild])[:_MOST_WILD]]


def _cut_against(tree: Tree, weights: Floats) -> str:
    """One that an event with these weights fails by far."""
    ratios = np.abs(weights / (weights[0] or 1e-30) - 1)
    first = tree.part.start
    furthest = tree.part.start + int(ratios.argmax())
    limit = min(ratios.max() / 2, 100)
    rounded = float(f"{limit:.2g}")
    return f"abs({tree.branch}[{furthest}] / {tree.branch}[{first}] - 1) < {rounded:g}"


class _Totals:
    """Each weight's sum before all cuts."""

    def __init__(self, tree: Tree) -> None:
        self._tree = tree
        self.weights = np.zeros(tree.width)
        self.nominal = 0.0
        self._unusable = self._zeros = 0

    def add(self, run: Run, factor: Floats) -> None:
        whole = run.counts == self._tree.width
        weights = run.weights(whole)
        nominal = factor[whole]
        finite = np.isfinite(weights).all(axis=1) & np.isfinite(nominal)
        self.weights += nominal[finite] @ weights[finite]
        self.nominal += nominal[finite].sum()
        self._unusable += len(run) - int(finite.sum())
        self._zeros += int((factor == 0).sum())

    def check(self, file: Any) -> None:
        tree = self._tree
        if self._zeros > _FEW_ZEROS * tree.events:
            raise InputError(
                f"{tree.path}: the weight is 0 in {counted(self._zeros, 'event')}, so it holds a cut. The "
                "acceptance needs the sums before all cuts: give the cut as a cut."
            )
        if self._unusable:
            warn_of(
                "{files}: events without finite weights are missing from the sums before the cuts.",
                files=[f"{tree.path} ({self._unusable})"],
            )
        runs = file["Runs"] if "Runs" in file else {}  # noqa: SIM401
        if "genEventCount" in runs.keys() and sum(runs["genEventCount"].array()) > tree.events:  # noqa: SIM118
            warn_of(
                "{files}: its Runs tree counts more events than it holds. The acceptance is relative "
                "to those that it holds, so it leaves out any earlier skim.",
                files=[str(tree.path)],
            )


def fill(tree: Tree, file: Any, request: Request) -> Content:
    """A histogram for each region. Without any, one bin of all events."""
    weight = request.weight or tree.usual_weight
    cuts = list(request.cuts)
    channels = [_Sums(region, tree.width) for region in request.regions or [Region("total")]]
    used = [text for region in request.regions for text in (region.variable, *region.cuts) if text]
    totals = _Totals(tree) if request.acceptance_only else None
    shared = 0
    for run in tree.runs([weight, *cuts, *used]):
        factor = run.evaluate(weight)
        bins = np.array([channel.bins(run) for channel in channels])
        if totals:
            totals.add(run, factor)
        kept = (factor != 0) & _passing(run, cuts) & (bins >= 0).any(axis=0)
        if not kept.any():
            continue
        entries = run.first + np.flatnonzero(kept)
        weights = run.weights(kept).astype(float)
        factor = factor[kept]
        bins = bins[:, kept]
        shared += int(((bins >= 0).sum(axis=0) > 1).sum())
        scatter, size = _scatter(tree, entries, factor, weights)
        wild = _wild_events(factor, scatter, size)
        for channel, bin_of in zip(channels, bins, strict=True):
            channel.add(bin_of, factor, weights, tree.relative)
            for i in wild[bin_of[wild] >= 0]:
                place = f"event {entries[i]} of {tree.path}"
                cut = _cut_against(tree, weights[i])
                channel.wild.append(WildEvent(place, bin_of[i], abs(factor[i]) * scatter[i], cut))
    if totals:
        totals.check(file)
    if shared:
        warn_of(
            "{files}: some events fall into several channels, which a fit counts as independent. "
            "Make the channels' cuts exclusive.",
            files=[f"{tree.path} ({shared})"],
        )
    has_nominal = tree.relative or bool(request.weight)
    histograms = [
        Histogram(
            channel.region.name,
            channel.weights,
            tree.ids,
            channel.nominal if has_nominal else None,
            None if channel.region.edges is None else as_limits(channel.edges),
            first_member=tree.first_member,
            variance=channel.squares,
            totals=(totals.weights, totals.nominal) if totals else None,
            wild=channel.wild,
        )
        for channel in channels
    ]
    how = f"{tree.branch} times {weight}" if tree.has_weights else f"no branch {tree.branch}"
    return Content(histograms, f"the tree {tree.name}, with {how}", is_tree=True)
