"""What an APPLgrid's records mean, whichever container holds them."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Protocol

import numpy as np

from ...base import Floats, InputError, Ints
from ...observables.binning import Binning
from ...observables.weights import GridWeights
from ..builder import WeightsBuilder
from . import luminosities

_RECORDS = re.compile(
    r"Q?Tags|State|CKM2?|CombinationsN*|reference(_internal)?|Correction(s|Labels)|CombineBins|UserData"
    r"|weight\[alpha-\d+\]\[\d+\]/(Q?Transform|Parameters|weight\[\d+\])"
)
_TRANSFORMS = "f", "f0", "f1", "f2", "f3", "f4"
_TEVATRON = 1800, 1960  # GeV
_AMCFAST = 1
_LAMBDA2 = 0.0625  # GeV², in the scale variable ln ln(Q²/Λ²)


class Container(Protocol):
    """A file's records by name."""

    names: set[str]

    def strings(self, name: str) -> list[str]: ...

    def numbers(self, name: str) -> Floats: ...

    def vectors(self, name: str) -> list[Floats]: ...

    def histogram(self, name: str) -> tuple[Floats, Floats]:
        """A histogram's edges and values."""

    def axes(self, name: str) -> list[Floats]:
        """The nodes in τ, y₁ and y₂ of a channel's weights."""

    def weights(self, name: str) -> Floats: ...


def _unknown(path: Path, what: str) -> InputError:
    return InputError(
        f"{path}: it has {what}, which this reader does not know and so cannot use safely. Convert "
        "the grid with the program that wrote it, or give its predictions as a table."
    )


def _numbers(grid: Container, name: str, least: int = 0) -> Floats:
    """Empty if absent, and padded with zeros to `least` entries."""
    stored = grid.numbers(name) if name in grid.names else np.zeros(0)
    return np.pad(stored, (0, max(0, least - len(stored))))


def _state(grid: Container, path: Path) -> Floats:
    state = _numbers(grid, "State")
    stored = sum(
        bool(re.fullmatch(r"weight\[alpha-\d+\]\[000\]/Parameters", n)) for n in grid.names
    )
    if len(state) > 10 and state[5] == stored:  # aMCblast of May 2019 puts one more entry before it
        state = np.delete(state, 4)
    state = np.concatenate([state, [0, 0, 0, 0, 0, 0, 1, 0, 0, 0][len(state) :]])  # older files
    flags = state[[6, 7, 8]]
    kind = state[9]
    sound = (
        state[4] == stored and set(flags) <= {0, 1} and state[3] in range(20) and kind in (0, 1, 2)
    )
    if not sound or state[11:].any() or (kind == _AMCFAST and stored not in (1, 4)):
        raise _unknown(path, f"the State {state.tolist()[:16]} for {stored} orders")
    return state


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


def _luminosity(grid: Container, path: Path, index: int, state: Floats) -> list[Floats]:
    """The channels of one set of weights."""
    names = grid.strings("Tags")[1].split(":")
    index = index if len(names) > 1 else 0
    stored = [_numbers(grid, key) for key in ("CKM", "CKM2") if state[8]]
    ckm = next((array for array in stored if array.size), None)
    key = "Combinations" + "N" * index
    if key in grid.names and ".config" in names[index]:
        return luminosities.from_combinations(_numbers(grid, key), ckm)
    name = names[index].removesuffix(".config")
    if name in luminosities.BUILT_IN:
        return luminosities.built_in(name, ckm)
    raise InputError(
        f"{path}: its luminosity {names[index]!r} is neither stored in it nor built into APPLgrid. "
        f"Where that is defined, convert it: pineappl import {path} OUT.pineappl.lz4 PDFSET"
    )


def _bins(grid: Container, state: Floats) -> tuple[Floats, Ints, Floats]:
    """The final bins' edges, and for each internal bin its final bin and its factor."""
    edges = grid.histogram(
        "reference_internal" if "reference_internal" in grid.names else "reference"
    )[0]
    counts = _numbers(grid, "CombineBins").astype(int)
    counts = counts if counts.size else np.ones(len(edges) - 1, int)
    if counts.min() < 1 or counts.sum() > len(edges) - 1:
        raise ValueError("its combined bins do not add up")
    final = np.repeat(np.arange(len(counts)), counts)
    edges_after = edges[np.append(0, counts.cumsum())]
    factor = 1 / np.diff(edges_after)[final]
    if not state[6] and state[0]:  # not yet divided by the number of runs
        factor /= state[0]
    if state[7] and "Corrections" in grid.names:  # the file asks for them to be applied
        for correction in grid.vectors("Corrections"):
            if len(correction) not in (len(edges) - 1, len(counts)):
                raise ValueError("a correction does not fit its bins")
            factor *= (
                correction[: len(final)] if len(correction) == len(edges) - 1 else correction[final]
            )
    return np.stack([edges_after[:-1], edges_after[1:]], axis=1)[:, None], final, factor


def _squared_scales(grid: Container, path: Path, folder: str, tau: Floats, stored: float) -> Floats:
    """Invert τ = ln ln(Q²/λ) of the transform h0, or τ = ln ln(Q/λ) of h1."""
    if f"{folder}/QTransform" not in grid.names:
        return _LAMBDA2 * np.exp(np.exp(tau))
    transform = grid.strings(f"{folder}/QTransform")[0]
    if transform == "h0":
        return (stored or _LAMBDA2) * np.exp(np.exp(tau))
    if transform != "h1" or not stored:
        raise _unknown(path, f"the scale transform {transform!r} with lambda {stored:g}")
    return (stored * np.exp(np.exp(tau))) ** 2


def _nodes(
    grid: Container, path: Path, folder: str, hadrons: int
) -> tuple[Floats, list[Floats], Floats]:
    """A subgrid's scales and x nodes, and the factor that undoes its reweighting."""
    parameters = _numbers(grid, f"{folder}/Parameters", 18)
    tau, y1, y2 = grid.axes(f"{folder}/weight[0]")
    transform = grid.strings(f"{folder}/Transform")[0]
    if transform not in _TRANSFORMS or parameters[18:].any():
        raise _unknown(path, f"the x transform {transform!r} with {parameters[11:24].tolist()}")
    axes = (y1, y1 if parameters[14] else y2)[:hadrons]
    x = [_x_of(y, transform, parameters[11]).clip(max=1) for y in axes]
    undo = [
        nodes**1.5 / (1 - 0.99 * nodes) ** 3 if parameters[13] else np.ones(len(nodes))
        for nodes in x
    ]
    q2 = _squared_scales(grid, path, folder, tau, parameters[17])
    return np.stack([q2, q2], axis=1), x, np.outer(*undo) if hadrons == 2 else undo[0]


def read_grid(grid: Container, path: Path, loops: int | None, antiproton: bool) -> GridWeights:
    """The grid's weights up to `loops` orders beyond the leading one, at the central scale."""
    strange = sorted(name for name in grid.names if not _RECORDS.fullmatch(name))
    if strange:
        raise _unknown(path, f"the record {strange[0][:60]!r}")
    state = _state(grid, path)
    leading = round(state[3])
    count = round(state[4])
    if round(state[9]) == _AMCFAST:
        # Its sets of weights are NLO, the two scale logarithms, and last the Born term.
        sets = [3, 0] if count == 4 else [0]
        coupling = 4 * math.pi
    else:
        sets = list(range(count))
        coupling = 1 / (2 * math.pi)

    edges, final, factor = _bins(grid, state)
    hadrons = [2212] if _numbers(grid, "weight[alpha-0][000]/Parameters", 17)[16] else [2212, 2212]
    # MCgrid writes its luminosities in the proton's flavours, whatever the beams are.
    own_beams = grid.strings("Tags")[1].startswith("MCgrid")
    if antiproton and not own_beams:
        hadrons[-1] *= -1
    reference = grid.histogram("reference")[1]
    comparable = len(reference) == len(edges) and reference.any() and loops is None
    binning = Binning(edges, np.diff(edges)[:, 0, 0], reference if comparable else None)
    builder = WeightsBuilder(path, binning, tuple(hadrons))
    for order, index in enumerate(sets[: None if loops is None else loops + 1]):
        matrices = _luminosity(grid, path, index, state)
        if _numbers(grid, f"weight[alpha-{index}][000]/Parameters")[12] < len(matrices):
            # APPLgrid keeps one set of weights for channels that are alike.
            matrices = list({matrix.tobytes(): matrix for matrix in matrices}.values())
        channels = [builder.factorise(luminosities.as_channel(m, len(hadrons))) for m in matrices]
        power = leading + order
        for bin, target in enumerate(final.tolist()):
            folder = f"weight[alpha-{index}][{bin:03}]"
            if round(_numbers(grid, f"{folder}/Parameters")[12]) != len(channels):
                raise ValueError("its weights do not fit its luminosity")
            scales, x, undo = _nodes(grid, path, folder, len(hadrons))
            for number, channel in enumerate(channels):
                values = grid.weights(f"{folder}/weight[{number}]")
                values = (values if len(hadrons) == 2 else values[:, :, 0]) * undo
                builder.add(
                    target, power, channel, scales, x, values, factor[bin] * coupling**power
                )
    doubtful = len(hadrons) == 2 and round(state[5]) in _TEVATRON and not (antiproton or own_beams)
    doubt = (
        "its energy is the Tevatron's, but its beams are taken as protons. Give FILE@antiproton."
    )
    weights = builder.finish(len(sets) - 1, float(state[5]))
    if own_beams and weights.beams:
        is_antiproton = antiproton or round(state[5]) in _TEVATRON
        weights = replace(weights, beams=weights.beams._replace(antiproton=is_antiproton))
    return replace(weights, doubts=(doubt,) if doubtful else ())
