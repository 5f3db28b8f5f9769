"""Collect a grid's subgrids, in whatever shape a reader finds them, into `GridWeights`."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np

from ..base import Floats, InputError, Ints, damaged
from ..observables.beams import PROTON, Beams
from ..observables.binning import Binning
from ..observables.weights import GridWeights, Tiles, Vectors

Channel: TypeAlias = Iterable[tuple[Sequence[int], float]]
"""Terms (a PDG code per hadron, factor) of a parton luminosity."""
_Mixture: TypeAlias = tuple[tuple[int, float], ...]
K = TypeVar("K")

MAX_NODES = 1024
MAX_WEIGHTS = 2**31
_AT_ONCE = 256  # tiles: a DIS grid has too many small ones to take each alone


def _number(table: dict[K, int], key: K) -> int:
    return table.setdefault(key, len(table))


def conjugate(pid: int) -> int:
    return pid if pid in (21, 22, 23, 25) else -pid


def _mixture(pids: list[int], row: Floats) -> tuple[_Mixture, float]:
    """A combination of flavours scaled to start with 1, so that equal ones are found equal."""
    used = np.flatnonzero(row)
    scale = float(row[used[0]])
    return tuple((pids[i], float(f"{row[i] / scale:.15g}")) for i in used), scale


def _eliminate(matrix: Floats) -> list[tuple[Floats, Floats]]:
    """Gaussian elimination takes out one outer product at a time, and keeps the factors sparse."""
    matrix = matrix.copy()
    products = []
    noise = 1e-15 * np.abs(matrix).max(initial=0)
    while matrix.any():
        i, j = np.unravel_index(np.abs(matrix).argmax(), matrix.shape)
        products.append((matrix[:, j] / matrix[i, j], matrix[i].copy()))
        matrix -= np.outer(*products[-1])
        matrix[np.abs(matrix) <= noise] = 0
    return products


def _as_products(matrix: Floats) -> list[tuple[Floats, Floats]]:
    """Columns and rows whose outer products add up to a luminosity [flavour, flavour].

    The sum over unlike quarks, Σ_{i≠j} qᵢqⱼ, is taken as (Σ q)² − Σ qᵢqᵢ where that takes fewer
    flavours. Its last terms then share their tiles with the channel of like quarks.
    """
    plain = _eliminate(matrix)
    filled = np.where(matrix != 0, 1.0, 0.0)
    if len(plain) < 3:
        return plain
    blocks = np.where(filled @ filled.T @ filled > 0, np.abs(matrix).max(), 0.0)
    completed = _eliminate(blocks) + _eliminate(matrix - blocks)

    def flavours(products: list[tuple[Floats, Floats]]) -> int:
        return int(np.count_nonzero(products))

    return min(plain, completed, key=flavours)


class WeightsBuilder:
    def __init__(self, path: Path, binning: Binning, hadrons: tuple[int, ...]) -> None:
        self._path = path
        self._binning = binning
        self._hadrons = hadrons
        self._mixtures: dict[_Mixture, int] = {}
        self._nodes: dict[tuple[float, ...], int] = {}
        self._vectors: dict[tuple[int, float, int], int] = {}
        self._tiles: dict[tuple[int, int, int, int, float], Floats] = {}

    def factorise(self, channel: Channel) -> list[tuple[int, int, float]]:
        """A luminosity as a few products (left mixture, right mixture, factor), for `add`."""
        terms = []
        for codes, factor in channel:
            beams = zip(codes, self._hadrons, strict=True)
            pair = [pid if hadron > 0 else conjugate(pid) for pid, hadron in beams]
            terms.append((pair[0], pair[-1], factor))
        pids = sorted({pid for term in terms for pid in term[:2]})
        matrix = np.zeros((len(pids), len(pids)))
        for first, second, factor in terms:
            of_first = pids.index(first) if len(self._hadrons) == 2 else 0
            matrix[of_first, pids.index(second)] += factor
        if not np.isfinite(matrix).all():
            raise damaged(self._path, "a channel's factor is not finite")

        products = []
        for column, row in _as_products(matrix):
            left, a = _mixture(pids, column)
            right, b = _mixture(pids, row)
            left = left if len(self._hadrons) == 2 else right
            products.append((_number(self._mixtures, left), _number(self._mixtures, right), a * b))
        return products

    def add(
        self,
        bin: int,
        power: int,
        products: list[tuple[int, int, float]],
        scales: Floats,
        x: Sequence[Sequence[float] | Floats],
        weights: Floats,
        factor: float,
    ) -> None:
        """Add `factor` · alpha_s^power · `weights` [scale, x1, x2] · f(x1) · f(x2) to a bin.

        `scales` holds (μ_R², μ_F²) for each scale node. With one hadron there is no x2.
        """
        lists = [_number(self._nodes, tuple(axis)) for axis in x]
        weights = weights.reshape(len(scales), -1, len(x[-1]))
        for node, (mur2, muf2) in enumerate(scales.tolist()):
            for first, second, share in products if np.count_nonzero(weights[node]) else ():
                left = _number(self._vectors, (lists[0], muf2, first))
                right = _number(self._vectors, (lists[-1], muf2, second))
                tile = weights[node] * (factor * share)
                if left > right:  # mirrored channels then fall on one tile
                    left, right, tile = right, left, tile.T
                key = left, right, bin, power, mur2 if power else 1.0
                if key in self._tiles:
                    self._tiles[key] += tile
                else:
                    self._tiles[key] = tile

    def _trimmed(self) -> tuple[Floats, Floats]:
        """The node lists without the nodes that have no weight, and the tiles on them, over x."""
        two = len(self._hadrons) == 2
        nodes = [key[0] for key in self._vectors]
        tiles = list(self._tiles.values())
        alike: dict[tuple[int, int], list[int]] = {}
        for number, key in enumerate(self._tiles):
            alike.setdefault((nodes[key[0]], nodes[key[1]]), []).append(number)
        runs = [
            (*lists, own[i : i + _AT_ONCE])
            for lists, own in alike.items()
            for i in range(0, len(own), _AT_ONCE)
        ]
        used = [np.zeros(len(axis), bool) for axis in self._nodes]
        for left, right, run in runs:
            filled = np.logical_or.reduce(np.array([tiles[i] for i in run]) != 0)
            used[right] |= filled.any(axis=0)
            if two:
                used[left] |= filled.any(axis=1)
        kept = [np.flatnonzero(mask) if mask.any() else np.arange(1) for mask in used]
        width = max(map(len, kept), default=1)
        shape = len(self._tiles), width if two else 1, width
        if width > MAX_NODES or np.prod(shape) > MAX_WEIGHTS:
            raise InputError(
                f"{self._path}: the grid is beyond the limit of {MAX_NODES} x nodes or "
                f"{MAX_WEIGHTS:,} weights. Split it by bins with `pineappl write --delete-bins`."
            )
        x = np.zeros((len(kept), width))
        values = np.zeros(shape)
        for row, axis, index in zip(x, self._nodes, kept, strict=True):
            row[: len(index)] = np.array(axis)[index]
            if not ((row[: len(index)] > 1e-100) & (row[: len(index)] < 1 + 1e-9)).all():
                raise damaged(self._path, "an x node lies outside (0, 1]")
        for left, right, run in runs:
            rows = kept[left] if two else [0]
            columns = kept[right]
            stacked = np.array([tiles[i] for i in run]).take(rows, axis=1).take(columns, axis=2)
            values[run, : len(rows), : len(columns)] = stacked
        return x.clip(max=1), values

    def finish(self, loops: int | None, energy: float | None = None) -> GridWeights:
        """The grid. `energy` is that of the collisions in GeV, if the file gives it."""
        n_bins = 0 if self._binning.sizes is None else len(self._binning.sizes)
        if not n_bins:
            raise damaged(self._path, "it has no bins")
        x, values = self._trimmed()
        pids = sorted({pid for mixture in self._mixtures for pid, _ in mixture})
        flavours = np.zeros((len(self._mixtures), len(pids)))
        for row, mixture in zip(flavours, self._mixtures, strict=True):
            for pid, factor in mixture:
                row[pids.index(pid)] = factor
        nodes, q2, mixtures = _columns(self._vectors, (int, float, int))
        columns = _columns(self._tiles, (int, int, int, int, float))
        tiles = Tiles._make([values, *columns, _sizes(values)])
        inverse = 1 / np.where(x > 0, x, 1.0)
        values *= inverse[nodes[tiles.right], None, :]
        if len(self._hadrons) == 2:
            values *= inverse[nodes[tiles.left], :, None]
        scales = np.concatenate([q2, tiles.mur2])
        if not np.isfinite(values.sum()):
            raise damaged(self._path, "a weight is not finite, or a bin has no size")
        if not ((scales > 1e-20) & (scales < 1e60)).all():
            raise damaged(self._path, "a scale is not a positive number")
        vectors = Vectors(x, np.array(pids, int), nodes, q2, flavours[mixtures])
        beams = None
        if [abs(hadron) for hadron in self._hadrons] == [PROTON, PROTON]:
            is_stated = energy is not None and 1 <= energy < np.inf
            beams = Beams(energy if is_stated else None, self._hadrons[0] != self._hadrons[1])
        return GridWeights(vectors, tiles, n_bins, self._binning, self._hadrons, loops, beams=beams)


def _sizes(values: Floats) -> Ints:
    """For each tile, the number of first rows and columns that hold all its weights."""
    rows, columns = (np.logical_or.reduce(values, axis) for axis in (2, 1))
    return np.maximum(
        *(is_used.shape[1] - is_used[:, ::-1].argmax(axis=1) for is_used in (rows, columns))
    )


def _columns(rows: Iterable[tuple[float, ...]], kinds: tuple[type, ...]) -> list[Any]:
    columns = list(zip(*rows, strict=True)) or [()] * len(kinds)
    return [np.array(column, kind) for column, kind in zip(columns, kinds, strict=True)]
