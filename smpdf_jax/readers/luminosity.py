"""Parton luminosities as observables: the recipe of each process, and the weights of its cells."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..base import InputError, checks_types, to_number, warn
from ..observables.beams import PROTON
from ..observables.luminosity import CHANNELS, Luminosity
from ..observables.model import Choices, Observable
from ..observables.weights import GridWeights
from ..pdf.model import PDFSet
from .builder import WeightsBuilder

PREFIX = "lumi:"
KEYS = {"mass": "mass", "energy": "energy", "y": "y_max"}
"""What may follow a name as `@KEY=VALUE`, and the argument of `luminosity` that each one sets."""
DEFAULT_ENERGY = 13600.0

# The Gauss-Legendre points for a cell's mean. Stored sets rely on their number.
_POINTS = 4
# The largest ratio of two neighbouring masses in a range.
_MASS_STEP = 1.6
# A mass or an energy beyond these limits must be in other units.
_LEAST_GEV = 1.0
_MOST_GEV = 1e7
# This is the power of top pairs, jets and gluon fusion at NLO. Lower ones lie between it and none.
_ALPHAS_POWER = 3
# The energies of hadron colliders, in whole TeV.
_COLLIDERS = ("2", "5", "7", "8", "13", "14", "27", "100")


class Recipe(NamedTuple):
    """The luminosities that stand for a process."""

    channels: tuple[str, ...]
    masses: tuple[float, ...] = ()
    """Its masses in GeV. If it has none, the user must give them."""
    y_max: float = math.inf
    x_max: float = 1.0
    """It ends at `y_max` or at this x. Cells where it has no events would only cost eigenvectors."""
    y_width: float = 0.25
    """The width of a cell in rapidity."""
    scale_factor: float = 1.0
    """The factorisation scale, divided by the mass."""


_DRELL_YAN = "uubar", "ddbar", "qg"
# Beyond leading order, a boson also probes masses and scales on either side of its own.
_AROUND_W_AND_Z = 55.0, 85.0, 135.0

RECIPES = {
    # The most forward leptons come from a W⁺ whose antiquark has the larger x.
    "W": Recipe(("udbar", "dubar", "forward_dbar", "qg"), _AROUND_W_AND_Z, y_width=0.4),
    "Z": Recipe(_DRELL_YAN, _AROUND_W_AND_Z, x_max=0.7, y_width=0.4),
    "H": Recipe(("gg", "qg"), (80.0, 125.0, 200.0), y_max=2.5, x_max=0.7),
    "DY": Recipe(_DRELL_YAN, y_max=2.5, x_max=0.7),
    # Top quarks and jets are calculated near their transverse mass, which is up to half the pair's mass.
    "ttbar": Recipe(
        ("gg", "qqbar"),
        (370.0, 500.0, 800.0, 1300.0),
        y_max=2.5,
        x_max=0.5,
        y_width=0.4,
        scale_factor=0.5,
    ),
    "jets": Recipe(("gg", "qg", "qq", "qqbar"), y_max=2.5, x_max=0.7, scale_factor=0.5),
    **{channel: Recipe((channel,)) for channel in CHANNELS},
}
_OTHER_NAMES = {
    **{name.lower(): name for name in RECIPES},
    **{name.lower().removesuffix("ar"): name for name in RECIPES if name.endswith("bar")},
    **dict.fromkeys(("ggh", "ggf"), "H"),
    "tt": "ttbar",
    "gq": "qg",
    "drellyan": "DY",
    **dict.fromkeys(("jet", "dijet", "dijets"), "jets"),
}
"""What users may type for a recipe. A name that only looks like one is often another process."""
_HIGGS = (
    "lumi:H is only for gluon fusion. For other Higgs processes, give an LHE file of their events"
)
_NOT_COVERED = {
    **dict.fromkeys(("higgs", "vbf", "vbfh", "tth", "wh", "hw", "zh", "hz"), _HIGGS),
    **dict.fromkeys(
        ("ssbar", "ccbar", "bbbar", "bb", "cc"),
        "Heavy quarks are only a small part of the channels, which do not keep their uncertainty",
    ),
}


def _weights(definition: Luminosity, antiproton: bool) -> GridWeights:
    """A grid in which each cell has a few x nodes of its own."""
    hadrons = PROTON, -PROTON if antiproton else PROTON
    builder = WeightsBuilder(Path(definition.argument), definition.binning(antiproton), hadrons)
    forward = {}
    backward = {}
    for channel in definition.channels:
        forward[channel] = builder.factorise(((a, b), 1.0) for a, b in CHANNELS[channel])
        backward[channel] = builder.factorise(((b, a), 1.0) for a, b in CHANNELS[channel])

    points, point_weights = np.polynomial.legendre.leggauss(_POINTS)
    weights = np.diag(point_weights / point_weights.sum())
    power = definition.alphas_power
    for bin, cell in enumerate(definition.cells):
        y = cell.y_low + (cell.y_high - cell.y_low) * (points + 1) / 2
        larger_x = cell.mass / definition.energy * np.exp(y)
        smaller_x = cell.mass / definition.energy * np.exp(-y)
        scales = np.full((1, 2), (definition.scale_factor * cell.mass) ** 2)
        # The two signs of the rapidity each make half of a cell.
        builder.add(bin, power, forward[cell.channel], scales, (larger_x, smaller_x), weights, 0.5)
        builder.add(bin, power, backward[cell.channel], scales, (smaller_x, larger_x), weights, 0.5)
    return builder.finish(None, definition.energy)


def observable_of(definition: Luminosity, name: str, antiproton: bool = False) -> Observable:
    weights = _weights(definition, antiproton)
    return Observable(
        name,
        None,
        "luminosity",
        definition.content_hash,
        tuple(range(weights.n_bins)),
        bins_in_file=weights.n_bins,
        binning=weights.binning,
        choices=Choices(antiproton=antiproton),
        content=weights,
        luminosity=definition,
        beams=weights.beams,
    )


def with_alphas(observables: Iterable[Observable], prior: PDFSet) -> list[Observable]:
    """Each luminosity again with a power of alpha_s, if the prior's error members differ in that.

    The uncertainty of a cross section then has a part that no plain luminosity sees.
    """
    if not prior.alphas_varies:
        return []
    found = []
    for plain in observables:
        if plain.luminosity and not plain.luminosity.alphas_power:
            definition = plain.luminosity._replace(alphas_power=_ALPHAS_POWER)
            whole = observable_of(definition, f"{plain.name}_alphas", plain.antiproton)
            found.append(whole.select(np.array(plain.bins)))
    return found


def in_gev(value: object, what: str, example: str) -> float:
    """A mass or an energy as a number."""
    number = to_number(value)
    if number is None or not _LEAST_GEV <= number <= _MOST_GEV:
        raise InputError(
            f"{what} cannot be {value!r}. Give a number of GeV, from {_LEAST_GEV:.0f} to "
            f"{_MOST_GEV:,.0f}, as in {example}."
        )
    return number


def _mass_range(argument: str, mass: float | str | Sequence[float]) -> tuple[float, float]:
    """The lowest and the highest mass, which are equal if there is only one."""
    ends: Sequence[object] = mass.split("-") if isinstance(mass, str) else np.ravel(mass).tolist()
    example = f"{argument}@mass=500 or {argument}@mass=200-1000"
    if len(ends) not in (1, 2):
        raise InputError(f"{argument}: {mass!r} is no mass and no range. Write it as in {example}.")
    low, high = (in_gev(end, f"{argument}: a mass", example) for end in (ends[0], ends[-1]))
    if low > high:
        raise InputError(
            f"{argument}: the masses are in the wrong order. Write {argument}@mass={high:g}-{low:g}."
        )
    return low, high


def masses_between(low: float, high: float, step: float) -> tuple[float, ...]:
    """Both ends, and masses of three digits between them that are about a factor `step` apart or less."""
    count = 1 + math.ceil(math.log(high / low, step))
    rounded = [float(f"{mass:.3g}") for mass in np.geomspace(low, high, count)[1:-1]]
    return tuple(sorted({low, *rounded, high}))


def y_limit(mass: float, energy: float, x_max: float) -> float:
    """The rapidity at which one parton has this x, rounded down to three decimals."""
    return math.floor(1000 * math.log(x_max * energy / mass)) / 1000


def _y_limits(
    recipe: Recipe, masses: Sequence[float], energy: float, y_max: float | None
) -> tuple[float, ...]:
    limits = []
    for mass in masses:
        wanted = y_max
        if wanted is None:
            wanted = min(recipe.y_max, y_limit(mass, energy, recipe.x_max))
            wanted = max(wanted, recipe.y_width)  # Every mass gets a cell.
        limits.append(min(wanted, y_limit(mass, energy, x_max=1)))
    return tuple(limits)


def _recipe(name: str) -> Recipe:
    if name in RECIPES:
        return RECIPES[name]
    typed = re.sub(r"[-_ ]", "", name.lower())
    hint = ""
    if typed in _OTHER_NAMES:
        hint = f" Did you mean {_OTHER_NAMES[typed]!r}?"
    elif typed in _NOT_COVERED:
        hint = f" {_NOT_COVERED[typed]}."
    processes = [known for known in RECIPES if known not in CHANNELS]
    raise InputError(
        f"{PREFIX}{name}: there is no such luminosity.{hint} Give a process "
        f"({', '.join(processes)}) or a channel ({', '.join(CHANNELS)}), as in {PREFIX}W or "
        f"{PREFIX}gg@mass=100-200."
    )


def _warn_of_tev(argument: str, masses: Sequence[float], energy: float) -> None:
    """Warn of masses or an energy that are so low that they were probably meant in TeV."""
    if 1000 * masses[-1] < energy:
        in_tev = "-".join(f"{1000 * mass:g}" for mass in dict.fromkeys((masses[0], masses[-1])))
        warn(f"{argument}: masses are in GeV. If you meant TeV, write @mass={in_tev}.")
    elif f"{round(energy)}" in _COLLIDERS:
        warn(
            f"{argument}: the energy and the masses are in GeV. If you meant TeV, multiply by 1000."
        )


def check_bins(argument: str, bins: str) -> None:
    """Refuse or warn of a choice of bins that looks like an energy, as in lumi:Z@13."""
    found = re.fullmatch(r"(?i)(\d+\.?\d*)\s*([TG]eV)?", bins)
    if not found:
        return
    number = float(found[1])
    is_in_tev = found[2].upper() == "TEV" if found[2] else number < 1000
    remedy = (
        f"For a collision energy, write {argument}@energy={number * (1000 if is_in_tev else 1):g}."
    )
    if not bins.isdigit() or number >= 1000:
        raise InputError(f"{argument}: @{bins} is no choice of bins. {remedy}")
    if bins in _COLLIDERS:
        warn(f"{argument}@{bins} takes only the cell with the number {bins}. {remedy}")


def _define(
    name: str, mass: float | str | Sequence[float] | None, energy: object, y_max: object
) -> Luminosity:
    """Check the user's choices, and fill in the rest from the recipe."""
    recipe = _recipe(name)
    bare = argument = f"{PREFIX}{name}"
    masses = recipe.masses
    if mass is not None:
        low, high = _mass_range(bare, mass)
        masses = masses_between(low, high, _MASS_STEP)
        argument += f"@mass={low:.10g}" if low == high else f"@mass={low:.10g}-{high:.10g}"
    if not masses:
        raise InputError(f"{bare} needs a mass in GeV. Add one, as in {bare}@mass=200-1000.")

    energy = in_gev(energy, f"{bare}: the energy", f"{argument}@energy=13000")
    if y_limit(masses[-1], energy, x_max=1) <= 0:
        raise InputError(
            f"{argument}: a mass of {masses[-1]:g} GeV cannot be made at an energy of {energy:g} GeV. "
            f"Both are in GeV, as in {bare}@mass=200-1000@energy=13000."
        )
    if energy != DEFAULT_ENERGY:
        argument += f"@energy={energy:.10g}"

    _warn_of_tev(argument, masses, energy)
    largest_y = None if y_max is None else to_number(y_max) or 0.0
    if largest_y is not None:
        if largest_y <= 0:
            raise InputError(
                f"{bare}: the largest rapidity cannot be {y_max!r}. Give a positive number, as in "
                f"{argument}@y=2.5."
            )
        argument += f"@y={largest_y:.10g}"
    limits = _y_limits(recipe, masses, energy, largest_y)
    return Luminosity(
        recipe.channels, masses, limits, recipe.y_width, energy, recipe.scale_factor, argument
    )


@checks_types
def luminosity(
    name: str,
    mass: float | str | Sequence[float] | None = None,
    energy: float = DEFAULT_ENERGY,
    y_max: float | None = None,
    *,
    antiproton: bool = False,
) -> Observable:
    """Make an observable of parton luminosities, which stand in for a process that has no grid.

    Parameters
    ----------
    name
        A process: "W", "Z", "H" (gluon fusion), "ttbar", "DY" or "jets". Or one channel: "gg", "qg",
        "qq", "qqbar", "udbar", "dubar", "uubar", "ddbar" or "forward_dbar".
    mass
        The invariant mass of the two partons in GeV, or a range such as (200, 4000). "W", "Z", "H"
        and "ttbar" have their own masses, and all others need this.
    energy
        The collision energy in GeV.
    y_max
        The largest rapidity of the pair. By default, a process covers the range where it is measured,
        and a channel goes to the kinematic limit.
    antiproton
        Whether the second beam is one.

    Returns
    -------
    Observable
        It has a bin for each channel, mass and cell in rapidity. Its values lack the factor 1/s of
        published luminosities.

    Raises
    ------
    InputError
        If the name is unknown, or the mass is missing or above the energy.

    Examples
    --------
    >>> import smpdf_jax as sm
    >>> sm.luminosity("gg", mass=125, y_max=2.5)
    <Observable lumi_gg: 10 bins, luminosity>
    """
    definition = _define(name, mass, energy, y_max)
    title = f"lumi_{name}"
    if definition.energy != DEFAULT_ENERGY:
        title += f"_{definition.energy / 1000:g}tev".replace(".", "p")
    if antiproton:
        title += "_ppbar"
    return observable_of(definition, title, antiproton)


def is_luminosity(path: object) -> bool:
    """Whether this is `lumi:NAME`. A path that exists is still a path."""
    return str(path).startswith(PREFIX) and not os.path.lexists(str(path))


def from_argument(argument: str, antiproton: bool) -> Observable:
    """The observable of `lumi:NAME@mass=A-B@energy=E@y=Y@antiproton`."""
    name, *choices = argument.removeprefix(PREFIX).split("@")
    options: dict[str, Any] = {}
    for choice in choices:
        key, equals, value = choice.partition("=")
        if choice == "antiproton":
            antiproton = True
        elif not equals or key not in KEYS:
            if choice[:1].isdigit() and choice not in _COLLIDERS:
                check_bins(f"{PREFIX}{name}", choice)
            raise InputError(
                f"{argument}: @{choice} is unknown. A luminosity takes @mass, @energy, @y and "
                f"@antiproton, as in {PREFIX}gg@mass=100-200@energy=13000@y=2.5."
            )
        elif KEYS[key] in options:
            raise InputError(
                f"{argument}: @{key} is given twice. Give the luminosity once for each."
            )
        else:
            options[KEYS[key]] = value
    return luminosity(name, antiproton=antiproton, **options)
