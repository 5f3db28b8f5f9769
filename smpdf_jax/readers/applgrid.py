"""Read APPLgrid's ROOT files, through uproot."""

import math
import struct
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import InputError
from ..observables.binning import Binning
from ..observables.weights import Weights
from . import luminosities
from .builder import WeightsBuilder
from .grids import GridReader

_AMCFAST = 1
_LAMBDA2 = 0.0625  # GeV², in the scale variable ln ln(Q²/Λ²)


class _Record:
    """Reads APPLgrid's own ROOT classes, which are a named object and then an STL vector."""

    def __init__(self, folder: Any, name: str) -> None:
        self._data = bytes(folder.key(name).get_uncompressed_chunk_cursor()[0].raw_data)
        self._at = 6
        (length,) = self._take(">I")
        self._at += length & 0x3FFFFFFF

    def _take(self, layout: str) -> tuple[Any, ...]:
        self._at += struct.calcsize(layout)
        return struct.unpack_from(layout, self._data, self._at - struct.calcsize(layout))

    def _string(self) -> str:
        (length,) = self._take("B")
        (length,) = self._take(">I") if length == 255 else (length,)
        return self._take(f"{length}s")[0].decode(errors="replace")

    def strings(self) -> list[str]:
        return [self._string() for _ in range(self._take(">I")[0])]

    def vectors(self) -> list[Floats]:
        return [
            np.array(self._take(f">{self._take('>I')[0]}d")) for _ in range(self._take(">I")[0])
        ]


def _numbers(folder: Any, name: str, least: int = 0) -> Floats:
    """A TVectorD, empty if absent, padded with zeros to `least` entries."""
    stored = np.array(folder[name].member("fElements") if name in folder else [], float)
    return np.pad(stored, (0, max(0, least - len(stored))))


def _x_of(y: Floats, transform: str, a: float) -> Floats:
    """Invert APPLgrid's map from x to its evenly spaced variable y."""
    if transform == "f2":  # y = -ln x + a (1 - x), by Newton's method in u = -ln x
        u = y.copy()
        for _ in range(100):
            step = (y - u - a * (1 - np.exp(-u))) / (1 + a * np.exp(-u))
            u += step
            if np.abs(step).max() < 1e-14:
                break
        return np.exp(-u)
    maps = {"f": 1 / (1 + np.exp(y)), "f0": np.exp(-y), "f1": np.exp(-y * y)}
    return (maps | {"f3": 10 ** (-y * y), "f4": 10**-y})[transform]


def _luminosity(grid: Any, path: Path, index: int, state: Floats) -> list[Floats]:
    """The channels of one set of weights."""
    names = _Record(grid, "Tags").strings()[1].split(":")
    index = index if len(names) > 1 else 0
    stored = [_numbers(grid, key) for key in ("CKM", "CKM2") if state[8]]
    ckm = next((each for each in stored if each.size), None)
    if (key := "Combinations" + "N" * index) in grid and ".config" in names[index]:
        return luminosities.from_combinations(_numbers(grid, key), ckm)
    if (name := names[index].removesuffix(".config")) in luminosities.BUILT_IN:
        return luminosities.built_in(name, ckm)
    raise InputError(
        f"{path}: its luminosity {names[index]!r} is neither stored in it nor built into APPLgrid. "
        f"Where that is defined, convert it: pineappl import {path} OUT.pineappl.lz4 PDFSET"
    )


def _bins(grid: Any, state: Floats) -> tuple[Floats, Ints, Floats]:
    """The final bins' edges, and for each internal bin its final bin and its factor."""
    edges = (
        grid["reference_internal" if "reference_internal" in grid else "reference"].axis().edges()
    )
    counts = _numbers(grid, "CombineBins").astype(int)
    counts = counts if counts.size else np.ones(len(edges) - 1, int)
    if counts.min() < 1 or counts.sum() > len(edges) - 1:
        raise ValueError("its combined bins do not add up")
    final, edges_after = (
        np.repeat(np.arange(len(counts)), counts),
        edges[np.append(0, counts.cumsum())],
    )
    factor = 1 / np.diff(edges_after)[final]
    if not state[6] and state[0]:  # not yet divided by the number of runs
        factor /= state[0]
    if state[7] and "Corrections" in grid:  # the file asks for them to be applied
        for correction in _Record(grid, "Corrections").vectors():
            if len(correction) not in (len(edges) - 1, len(counts)):
                raise ValueError("a correction does not fit its bins")
            factor *= (
                correction[: len(final)] if len(correction) == len(edges) - 1 else correction[final]
            )
    return np.stack([edges_after[:-1], edges_after[1:]], axis=1)[:, None], final, factor


def _nodes(folder: Any, hadrons: int) -> tuple[Floats, list[Floats], Floats]:
    """A subgrid's scales and x nodes, and the factor that undoes its reweighting."""
    parameters, histogram = _numbers(folder, "Parameters", 17), folder["weight[0]"]
    tau, y1, y2 = (histogram.axis(i).centers() for i in range(3))
    transform = _Record(folder, "Transform").strings()[0]
    axes = (y1, y1 if parameters[14] else y2)[:hadrons]
    x = [_x_of(y, transform, parameters[11]).clip(max=1) for y in axes]
    undo = [
        each**1.5 / (1 - 0.99 * each) ** 3 if parameters[13] else np.ones(len(each)) for each in x
    ]
    q2 = _LAMBDA2 * np.exp(np.exp(tau))
    return np.stack([q2, q2], axis=1), x, np.outer(*undo) if hadrons == 2 else undo[0]


def _read(grid: Any, path: Path, loops: int | None, antiproton: bool) -> Weights:
    state = _numbers(grid, "State")
    state = np.concatenate([state, [0, 0, 0, 0, 0, 0, 1, 0, 0, 0][len(state) :]])  # older files
    leading, count = round(state[3]), round(state[4])
    if round(state[9]) == _AMCFAST:
        # Its sets of weights are NLO, the two scale logarithms, and last the Born term.
        sets, coupling = [3, 0] if count == 4 else [0], 4 * math.pi
    else:
        sets, coupling = list(range(count)), 1 / (2 * math.pi)

    def folder(index: int, bin: int) -> Any:
        return grid[f"weight[alpha-{index}][{bin:03}]"]

    edges, final, factor = _bins(grid, state)
    hadrons = [2212] if _numbers(folder(0, 0), "Parameters", 17)[16] else [2212, 2212]
    # MCgrid writes its luminosities in the proton's flavours, whatever the beams are.
    if antiproton and not _Record(grid, "Tags").strings()[1].startswith("MCgrid"):
        hadrons[-1] *= -1
    builder = WeightsBuilder(path, Binning(edges, np.diff(edges)[:, 0, 0]), tuple(hadrons))
    for order, index in enumerate(sets[: None if loops is None else loops + 1]):
        matrices = _luminosity(grid, path, index, state)
        channels = [builder.factorise(luminosities.as_channel(m, len(hadrons))) for m in matrices]
        power = leading + order
        for bin, target in enumerate(final.tolist()):
            subgrid = folder(index, bin)
            if round(_numbers(subgrid, "Parameters")[12]) != len(channels):
                raise ValueError("its weights do not fit its luminosity")
            scales, x, undo = _nodes(subgrid, len(hadrons))
            for number, channel in enumerate(channels):
                values = subgrid[f"weight[{number}]"].values()
                values = (values if len(hadrons) == 2 else values[:, :, 0]) * undo
                builder.add(
                    target, power, channel, scales, x, values, factor[bin] * coupling**power
                )
    return builder.finish(len(sets) - 1)


def read_applgrid(path: Path, loops: int | None, antiproton: bool) -> Weights:
    """The grid's weights up to `loops` orders beyond the leading one, at the central scale."""
    import uproot  # slow to import, so only the worker does

    # Given a name, uproot would look for a URL or an object's path in it.
    with path.open("rb") as stream, uproot.open(stream, object_cache=None) as file:
        if "grid" not in file or "Tags" not in file["grid"]:
            raise InputError(
                f"{path}: this ROOT file holds no APPLgrid. Check that it is the right one; "
                "histograms for each member need their scale, as in FILE@Q=91.2."
            )
        return _read(file["grid"], path, loops, antiproton)


READER = GridReader("applgrid", lambda source: source.head.startswith(b"root\0"), read_applgrid)
