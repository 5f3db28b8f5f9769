"""Read PineAPPL grids and FK tables. Only the worker opens them with the `pineappl` package."""

import itertools
import json
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base import Floats, InputError, to_number
from ..observables.binning import Binning, Label
from ..observables.events import Sample
from ..observables.weights import GridWeights
from .builder import MAX_WEIGHTS, Channel, WeightsBuilder
from .grids import grid_reader

EVENTS_KEY = "smpdf_events"
"""The key under which a grid from `smpdf fill` describes its events, as JSON."""
_LZ4 = b"\x04\x22\x4d\x18"
_QUARKS = (2, 1, 3, 4, 5, 6)  # in the order that the evolution basis takes them: u, d, s, c, b, t


def _from_evolution(pid: int) -> list[tuple[int, float]]:
    """Σ, T3, T8, ... (100, 103, 108, ...) and V, V3, V8, ... (200, ...) in PDG flavours."""
    family, level = divmod(pid, 100)
    count = math.isqrt(level + 1)
    if family not in (1, 2) or count**2 != level + 1 or count > 6:
        return [(pid or 21, 1.0)]
    factors = [1.0] * 6 if level == 0 else [1.0] * (count - 1) + [1.0 - count]
    sign = 1.0 if family == 1 else -1.0
    quarks = list(zip(_QUARKS, factors, strict=False))
    return quarks + [(-quark, sign * factor) for quark, factor in quarks]


def in_pdg_basis(channel: Channel, evolution: bool) -> Channel:
    for pids, factor in channel:
        sides = [_from_evolution(pid) if evolution else [(pid or 21, 1.0)] for pid in pids]
        for parts in itertools.product(*sides):
            yield [pid for pid, _ in parts], factor * math.prod(share for _, share in parts)


def _binning(grid: Any, sizes: Floats) -> Binning:
    keys = {key.strip(): value.strip() for key, value in grid.metadata.items()}

    def label(axis: str) -> Label:
        name, unit, _ = Label.parse(keys.get(f"{axis}_label", ""))
        return Label(name, keys.get(f"{axis}_unit") or unit, keys.get(f"{axis}_label_tex", ""))

    edges = np.array(grid.bin_limits(), float)
    return Binning(
        edges,
        sizes,
        variables=tuple(label(f"x{i + 1}") for i in range(edges.shape[1])),
        quantity=label("y"),
        title=keys.get("description", "").strip("'"),
    )


def _hadrons(grid: Any, path: Path, antiproton: bool) -> tuple[int, ...]:
    kinds = [convolution.convolution_types for convolution in grid.convolutions]
    if any(kind.polarized or kind.time_like for kind in kinds):
        what = "fragmentation functions" if any(k.time_like for k in kinds) else "polarised PDFs"
        raise InputError(
            f"{path}: this grid needs {what}, and only unpolarised PDFs are supported. Leave it "
            "out, or give its predictions as a table (docs/inputs.md)."
        )
    hadrons = [convolution.pid for convolution in grid.convolutions]
    if len(hadrons) not in (1, 2) or len({abs(hadron) for hadron in hadrons}) > 1:
        raise InputError(
            f"{path}: its hadrons {hadrons} cannot all be served by one PDF set. Leave it out, or "
            "give its predictions as a table (docs/inputs.md)."
        )
    if antiproton and min(hadrons) > 0:
        hadrons[-1] *= -1
    return tuple(hadrons)


def _energy(grid: Any) -> float | None:
    """The collision energy, from the MadGraph run card that pinefarm stores with a grid."""
    card = grid.metadata.get("runcard", "")
    found = [re.search(rf"(?m)^\s*(\S+)\s*=\s*ebeam{beam}\b", card) for beam in (1, 2)]
    first, second = (to_number(match[1]) if match else None for match in found)
    if not first or not second or first * second < 0:
        return None
    return 2 * math.sqrt(first * second)


def _with_events(weights: GridWeights, facts: dict[str, Any]) -> GridWeights:
    """The grid with what `smpdf fill` has said of its events."""
    assert weights.binning.edges is not None
    names = tuple(map(str, facts["histograms"]))
    numbers = weights.binning.edges[:, 0]
    if not np.isin(numbers, range(len(names))).all():  # Another program has changed the bins.
        names = ()
    return replace(
        weights,
        binning=replace(weights.binning, channels=names),
        beams=weights.beams and weights.beams._replace(energy=float(facts["energy"])),
        sample=Sample.restore(facts),
    )


class _Scales:
    """(μ_R², μ_F²) at a subgrid's scale nodes.

    Python cannot read a grid's scale formulae. A grid with the same formulae and one unit weight
    per bin can be convolved, though, with functions that return their scale.
    """

    def __init__(self, grid: Any) -> None:
        self._grid = grid
        self._known: dict[tuple[float, ...], Floats] = {}
        self._by_axes: dict[tuple[tuple[float, ...], ...], Floats] = {}

    def at(self, axes: list[list[float]]) -> Floats:
        key = tuple(map(tuple, axes))
        if key not in self._by_axes:
            nodes = list(itertools.product(*axes))
            new = [node for node in nodes if node not in self._known]
            if new:
                self._known.update(zip(new, self._probe(new), strict=True))
            self._by_axes[key] = np.array([self._known[node] for node in nodes])
        return self._by_axes[key]

    def _probe(self, nodes: list[tuple[float, ...]]) -> Floats:
        import pineappl

        grid = self._grid
        count = len(self._grid.convolutions)
        # A grid without alpha_s, such as an FK table, need not have a renormalisation scale.
        power = 1 if any(order.as_tuple()[0] for order in grid.orders()) else 0
        probe = pineappl.grid.Grid(
            pineappl.pids.PidBasis.Pdg,
            [pineappl.boc.Channel([([21] + [22] * (count - 1), 1.0)])],
            [pineappl.boc.Order(power, 0, 0, 0, 0)],
            pineappl.boc.BinsWithFillLimits.from_fill_limits(list(range(len(nodes) + 1))),
            grid.convolutions,
            grid.interpolations,
            grid.kinematics,
            grid.scales,
        )
        for bin, node in enumerate(nodes):
            values = [[scale] for scale in node] + [[1.0]] * count
            unit = pineappl.subgrid.ImportSubgridV1(np.ones([1] * len(values)), values)
            probe.set_subgrid(0, bin, 0, unit.into())
        ones = [lambda pid, x, q2: 1.0] * count
        scale = [lambda pid, x, q2: q2 if pid == 21 else 1.0] * count
        muf2 = probe.convolve(grid.convolutions, scale, lambda q2: 1.0)
        mur2 = probe.convolve(grid.convolutions, ones, lambda q2: q2)
        return np.stack([mur2, muf2], axis=1)


def _subgrids(grid: Any, orders: list[int]) -> Iterator[tuple[int, int, int, Any]]:
    for key in itertools.product(orders, range(grid.bins()), range(len(grid.channels()))):
        subgrid = grid.subgrid(*key)
        if not subgrid.is_empty():
            yield *key, subgrid


def _check_scales(grid: Any, weights: GridWeights, orders: list[int], path: Path) -> None:
    """Compare with PineAPPL's own convolution, for a toy PDF that depends strongly on the scale."""

    def xf(pid: Any, x: Any, q2: Any) -> Any:
        return (30 + abs(pid)) * x**0.5 * q2**0.25

    def alphas(q2: Any) -> Any:
        return q2**-0.125

    vectors, tiles = weights.vectors, weights.tiles
    toy = xf(vectors.pids, vectors.x[vectors.nodes, :, None], vectors.q2[:, None, None])
    g = np.einsum("vp,vnp->vn", vectors.flavours, toy)
    left = g[tiles.left] if len(weights.hadrons) == 2 else 1.0
    terms = (left * (tiles.values @ g[tiles.right, :, None])[..., 0]).sum(axis=1)
    terms *= alphas(tiles.mur2) ** tiles.power
    ours, size = (np.bincount(tiles.bin, values, grid.bins()) for values in (terms, np.abs(terms)))
    mask = np.isin(np.arange(len(grid.orders())), orders)
    theirs = grid.convolve(grid.convolutions, [xf] * len(weights.hadrons), alphas, mask)
    if not (np.abs(ours - theirs) <= 1e-8 * size).all():
        raise InputError(
            f"{path}: its scale choice could not be reproduced (the check against PineAPPL's own "
            "convolution failed). Give its predictions as a table (docs/inputs.md)."
        )


def read_pineappl(path: Path, loops: int | None, antiproton: bool) -> GridWeights:
    """The grid's weights up to `loops` orders beyond the leading one, at the central scale."""
    import pineappl

    grid = pineappl.grid.Grid.read(str(path))
    hadrons = _hadrons(grid, path, antiproton)
    powers = {i: order.as_tuple() for i, order in enumerate(grid.orders())}
    totals = {i: order[0] + order[1] for i, order in powers.items() if not any(order[2:])}
    leading = min(totals.values(), default=0)
    orders = [i for i, total in totals.items() if loops is None or total - leading <= loops]

    sizes = np.array(grid.bin_normalizations())
    builder = WeightsBuilder(path, _binning(grid, sizes), hadrons)
    evolution = grid.pid_basis == pineappl.pids.PidBasis.Evol
    channels = [builder.factorise(in_pdg_basis(channel, evolution)) for channel in grid.channels()]
    factors = (1 / sizes).tolist()
    scales = _Scales(grid)
    n_axes = len(grid.kinematics) - len(hadrons)
    for order, bin, channel, subgrid in _subgrids(grid, orders):
        nodes, shape = subgrid.node_values, subgrid.shape
        if list(shape) != list(map(len, nodes)) or math.prod(shape) > MAX_WEIGHTS:
            raise ValueError("a subgrid's shape does not fit its nodes")
        values = subgrid.to_array(shape)
        at = scales.at(nodes[:n_axes])
        builder.add(
            bin, powers[order][0], channels[channel], at, nodes[n_axes:], values, factors[bin]
        )

    highest = max(totals.values(), default=0) - leading
    is_fk_table = list(powers.values()) == [(0,) * 5]
    weights = builder.finish(None if is_fk_table else highest, _energy(grid))
    if EVENTS_KEY in grid.metadata:
        weights = _with_events(weights, json.loads(grid.metadata[EVENTS_KEY]))
    if n_axes > 1:
        _check_scales(grid, weights, orders, path)
    return weights


READER = grid_reader(
    "pineappl", lambda source: source.head.startswith((_LZ4, b"PineAPPL")), read_pineappl
)
