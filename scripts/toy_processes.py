"""Leading-order events at 13 TeV for the demo's grids, without their PDF factors.

Higgs, W and Z bosons in hW and hZ, and top quarks are stable. The CKM matrix is the identity, the
top quark in gg → H is infinitely heavy, and each process has one fixed scale near its H_T/2.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import qmc

S, PB = 13000.0**2, 0.3893794e9  # GeV², and pb GeV²
GF, MW, MZ, MH, MT = 1.16639e-5, 80.419, 91.188, 125.0, 173.2
WIDTH_W, WIDTH_Z = 2.0476, 2.4414
SIN2 = 1 - (MW / MZ) ** 2
ALPHA = 2**0.5 * GF * MW**2 * SIN2 / np.pi
UP, DOWN = (2, 4), (1, 3, 5)
W_PLUS, W_MINUS = [(2, -1), (4, -3)], [(1, -2), (3, -4)]
CHARGES = {UP: (2 / 3, 0.5), DOWN: (-1 / 3, -0.5)}  # electric, and weak isospin
POINTS = 2**16


@dataclass
class Events:
    """Two-body final states. The angle is that of the first particle to the first beam."""

    shat: np.ndarray
    y: np.ndarray
    cos: np.ndarray
    measure: np.ndarray
    """dx1 dx2 dcos of each event, in pb GeV²."""

    @classmethod
    def sample(cls, low: float, high: float, pole: tuple[float, float] | None = None) -> "Events":
        """With masses from `low` to `high`, or at `low` alone with the measure of δ(ŝ − low²)."""
        u, v, w = qmc.Sobol(3, seed=1).random(POINTS).T
        if low == high:
            shat, width = np.full(POINTS, low**2), 1.0
        elif pole:
            squared, spread = pole[0] ** 2, 3 * pole[0] * pole[1]
            first, last = np.arctan((np.array([low, high]) ** 2 - squared) / spread)
            shat = squared + spread * np.tan(first + u * (last - first))
            width = (last - first) * ((shat - squared) ** 2 + spread**2) / spread
        else:
            shat = low**2 * (high / low) ** (2 * u**2)
            width = 4 * u * shat * np.log(high / low)
        reach = np.log(S / shat) / 2
        return cls(shat, (2 * v - 1) * reach, 2 * w - 1, PB * width / S * 2 * reach * 2 / POINTS)

    @property
    def x(self) -> np.ndarray:
        return np.sqrt(self.shat / S) * np.exp([self.y, -self.y])

    def particle(self, mass: float, other: float, sign: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """pT and rapidity of the first particle, or with `sign` -1 of the second."""
        energy = (self.shat + mass**2 - other**2) / (2 * np.sqrt(self.shat))
        p = np.sqrt(np.maximum(energy**2 - mass**2, 0))
        return p * np.sqrt(1 - self.cos**2), self.y + np.arctanh(sign * p * self.cos / energy)


@dataclass
class Process:
    name: str
    events: Events
    power: int
    scale: float
    channels: list[tuple[list[tuple[int, int]], np.ndarray]]
    """Pairs of partons, and their dσ/dcos in GeV⁻² without alpha_s."""
    histograms: dict[str, tuple[np.ndarray, int, float, float]]
    """The value of each event, the number of bins and their range, as in arXiv:1602.00005."""
    accepted: np.ndarray | bool = True


def _swapped(pairs):
    return [pair[::-1] for pair in pairs]


def _annihilating(quarks):
    return [(q, -q) for q in quarks]


def gluon_fusion() -> Process:
    events = Events.sample(MH, MH)
    rate = np.full(POINTS, GF * MH**2 / (288 * 2**0.5 * np.pi) / 2)
    return Process("ggh", events, 2, MH / 2, [([(21, 21)], rate)], {"y": (events.y, 10, -2.5, 2.5)})


def higgs_strahlung(name: str, mass: float, couplings: list[tuple[list, float]]) -> Process:
    """`couplings` holds v² + a² for pairs of quarks."""
    events = Events.sample(mass + MH, 4000)
    s = events.shat
    lam = (1 - (mass + MH) ** 2 / s) * (1 - (mass - MH) ** 2 / s)
    shape = 0.75 * (lam * (1 - events.cos**2) + 8 * mass**2 / s)
    rate = GF**2 * mass**4 / (288 * np.pi * s) * np.sqrt(lam) * shape / (1 - mass**2 / s) ** 2
    pt, y = events.particle(MH, mass)
    channels = [(pairs + _swapped(pairs), strength * rate) for pairs, strength in couplings]
    return Process(
        name, events, 0, 140.0, channels, {"pt": (pt, 10, 0, 200), "y": (y, 10, -2.5, 2.5)}
    )


def top_pair() -> Process:
    events = Events.sample(2 * MT, 5000)
    rho = 4 * MT**2 / events.shat
    beta = np.sqrt(1 - rho)
    t1, t2 = (1 - beta * events.cos) / 2, (1 + beta * events.cos) / 2
    flux = np.pi * beta / (2 * events.shat)
    quarks = flux * 4 / 9 * (t1**2 + t2**2 + rho / 2)
    gluons = flux * (1 / (6 * t1 * t2) - 3 / 8) * (t1**2 + t2**2 + rho - rho**2 / (4 * t1 * t2))
    pt, y = events.particle(MT, MT)
    pairs = _annihilating(UP + DOWN)
    histograms = {
        "tpt": (pt, 10, 40, 400),
        "ty": (y, 10, -2.5, 2.5),
        "ttbary": (events.y, 12, -3, 3),
    }
    histograms["ttbarinvmass"] = np.sqrt(events.shat), 10, 300, 1000
    return Process(
        "ttbar",
        events,
        2,
        210.0,
        [([(21, 21)], gluons), (pairs + _swapped(pairs), quarks)],
        histograms,
    )


def _lepton_pair(events: Events, pairs: list, alike: np.ndarray, opposite: np.ndarray) -> Iterator:
    """Both orders of the beams, given the squared amplitudes for like and unlike helicities."""
    for partons, cos in ((pairs, events.cos), (_swapped(pairs), -events.cos)):
        yield (
            partons,
            np.pi
            * ALPHA**2
            / (24 * events.shat)
            * (alike * (1 + cos) ** 2 + opposite * (1 - cos) ** 2),
        )


def _seen(pt: np.ndarray, y: np.ndarray) -> np.ndarray:
    return (pt >= 10) & (abs(y) <= 2.5)


def w_boson() -> Process:
    """W⁺ and W⁻ with one lepton flavour; the first particle is the charged lepton."""
    events = Events.sample(20, 1000, (MW, WIDTH_W))
    left = abs(events.shat / (events.shat - MW**2 + 1j * MW * WIDTH_W) / (2 * SIN2)) ** 2
    channels = [*_lepton_pair(events, W_PLUS, 0, left), *_lepton_pair(events, W_MINUS, left, 0)]
    pt, y = events.particle(0, 0)
    histograms = {"wy": (events.y, 10, -4, 4), "ly": (y, 10, -2.5, 2.5), "mt": (2 * pt, 10, 0, 200)}
    return Process("w", events, 0, MW / 2, channels, histograms, _seen(pt, y))


def w_charges(both: Process) -> Iterator[Process]:
    """Each charge's lepton rapidity, for the asymmetry."""
    for name, channels in (("wp", both.channels[:2]), ("wm", both.channels[2:])):
        yield replace(both, name=name, channels=channels, histograms={"ly": both.histograms["ly"]})


def z_boson() -> Process:
    """Z and photon with one lepton flavour, for masses from 50 to 130 GeV."""
    events, channels = Events.sample(50, 130, (MZ, WIDTH_Z)), []
    pole = events.shat / (events.shat - MZ**2 + 1j * MZ * WIDTH_Z) / (SIN2 * (1 - SIN2))
    for quarks, (charge, isospin) in CHARGES.items():
        ll, lr, rl, rr = (
            abs(-charge + (quark - charge * SIN2) * (lepton + SIN2) * pole) ** 2
            for quark in (isospin, 0)
            for lepton in (-0.5, 0)
        )
        channels += _lepton_pair(events, _annihilating(quarks), ll + rr, lr + rl)
    pt, y = events.particle(0, 0)
    histograms = {"zy": (events.y, 5, -4, 4), "lmy": (y, 10, -2.5, 2.5)}
    histograms["lplminvmass"] = np.sqrt(events.shat), 10, 50, 130
    return Process(
        "z",
        events,
        0,
        MZ / 2,
        channels,
        histograms,
        _seen(pt, y) & _seen(*events.particle(0, 0, -1)),
    )


def processes() -> list[Process]:
    neutral = [(_annihilating(q), (2 * i - 4 * e * SIN2) ** 2 + 1) for q, (e, i) in CHARGES.items()]
    hw, hz = (
        higgs_strahlung("hw", MW, [(W_PLUS + W_MINUS, 4.0)]),
        higgs_strahlung("hz", MZ, neutral),
    )
    return [gluon_fusion(), hw, hz, top_pair(), w := w_boson(), *w_charges(w), z_boson()]
