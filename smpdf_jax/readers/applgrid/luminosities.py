"""APPLgrid's parton luminosities: those built into it, and those that a file stores.

A luminosity is a list of matrices over (first parton, second parton). Partons are indexed by their
code, from -6 to 6 with the gluon as 0, and the photon as 7; negative indices count from the end.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

import numpy as np

from ...base import Floats
from ..builder import Channel

_SIZE = 14
_CODES = (21, 1, 2, 3, 4, 5, 6, 22, -6, -5, -4, -3, -2, -1)
_DEFAULT_CKM = np.array([[0.975, 0.222, 0], [0.222, 0.975, 0], [0, 0, 0]])  # rows u, c, t
_UP = (2, 4)
_DOWN = (1, 3, 5)
_TYPES = (_UP, _DOWN, (-2, -4), (-1, -3, -5))


def _sum(partons: Iterable[int]) -> Floats:
    vector = np.zeros(_SIZE)
    vector[list(partons)] = 1
    return vector


def _anti(partons: Iterable[int]) -> list[int]:
    return [-parton for parton in partons]


def _both(partons: Sequence[int]) -> list[int]:
    return [*partons, *_anti(partons)]


def _beams(first: Iterable[int], second: Iterable[int]) -> Floats:
    """Each of the first with each of the second."""
    return np.outer(_sum(first), _sum(second))


def _same(partons: Iterable[int]) -> Floats:
    return np.diag(_sum(partons))


def _annihilating(partons: Iterable[int]) -> Floats:
    """Each with its own antiparticle."""
    return sum((_beams([parton], [-parton]) for parton in partons), np.zeros((_SIZE, _SIZE)))


_G = _sum([0])
_GG = _same([0])


def _mcfm_z() -> list[Floats]:
    with_gluon = [_beams([0], _TYPES[i]) for i in (0, 2, 1, 3)]
    return [*map(_annihilating, _TYPES), *with_gluon, *(channel.T for channel in with_gluon)]


def _mcfm_z_jet() -> list[Floats]:
    quarks = _both(range(1, 6))
    distinct = 1 - _same(quarks) - _annihilating(quarks)
    mixed = [_beams(first, second) * distinct for second in _TYPES for first in _TYPES]
    return [*_mcfm_z(), _GG, *mixed, *map(_same, _TYPES)]


def _mcfm_w(jet: bool, charge: int, ckm2: Floats) -> list[Floats]:
    strength = ckm2.sum(axis=1)
    downs = [-charge * q for q in _DOWN]
    ups = [charge * q for q in _UP]
    quarks = _beams(downs[:2], ups) * ckm2
    sides = [strength * _sum(sign * q for q in range(1, 6)) for sign in (-charge, charge)]
    with_gluon = [np.outer(side, _G) for side in sides]
    return [
        quarks,
        quarks.T,
        *with_gluon,
        *(channel.T for channel in with_gluon),
        *([_GG] if jet else []),
    ]


def _mcfm_w_charm(charge: int, ckm2: Floats) -> list[Floats]:
    down = -charge
    strange = -3 * charge
    up = -2 * charge
    to_charm = _sum([down, strange]) * ckm2[4 * charge]
    gluon = np.outer(_G, to_charm)
    light = np.outer(to_charm, _sum(_anti([down, strange, up])))
    ups = np.outer(_sum([up]), to_charm)
    mixed = _beams([down], [strange])
    return [gluon, gluon.T, _GG, light, light.T, ups, ups.T, np.diag(to_charm), mixed, mixed.T]


def _mcfm_heavy_pair(flavours: int) -> list[Floats]:
    quarks = range(1, flavours + 1)
    qg = _beams(quarks, [0])
    qbar_g = _beams(_anti(quarks), [0])
    qqbar = _annihilating(quarks)
    return [_GG, qg, qg.T, qbar_g, qbar_g.T, qqbar, qqbar.T]


def jets(names: str) -> list[Floats]:
    """q and r are quarks of different flavours; a capital is an antiquark. Conjugates are added."""
    quarks = range(1, 7)
    every = _both(range(1, 7))
    alike = _beams(quarks, quarks) + _beams(_anti(quarks), _anti(quarks))
    channels = {"gg": _GG, "qg": _beams(every, [0]), "gq": _beams([0], every), "-": 0 * _GG}
    channels |= {"qq": _same(every), "qQ": _annihilating(every)}
    channels |= {"qr": alike - channels["qq"], "qR": _beams(every, every) - alike - channels["qQ"]}
    return [sum((channels[part] for part in name.split("+")), 0 * _GG) for name in names.split()]


def _dis() -> list[Floats]:
    up = _sum(_both([2, 4, 6]))
    down = _sum(_both(_DOWN))
    return [np.outer(quarks, _G) for quarks in (_G, up + down, (4 * up + down) / 9)]


def _vrap(count: int) -> list[Floats]:
    """The first `count` of Vrap's NNLO channels, as APPLgrid evaluates them: it leaves numbers 6
    and 7 empty, and takes b − b̄ in numbers 13 and 14."""
    down = _both(_DOWN)
    up = _both(_UP)
    with_gluon = [_beams([0], down), _beams([0], up)]

    def squares(d: Floats, u: Floats) -> list[Floats]:
        return [np.outer(d, d), np.outer(u, d) + np.outer(d, u), np.outer(u, u)]

    return [
        *(
            _annihilating(down),
            _annihilating(up),
            *with_gluon,
            *(channel.T for channel in with_gluon),
        ),
        *(0 * _GG, 0 * _GG, _beams(down + up, down), _beams(down + up, [*up, 6, -6])),
        *squares(_sum([1]) - _sum([-1]), _sum([2]) - _sum([-2])),
        *squares(_sum(down) - 2 * _sum([-5]), _sum(up)),
        *(_same(down), _same(up), _GG),
    ][:count]


_NEUTRAL: dict[str, Callable[[], list[Floats]]] = {
    "mcfm-z": _mcfm_z,
    "mcfm-zjet": _mcfm_z_jet,
    "mcfm-TT": partial(_mcfm_heavy_pair, 5),
    "mcfm-BB": partial(_mcfm_heavy_pair, 4),
    "mcfm-CC": partial(_mcfm_heavy_pair, 3),
    "nlojet": partial(jets, "gg qg gq qr qq qQ qR"),
    "nlojetpp": partial(jets, "gg qg gq qR qQ qq qr"),
    "jetrad": partial(jets, "qq qr qQ qR qg+gq gg -"),
    "dis": _dis,
    "vrapzLO": partial(_vrap, 2),
    "vrapzNLO": partial(_vrap, 6),
    "vrapzNNLO": partial(_vrap, 19),
    "basic": lambda: [_beams([i], [j]) for i in range(-5, 6) for j in range(-5, 6)],
}
_CHARGED: dict[str, Callable[[int, Floats], list[Floats]]] = {
    "": partial(_mcfm_w, False),
    "jet": partial(_mcfm_w, True),
    "c": _mcfm_w_charm,
}
BUILT_IN = (*_NEUTRAL, *(f"mcfm-w{sign}{ending}" for sign in "pm" for ending in _CHARGED))


def _ckm_squared(charge: int, stored: Floats | None) -> Floats:
    """|V|² between partons, from a file's 3×3 CKM matrix or table of partons, or APPLgrid's default."""
    squared = np.zeros((_SIZE, _SIZE))
    if stored is not None and stored.size != 9:
        if stored.size not in (13**2, 14**2):
            raise ValueError(f"its CKM table has {stored.size} entries")
        partons = range(-6, math.isqrt(stored.size) - 6)
        squared[np.ix_(partons, partons)] = stored.reshape(len(partons), -1)
        return squared
    ups = [charge * q for q in (2, 4, 6)]
    downs = [-charge * q for q in _DOWN]
    squared[np.ix_(ups, downs)] = (_DEFAULT_CKM if stored is None else stored.reshape(3, 3)) ** 2
    return squared + squared.T


def built_in(name: str, ckm: Floats | None) -> list[Floats]:
    if name in _NEUTRAL:
        return _NEUTRAL[name]()
    sign = name[len("mcfm-w")]
    ending = name[len("mcfm-wp") :]
    charge = 1 if sign == "p" else -1
    return _CHARGED[ending](charge, _ckm_squared(charge, ckm))


def from_partons(entries: Iterable[Sequence[int]]) -> Floats:
    """The channel that is the sum of these pairs of partons, or of single ones."""
    matrix = np.zeros((_SIZE, _SIZE))
    for pair in entries:
        first, second = ({21: 0, 22: 7}.get(p, p) for p in (*pair, 0)[:2])
        if not -6 <= min(first, second) <= max(first, second) <= 7:
            raise ValueError(f"unknown partons {first} and {second}")
        matrix[first, second] += 1
    return matrix


def from_combinations(numbers: Floats, ckm: Floats | None) -> list[Floats]:
    """From a count of channels, (index, count of pairs, pairs) for each, and a W's charge."""
    stream: Iterator[int] = iter(numbers.astype(int).tolist())  # stored half a unit away from 0
    matrices = []
    for _ in range(next(stream)):
        _ = next(stream)
        count = next(stream)
        matrix = from_partons([[next(stream), next(stream)] for _ in range(count)])
        matrices += [matrix] if count else []
    charge = next(stream, 0)
    if charge:
        factor = _ckm_squared(1 if charge > 0 else -1, ckm)
        factor[0] = factor[:, 0] = factor.sum(axis=1)
        factor[0, 0] = 1
        return [matrix * factor for matrix in matrices]
    return matrices


def as_channel(matrix: Floats, hadrons: int) -> Channel:
    entries = zip(*np.nonzero(matrix), strict=True)
    return [((_CODES[i], _CODES[j])[:hadrons], float(matrix[i, j])) for i, j in entries]
