"""From the table of an analysis to the fewest parameters that keep it."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base import Floats, InputError, warn, warn_of
from ..methods import covariance
from ..methods.pairs.fit import PairModel, Pairs, Shifts
from ..methods.pairs.search import fewest_pairs
from ..observables.prediction import NO_UNCERTAINTY
from ..problem.combinations import Combinations
from ..problem.goal import Goal, Settings
from ..problem.linear import Deviations, shortfall
from ..problem.measurement import Measurement
from .analysis.table import Analysis, Origin, Process, bins_of
from .combine.rotation import Shape, rotated
from .model import Change
from .templates import ParameterGroup, Template

# A ratio has no uncertainty to speak of if it keeps a smaller share of a yield's relative one.
_CANCELLED = 1e-4
# A row counts as even if its odd parts are a smaller share of its even ones.
_ONLY_EVEN = 1e-6
DEFAULT_PREFIX = "pdf"


class Solved(NamedTuple):
    groups: list[ParameterGroup]
    samples: list[Template]
    max_error: float
    combination_error: float
    lower_bound: int


def by_origin(analysis: Analysis) -> dict[Origin, list[Process]]:
    """The processes of each set. One that does not name its set joins the only set that it may be."""
    origins = dict.fromkeys(process.origin for process in analysis.processes if process.origin)
    named_sets = [origin for origin in origins if origin.identity]
    found: dict[Origin, list[Process]] = {}
    for process in analysis.processes:
        if process.origin is None:
            continue
        named = [origin for origin in named_sets if origin.may_be(process.origin)]
        twins = [origin for origin in named_sets if origin.identity == process.origin.identity]
        if len(named) > 1 or len(twins) > 1:
            raise InputError(
                f"it is not clear which set {process.name} shares with the other processes: they have "
                f"{', '.join(map(_in_words, origins))}. Give each its `ids` or `pdf` with --analysis."
            )
        found.setdefault(named[0] if named else process.origin, []).append(process)
    return found


def _in_words(origin: Origin) -> str:
    identity = f" with ID {origin.identity}" if origin.identity and origin.kind != "model" else ""
    return f"{origin.directions} directions ({origin.kind}{identity})"


def summed_deviations(processes: Sequence[Process]) -> Floats:
    """The deviations [bin, direction] of the summed yield of these processes of one set."""
    scaled = [np.reshape(process.scale, (-1, 1)) * process.deviations for process in processes]
    return np.sum(scaled, axis=0)


def _odd_and_even(process: Process) -> Floats:
    """A process's deviations and even parts, as one array [bin, 2, direction]."""
    even = np.zeros_like(process.deviations) if process.even is None else process.even
    return np.stack([process.deviations, even], axis=1)


def _sizes(shifts: Floats, asymmetric: bool) -> Floats:
    """The uncertainty of each row of `shifts` [rows, (odd, even), directions].

    It is that of the odd parts. Asymmetric parameters also keep a row that has only even parts.
    """
    odd, even = np.linalg.norm(shifts, axis=2).T
    if asymmetric:
        return np.where(odd > _ONLY_EVEN * even, odd, even)
    return odd


def _yields_and_ratios(
    nominal: Floats, shifts: Floats, analysis: Analysis, asymmetric: bool
) -> list[Floats]:
    """The relative shifts of the yield in each channel, and of the ratio of any two."""
    relative = [
        shifts[bins].sum(axis=0, keepdims=True) / nominal[bins].sum()
        for bins in bins_of(analysis.channels)
        if nominal[bins].sum()
    ]
    sizes = [_sizes(row, asymmetric)[0] for row in relative]
    yields = [row for row, size in zip(relative, sizes, strict=True) if size > NO_UNCERTAINTY]
    least = max(NO_UNCERTAINTY, _CANCELLED * max(sizes, default=0.0))
    ratios = [first - second for first, second in itertools.combinations(relative, 2)]
    return yields + [row for row in ratios if _sizes(row, asymmetric) > least]


def _held(
    processes: Sequence[Process], analysis: Analysis, with_ratios: bool, asymmetric: bool
) -> Floats:
    """All that must keep its uncertainty on its own: [rows, (odd, even), directions], in its sigma."""
    parts = [(process.nominal, _odd_and_even(process)) for process in processes]
    if len(processes) > 1:
        total = np.sum([process.scale * process.nominal for process in processes], axis=0)
        scaled = [np.reshape(part.scale, (-1, 1, 1)) * _odd_and_even(part) for part in processes]
        parts.append((total, np.sum(scaled, axis=0)))
    rows = []
    for nominal, shifts in parts:
        rows.append(shifts[_sizes(shifts, asymmetric) > NO_UNCERTAINTY * np.abs(nominal)])
        if with_ratios:
            rows += _yields_and_ratios(nominal, shifts, analysis, asymmetric)
    stacked = np.concatenate(rows)
    if not len(stacked):
        cause = "all members are alike. Check that they are PDF weights"
        if any(shifts[:, 1].any() for _, shifts in parts) and not asymmetric:
            cause = (
                "each Up and Down pair is alike. Check them, or keep their shift with --asymmetric"
            )
        raise InputError(f"{', '.join(analysis.files) or processes[0].name}: {cause}.")
    return stacked / _sizes(stacked, asymmetric)[:, None, None]


def _leading_vectors(held: Floats) -> Floats:
    """The unit vector that each row needs: its odd parts, or else its even ones."""
    only_even = np.linalg.norm(held[:, 0], axis=1) <= _ONLY_EVEN
    return np.where(only_even[:, None], held[:, 1], held[:, 0])


def _earlier(origin: Origin, basis: Sequence[ParameterGroup]) -> ParameterGroup:
    if not basis:
        return ParameterGroup(origin, np.zeros((origin.directions, 0)), [])
    unknown = Origin("unknown", origin.directions, None)
    fitting = [group for group in basis if group.origin.may_be(origin) or group.origin == unknown]
    if len(fitting) != 1:
        raise InputError(
            f"the basis is for {' and '.join(_in_words(group.origin) for group in basis)}, but these "
            f"samples have another set, of {_in_words(origin)}. Give the basis of a run with the same "
            "set, or a new --prefix in its place."
        )
    return fitting[0]


def _names(earlier: ParameterGroup, size: int, prefix: str | None, tag: str) -> list[str]:
    """The basis's own, and further ones that count on."""
    stem = f"{prefix or DEFAULT_PREFIX}{tag}"
    if earlier.names and prefix is None:
        stem = re.sub(r"_\d+$", "", earlier.names[-1])
    return earlier.names + [f"{stem}_{i + 1}" for i in range(len(earlier.names), size)]


def _template(
    process: Process, groups: Sequence[ParameterGroup], group_of: dict[str, ParameterGroup]
) -> Template:
    group = group_of.get(process.name)
    names = [name for of_set in groups for name in of_set.names]
    rows = {name: names.index(name) for name in group.names} if group else {}
    shifts = np.zeros((len(names), len(process.nominal)))
    even_shifts = None
    if group:
        shifts[list(rows.values())] = (process.deviations @ group.odd).T
    if group and group.pairs and process.even is not None:
        even_shifts = np.zeros_like(shifts)
        even_shifts[list(rows.values())] = (process.even @ group.even).T
    sigma = np.linalg.norm(process.deviations, axis=1)
    return Template(
        process.name,
        process.nominal,
        shifts,
        process.variations,
        sigma,
        rows,
        process.present,
        process.variance,
        even_shifts,
    )


def _check_pairs(sets: dict[Origin, list[Process]]) -> None:
    """--asymmetric needs members that come in pairs."""
    lacking = [processes for processes in sets.values() if processes[0].even is None]
    names = [process.name for processes in lacking for process in processes]
    if len(lacking) == len(sets) and any(origin.kind == "replicas" for origin in sets):
        raise InputError(
            f"{', '.join(names)}: the members are replicas, and --asymmetric needs the pairs of a "
            "hessian set. Leave it out."
        )
    warn_of(
        "{names}: the error type is not hessian, so --asymmetric has no effect there.", names=names
    )


def _as_pairs(
    model: PairModel, earlier: ParameterGroup, vectors: Floats
) -> tuple[ParameterGroup, float]:
    """The basis's parameters and new asymmetric ones, with their largest error in tolerances."""
    fixed = Pairs(earlier.vectors, earlier.odd, earlier.even)
    pairs, shifts, worst = fewest_pairs(model, fixed, vectors[:, fixed.size :], model.shifts)
    if worst >= 1:
        raise InputError(
            "the basis's parameters and any further ones miss the up and down errors of these samples. "
            "Make one run of all the samples, or raise the tolerance."
        )
    group = earlier._replace(vectors=pairs.vectors, pairs=(pairs.odd, pairs.even))
    return group, float(model.misses(shifts).max())


def _shapes_in_combine(
    processes: Sequence[Process], analysis: Analysis, change: Change | None
) -> list[Shape]:
    """What would get templates in a datacard. It does not depend on the formats that are written.

    So the `nuisances.npz` of one run fits the datacard of another with the same inputs.
    """
    if change and change.model.format != "combine":
        return []
    cells = change.kinds if change else {}
    only_scaled = {(cell.channel, cell.process) for cell, is_shape in cells.items() if not is_shape}
    shapes = []
    for process in processes:
        for channel, bins in zip(analysis.channels, bins_of(analysis.channels), strict=True):
            shape = Shape(process.nominal[bins], process.deviations[bins])
            is_shifted = shape.nominal.sum() > 0 and shape.deviations.any()
            if is_shifted and (channel.name, process.name) not in only_scaled:
                shapes.append(shape)
    return shapes


def solve(
    analysis: Analysis,
    measurement: Measurement,
    tolerance: float,
    prefix: str | None,
    basis: Sequence[ParameterGroup],
    with_ratios: bool,
    asymmetric: bool,
    change: Change | None,
) -> Solved:
    """The covariance method, for the processes of each set. They may go into the `change` of a model."""
    sets = by_origin(analysis)
    if len(sets) > 1:
        listed = "; ".join(", ".join(process.name for process in same) for same in sets.values())
        warn(
            f"the samples were made with different PDF sets ({listed}). Each set gets its own "
            "parameters, and these groups are uncorrelated, although real PDFs are not."
        )
    if asymmetric:
        _check_pairs(sets)
    # Each group may spend its part of the measurement's variance, so that together they pass too.
    shared = Measurement(measurement.covariance / len(sets), measurement.precision)
    groups = []
    errors = []
    bound = 0
    group_of: dict[str, ParameterGroup] = {}
    for number, (origin, processes) in enumerate(sets.items(), 1):
        held = _held(processes, analysis, with_ratios, asymmetric)
        earlier = _earlier(origin, basis)
        unit = _leading_vectors(held)
        summed = summed_deviations(processes)
        problem = Deviations(unit, Combinations(summed, shared))
        all_free = np.full(len(unit), True)
        goal = Goal(Settings(tolerance), np.full(len(unit), tolerance), all_free, tolerance)
        solution = covariance.solve(problem, goal, earlier.vectors)
        if asymmetric and processes[0].even is not None:
            model = PairModel(Shifts(held[:, 0], held[:, 1], summed), goal, problem.combinations)
            group, worst = _as_pairs(model, earlier, solution.vectors)
            errors.append(worst * tolerance)
        elif earlier.pairs:
            raise InputError("the basis's parameters are asymmetric. Give --asymmetric here too.")
        else:
            shapes = _shapes_in_combine(processes, analysis, change)
            vectors = rotated(solution.vectors, len(earlier.names), shapes, tolerance)
            group = earlier._replace(vectors=vectors)
            errors.append(np.abs(shortfall(unit @ solution.vectors)).max())
        tag = f"_{origin.identity or f'set{number}'}" if len(sets) > 1 else ""
        names = _names(earlier, group.vectors.shape[1], prefix, tag)
        groups.append(group._replace(origin=origin, names=names))
        group_of |= {process.name: groups[-1] for process in processes}
        bound = solution.bound or 0

    samples = [_template(process, groups, group_of) for process in analysis.processes]
    before = [summed_deviations(processes) for processes in sets.values()]
    after = [summed @ group.odd for summed, group in zip(before, groups, strict=True)]
    together = Combinations(np.hstack(before), measurement)
    if len(sets) > 1:
        bound = int(np.count_nonzero(together.shares >= 1 - (1 - tolerance) ** 2))
    return Solved(groups, samples, float(max(errors)), together.error(np.hstack(after)), bound)


def with_alphas(analysis: Analysis, uncertainty: float | None) -> tuple[Analysis, float | None]:
    """The table with `alphas` scaled to that `uncertainty`, and the step that it then stands for."""
    having = [process for process in analysis.processes if "alphas" in process.variations]
    steps = {process.alphas_step for process in having}
    if uncertainty is None:
        if len(steps - {None}) > 1:
            warn(
                "the sets vary alpha_s by different steps, but share the parameter `alphas`. Scale "
                "them to one with --alphas-uncertainty."
            )
        return analysis, steps.pop() if len(steps) == 1 else None
    if not 0 < uncertainty < 0.05:
        raise InputError(f"the uncertainty of alpha_s is {uncertainty:g}. Give one such as 0.001.")
    if not having:
        raise InputError(
            "no sample has alpha_s variations for --alphas-uncertainty to scale. If they end with two, "
            "add +as to the error type."
        )
    processes = []
    for process in analysis.processes:
        if process in having:
            if process.alphas_step is None:
                raise InputError(
                    f"{process.name}: it is not known by how much its set varies alpha_s(MZ). Give the set "
                    "with --pdf, or half the step between its last two members with --alphas-step."
                )
            scaled = process.variations["alphas"] * uncertainty / process.alphas_step
            process = replace(process, variations={**process.variations, "alphas": scaled})
        processes.append(process)
    return replace(analysis, processes=processes), uncertainty
