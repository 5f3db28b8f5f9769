"""The strong coupling of a member, for each of LHAPDF's three `AlphaS_Type`s."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..base import Floats, InputError, warn
from .knots import spline_weights
from .lhagrid.info import QUARKS, Metadata

Coupling = Callable[[Floats], Floats]
"""alpha_s at each Q². Equal couplings compare equal, and have the same `repr`."""

# Coefficients of d alpha_s / d ln Q² = -Σ beta_i alpha_s^(i+2), as polynomials in the number of
# flavours, to the digits that LHAPDF uses.
_BETA = (
    (0.875352187, -0.053051647),
    (0.6459225457, -0.0802126037),
    (0.719864327, -0.140904490, 0.00303291339),
    (1.172686, -0.2785458, 0.01624467, 0.0000601247),
    (1.714138, -0.5940794, 0.05607482, -0.0007380571, -0.00000587968),
)
_DIVERGED = 2.0  # where LHAPDF's solver gives up too


def _betas(flavours: int) -> list[float]:
    return [sum(c * flavours**power for power, c in enumerate(row)) for row in _BETA]


@dataclass(frozen=True)
class Tabulated:
    """`ipol`: a spline in log Q², a power law below the table and constant above it."""

    q: tuple[float, ...]
    values: tuple[float, ...]

    def __call__(self, q2: Floats) -> Floats:
        knots = np.array(self.q) ** 2
        values = np.array(self.values)
        index, weight, _ = spline_weights(knots, q2.clip(knots[0], knots[-1]))
        power = np.log(values[1] / values[0]) / np.log(knots[1] / knots[0])
        return (values[index] * weight).sum(axis=1) * np.minimum(q2 / knots[0], 1) ** power


@dataclass(frozen=True)
class Unreadable:
    """Stands for a member's faulty alpha_s until something needs it, as in LHAPDF."""

    cause: str
    needed: bool
    """Whether the PDF uncertainty needs this member. It does not need a parameter variation."""

    def __call__(self, q2: Floats) -> Floats:
        if len(q2) and self.needed:
            raise InputError(self.cause)
        if len(q2):
            warn(f"{self.cause} Until then this variation has no value where alpha_s enters.")
        return np.full(len(q2), np.nan)


@dataclass(frozen=True)
class _Flavours:
    thresholds: tuple[float, ...]
    most: int
    fixed: bool

    def at(self, q: float) -> int:
        passed = [i for i, threshold in enumerate(self.thresholds, 1) if threshold < q]
        return self.most if self.fixed else min(max(passed, default=0), self.most)


@dataclass(frozen=True)
class Analytic:
    """`analytic`: the expansion in 1 / ln(Q²/Λ²) to `loops` terms."""

    lambdas: tuple[tuple[int, float], ...]
    flavours: _Flavours
    loops: int

    def __call__(self, q2: Floats) -> Floats:
        return np.array([self._at(value) for value in q2.tolist()])

    def _at(self, q2: float) -> float:
        nf = min(max(self.flavours.at(math.sqrt(q2)), self.lambdas[0][0]), self.lambdas[-1][0])
        scale = [value for count, value in self.lambdas if count <= nf][-1]
        if q2 <= scale**2:
            return math.nan
        b0, *higher = _betas(nf)
        c1, c2, c3 = (b / b0 for b in higher[:3])
        a = 1 / (b0 * math.log(q2 / scale**2))
        ll = math.log(math.log(q2 / scale**2))
        terms = (
            1.0,
            -c1 * ll,
            c1**2 * (ll**2 - ll - 1) + c2,
            -(c1**3) * (ll**3 - 2.5 * ll**2 - 2 * ll + 0.5) - 3 * c1 * c2 * ll + c3 / 2,
        )
        return sum(term * a ** (i + 1) for i, term in enumerate(terms[: self.loops]))


def distinct_couplings(couplings: Sequence[Coupling]) -> tuple[list[Coupling], list[int]]:
    """Each object once, and which of those stands in each place."""
    distinct = {id(coupling): coupling for coupling in couplings}
    position = {key: i for i, key in enumerate(distinct)}
    return list(distinct.values()), [position[id(coupling)] for coupling in couplings]


def alphas_of(couplings: Sequence[Coupling], q2: Floats) -> Floats:
    """alpha_s [scales, couplings] at each Q². A coupling that stands several times is evaluated once."""
    distinct, which = distinct_couplings(couplings)
    return np.stack([coupling(q2) for coupling in distinct], axis=1)[:, which]


def alike(first: Coupling, second: Coupling) -> bool:
    """Whether they agree from 2 GeV to 2 TeV, as far as a file's digits or LHAPDF's solver allow."""
    ours = all(isinstance(coupling, Tabulated | Analytic) for coupling in (first, second))
    q2 = np.geomspace(2, 2000, 25) ** 2
    return first == second or np.allclose(
        first(q2), second(q2), rtol=1e-5 if ours else 3e-3, atol=0
    )


def _decoupling(value: float, log: float, light: int, loops: int, upward: bool) -> float:
    """The factor on alpha_s across a threshold at `log` = ln(Q²/m²), with `light` flavours below."""
    n = light
    if upward:
        rows = [
            (0, 1 / 6),
            (-11 / 72, 11 / 24, 1 / 36),
            (-0.972057 + 0.0846515 * n, 1.53067 - 0.116319 * n, 0.289931 + n / 36, 1 / 216),
            (
                -5.10032 + 1.00993 * n + 0.0219784 * n * n,
                7.03696 - 1.22518 * n - 0.0367852 * n * n,
                1.59462 + 0.0267168 * n + 0.00371335 * n * n,
                0.280575 + 0.0522762 * n - n * n / 324,
                1 / 1296,
            ),
        ]
    else:
        rows = [
            (0, -1 / 6),
            (11 / 72, -11 / 24, 1 / 36),
            (0.972057 - 0.0846515 * n, -1.65799 + 0.116319 * n, 0.0920139 - n / 36, -1 / 216),
            (
                5.17035 - 1.00993 * n - 0.0219784 * n * n,
                -8.42914 + 1.30983 * n + 0.0367852 * n * n,
                0.629919 - 0.143036 * n + 0.00371335 * n * n,
                -0.181617 - 0.0244985 * n + n * n / 324,
                1 / 1296,
            ),
        ]
    return 1 + sum(
        c * log**j * (value / math.pi) ** i
        for i, row in enumerate(rows[:loops], 1)
        for j, c in enumerate(row)
    )


def _evolve(value: float, start: float, end: float, flavours: _Flavours, loops: int) -> float:
    """Run alpha_s from one Q to another, continuously across thresholds; infinite if it diverges."""
    from scipy.integrate import odeint  # slow to import, and few sets need it

    def slope(alphas: Floats, log_q2: float, betas: list[float]) -> float:
        held = min(float(alphas[0]), _DIVERGED)  # so that no step runs into the Landau pole
        return -sum(beta * held**power for power, beta in enumerate(betas, 2))

    between = [q for q in flavours.thresholds if min(start, end) < q < max(start, end)]
    for low, high in pairwise(sorted([start, *between, end], reverse=end < start)):
        betas = _betas(flavours.at((low + high) / 2))[:loops]
        span = 2 * math.log(high / low)
        solved = odeint(slope, value, (0, span), args=(betas,), rtol=1e-11, atol=0)
        value = float(solved[-1, 0])
        if not 0 < value < _DIVERGED:
            return math.inf
    return value


def _default_knots(mz: float, flavours: _Flavours) -> list[float]:
    """The scales at which LHAPDF tabulates its solution when the set names none."""
    steps = [np.arange(1, 10) / 10, np.arange(1, mz, 0.25), np.arange(1000, 2000, 50)]
    knots = np.concatenate([*steps, np.arange(4 * math.ceil(mz / 4), 1000, 4)]).tolist()
    heavy = [q for q in flavours.thresholds[3:] if q > 0]
    return sorted([q for q in knots if q not in heavy] + 2 * heavy)


def _solve(meta: Metadata, flavours: _Flavours, masses: tuple[float, ...], loops: int) -> Tabulated:
    """`ode`: solve the renormalisation group equation, matching where a knot is repeated."""
    keys = ("AlphaS_MassReference", "AlphaS_Reference")
    if not all(key in meta for key in keys):
        keys = ("MZ", "AlphaS_MZ")
    origin, reference = map(meta.number, keys)
    if not (0.1 < origin < 1e4 and 0 < reference < _DIVERGED):
        raise meta.wrong(keys[1], f"a positive coupling at a positive {keys[0]}")
    given = "AlphaS_Qs" in meta
    knots = _scales(meta).tolist() if given else _default_knots(origin, flavours)
    if knots[-1] < origin:
        knots.append(origin)
    solved = {}
    for upward in (False, True):
        q, value = origin, reference
        side = [i for i, knot in enumerate(knots) if (knot >= origin) == upward]
        for i in side if upward else side[::-1]:
            light = flavours.at(q * (1 - 1e-9))
            heavy = flavours.at(q * (1 + 1e-9))
            if knots[i] == q and i != side[0 if upward else -1] and heavy > light:
                log = 2 * math.log(q / (masses[heavy - 1] or q))
                value *= _decoupling(value, log, light, loops, upward)
            q, value = knots[i], _evolve(value, q, knots[i], flavours, loops)
            if value == math.inf:
                break
            solved[i] = value
    return _table(meta, [knots[i] for i in sorted(solved)], [solved[i] for i in sorted(solved)])


def _scales(meta: Metadata) -> Floats:
    q = meta.numbers("AlphaS_Qs")
    if len(q) < 2 or q[0] <= 1e-10 or q[-1] > 1e30 or (np.diff(q) < -1e-6 * q[1:]).any():
        raise meta.wrong("AlphaS_Qs", "a list of positive, rising scales")
    return np.maximum.accumulate(q)  # a repeated threshold may be rounded in two ways


def _table(meta: Metadata, q: list[float], values: list[float]) -> Tabulated:
    if len(q) != len(values) or len(set(q)) < 2 or min(values) <= 0:
        raise InputError(
            f"{meta.source}: AlphaS_Vals must hold a positive value for each of at least two "
            f"AlphaS_Qs, but there are {len(values)} for {len(q)}. Correct the two lists."
        )
    inner = slice(q.count(q[0]) - 1, len(q) - q.count(q[-1]) + 1)  # no empty subgrid at an end
    return Tabulated(tuple(q[inner]), tuple(values[inner]))


def _per_quark(meta: Metadata, *prefixes: str) -> tuple[float, ...]:
    """The six values under the first prefix that has them all, else under the last."""
    complete = (p for p in prefixes if all(p + quark in meta for quark in QUARKS))
    prefix = next(complete, prefixes[-1])
    return tuple(meta.number(prefix + quark) for quark in QUARKS)


def read_coupling(meta: Metadata) -> Coupling:
    kind = meta.word("AlphaS_Type")
    if kind == "ipol":
        return _table(meta, _scales(meta).tolist(), meta.numbers("AlphaS_Vals").tolist())
    if kind not in ("analytic", "ode"):
        raise meta.wrong("AlphaS_Type", "ipol, analytic or ode, or use --pdf-source lhapdf")
    scheme, count = meta.flavour_scheme()
    thresholds = _per_quark(meta, "AlphaS_Threshold", "Threshold", "AlphaS_M", "M")
    flavours = _Flavours(thresholds, count, scheme == "fixed")
    # LHAPDF's solvers take AlphaS_OrderQCD as the number of loops, so 0 is a constant.
    loops = meta.integer("AlphaS_OrderQCD", 5)
    if loops <= 0:
        return _table(meta, [1.0, 2.0], [meta.number("AlphaS_MZ") if kind == "ode" else 0.118] * 2)
    if kind == "ode":
        return _solve(meta, flavours, _per_quark(meta, "AlphaS_M", "M"), loops)
    keys = {n: f"AlphaS_Lambda{n}" for n in (3, 4, 5)}
    lambdas = tuple((n, meta.number(key)) for n, key in keys.items() if key in meta)
    if not lambdas or min(value for _, value in lambdas) <= 0:
        raise InputError(
            f"{meta.source}: AlphaS_Type is analytic (the default), which needs a positive "
            "AlphaS_Lambda3, 4 or 5. Add it, or give AlphaS_Type: ipol with its table."
        )
    return Analytic(lambdas, flavours, loops)
