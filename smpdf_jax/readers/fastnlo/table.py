"""From a table's contributions to weights, at the table's default scale."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...base import Floats, InputError, unpacked
from ...observables.weights import GridWeights
from ..applgrid import luminosities
from ..builder import WeightsBuilder
from ..grids import grid_reader
from .layout import (
    MARK,
    Contribution,
    Lines,
    Scenario,
    UnknownError,
    read_contribution,
    read_scenario,
)

FORMS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "scale1": lambda first, _: first,
    "scale2": lambda _, second: second,
    "sum": lambda first, second: first + second,
    "mean": lambda first, second: (first + second) / 2,
}
"""μ² from the squares of a flexible-scale table's two scales."""


def _subprocesses(part: Contribution) -> list[Floats]:
    """A contribution's subprocesses as matrices over two partons, like APPLgrid's."""
    count, _, kind, variant = part.process
    beams = len(part.hadrons)
    every = range(-6, 7)
    if kind == 0:
        matrices = list(map(luminosities.from_partons, part.partons))
    elif (beams, kind) == (1, 1):
        gluon, quarks, charged = luminosities.built_in("dis", None)
        matrices = [charged, gluon, quarks][:count]
    elif (beams, kind) == (2, 1) and variant in (1, 2):
        matrices = luminosities.jets("gg qr qq qQ qR " + ("qg+gq" if count == 6 else "qg gq"))
    elif (beams, kind) == (2, 2) and variant in (0, 1):
        matrices = luminosities.jets("gg qQ") * (1 + variant)
    elif beams == 2 and kind in (121, 169):
        partons = every if kind == 169 else every[1:-1]
        matrices = [luminosities.from_partons([[a, b]]) for a in partons for b in partons]
    else:
        matrices = []
    if len(matrices) != count:
        raise UnknownError(f"the subprocesses {part.process}")
    return matrices


def _scales(part: Contribution, bin: int, mu: str | None) -> tuple[Floats, Floats]:
    """μ_R² and μ_F² [scale 1, scale 2]"""
    first = part.scales[0][bin][:, None] ** 2
    if len(part.scales) == 1:
        return first, first
    both = np.broadcast_arrays(first, part.scales[1][bin] ** 2)
    mur, muf = _forms(part, mu)
    return FORMS[mur](*both), FORMS[muf](*both)


def _forms(part: Contribution, mu: str | None) -> tuple[str, str]:
    if mu:
        return mu, mu
    return "mean" if len(part.hadrons) == 1 else "scale1", "scale1"


def _default_scale(part: Contribution) -> str:
    first, second = [*part.scale_names, "unnamed", "unnamed"][:2]
    mur, muf = _forms(part, None)
    return (
        f"it is taken at fastNLO's default, mu_R = {mur} and mu_F = {muf}, where scale1 is {first} and "
        f"scale2 is {second}. FILE@mu={'|'.join(FORMS)} chooses another."
    )


def _on_nodes(part: Contribution, bin: int, values: Floats) -> Floats:
    """From [scale, x, subprocess] for x f to [subprocess, scale, x1, x2] for f."""
    x = [nodes[bin] for nodes in part.x]
    values = np.moveaxis(values, -1, 0)
    if len(x) == 1:
        return values * x[0]
    if part.half:
        full = np.zeros((*values.shape[:2], len(x[0]), len(x[0])))
        rows, columns = np.tril_indices(len(x[0]))
        full[..., rows, columns] = values
    else:
        full = values.reshape(*values.shape[:2], len(x[1]), len(x[0])).swapaxes(-1, -2)
    return full * np.outer(*x)


def _add(builder: WeightsBuilder, scenario: Scenario, part: Contribution, mu: str | None) -> None:
    beams = len(part.hadrons)
    channels = [builder.factorise(luminosities.as_channel(m, beams)) for m in _subprocesses(part)]
    factor = 10.0 ** (scenario.units - part.units) / (2 * math.pi) ** part.power
    for bin, terms in enumerate(part.terms):
        mur2, muf2 = _scales(part, bin, mu)
        r = np.log(mur2)
        f = np.log(muf2)
        origin = np.log(part.scales[0][bin][:, None] ** 2) if part.logs_of_ratio else 0
        logs = np.array([np.ones_like(f), f - origin, r - origin, r * r, f * f, r * f])
        values = np.einsum("lab,labxp->abxp", logs[: len(terms)], terms)
        weights = _on_nodes(part, bin, values.reshape(-1, *values.shape[2:]))
        scales = np.column_stack([mur2.ravel(), muf2.ravel()])
        x = [nodes[bin] for nodes in part.x]
        for channel, each in zip(channels, weights, strict=True):
            builder.add(bin, part.power, channel, scales, x, each, factor)


def _read(path: Path, loops: int | None, antiproton: bool, mu: str | None) -> GridWeights:
    lines = Lines(unpacked(path))
    scenario = read_scenario(lines)
    found = [read_contribution(lines, scenario) for _ in range(scenario.contributions)]
    lines.mark()
    parts = [block for block in found if isinstance(block, Contribution)]
    orders = [part.power - scenario.leading for part in parts]
    beams = {p.hadrons for p in parts}
    if len(beams) != 1 or len(set(orders)) < len(orders) or not set(orders) <= set(range(4)):
        raise UnknownError(f"the orders {orders} for the beams {sorted(beams)}")
    hadrons = beams.pop()
    if set(map(abs, hadrons)) != {2212}:
        raise UnknownError(f"the beams {hadrons}")
    if min(hadrons) < 0 or antiproton:  # fastNLO conjugates the second beam, whichever is named
        hadrons = (*[2212] * (len(hadrons) - 1), -2212)
    flexible = len(parts[0].scales) == 2
    if not flexible and mu:
        raise InputError(f"{path}: its scale is fixed, so none can be chosen. Leave out mu={mu}.")
    builder = WeightsBuilder(path, scenario.binning, hadrons)
    for part, order in zip(parts, orders, strict=True):
        if loops is None or order <= loops:
            _add(builder, scenario, part, mu)
    doubts = [_default_scale(parts[0])] if flexible and not mu else []
    corrections = [block for block in found if isinstance(block, str)]
    if corrections:
        doubts.append(f"as in fastNLO, its corrections are not applied: {'; '.join(corrections)}.")
    if scenario.denominator:
        doubts.append(
            f"it is meant to be divided by {scenario.denominator}. Use --derive for that."
        )
    elif scenario.binning.slices is not None:
        doubts.append('it is not normalised here. --derive "s=norm(a)" does that as fastNLO would.')
    return replace(builder.finish(max(orders), scenario.energy), doubts=tuple(doubts))


def read_fastnlo(
    path: Path, loops: int | None, antiproton: bool, mu: str | None = None
) -> GridWeights:
    try:
        return _read(path, loops, antiproton, mu)
    except UnknownError as error:
        raise InputError(
            f"{path}: it has {error}, which this reader does not know. If the table is sound, convert "
            f"it: pineappl import {path} OUT.pineappl.lz4 PDFSET"
        ) from error


READER = grid_reader(
    "fastnlo",
    lambda source: source.text.split(maxsplit=1)[:1] == [MARK],
    read_fastnlo,
    tuple(FORMS),
)
