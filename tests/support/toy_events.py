"""LHE files of toy events, and each event's weight for every member, without the project's reader."""

from dataclasses import dataclass

import numpy as np

ENERGY = 1000.0
"""Of each beam, in GeV."""
TOY_ID = 999999
PAIRS = np.array([(21, 21), (2, -2), (-1, 1), (21, 2), (-3, 21)])


@dataclass
class Sample:
    """Each event makes a particle 25 and a gluon, back to back in the transverse plane."""

    pids: np.ndarray
    x: np.ndarray
    q: np.ndarray
    weight: np.ndarray
    momenta: np.ndarray
    """[event, (25, gluon), (px, py, pz, E)]"""
    power: int = 2

    @property
    def pt(self):
        return np.hypot(*self.momenta[:, 0, :2].T)

    @property
    def arrays(self):
        """The first arguments of `from_events`."""
        return *self.pids.T, *self.x.T, self.q, self.weight

    def reweighted(self, pdf, generator, q=None, power=None):
        """The weights [event, member]."""
        q = self.q if q is None else np.full(len(self.q), q)
        power = self.power if power is None else power

        def product(each):
            return each.xfx(self.pids, self.x, q[:, None]).prod(axis=1) * each.alphas(q) ** power

        return self.weight[:, None] * product(pdf) / product(generator)[:, :1]


def make(count=1500, seed=0):
    random = np.random.default_rng(seed)
    mass = 70 + random.exponential(50, count).clip(max=500)
    y = random.uniform(-1, 1, count) * np.log(0.7 * 2 * ENERGY / mass)
    x = mass[:, None] / (2 * ENERGY) * np.exp(np.outer(y, [1, -1]))
    size = (mass**2 - 50**2) / (2 * mass)
    cosine = random.uniform(-0.9, 0.9, count)
    angle = random.uniform(0, 2 * np.pi, count)
    pt = size * np.sqrt(1 - cosine**2)
    gluon = np.array([pt * np.cos(angle), pt * np.sin(angle), size * cosine, size])
    heavy = np.array([*-gluon[:3], mass - size])
    momenta = []
    for px, py, pz, energy in (heavy, gluon):
        boosted = pz * np.cosh(y) + energy * np.sinh(y), energy * np.cosh(y) + pz * np.sinh(y)
        momenta.append([px, py, *boosted])
    pids = PAIRS[random.integers(len(PAIRS), size=count)]
    weight = random.uniform(2, 4, count)
    return Sample(pids, x, pt + 10, weight, np.transpose(momenta, (2, 0, 1)))


def _particle(pid, status, momentum):
    return f" {pid:4} {status:2} 0 0 0 0 {' '.join(f'{p:+.10e}' for p in momentum)} 0.0 0.0 9.0\n"


def _event(sample, i, tags, antiproton, backwards):
    (a, b), (x1, x2), q = sample.pids[i], sample.x[i], sample.q[i]
    b = -b if antiproton and b != 21 else b
    incoming = [
        _particle(a, -1, ENERGY * x1 * np.array([0, 0, 1, 1])),
        _particle(b, -1, ENERGY * x2 * np.array([0, 0, -1, 1])),
    ]
    text = f"<event>\n 4 1 {sample.weight[i]:+.10e} {q:.10e} 7.5e-03 1.2e-01\n"
    text += "".join(incoming[:: -1 if backwards else 1])
    text += _particle(25, 1, sample.momenta[i, 0]) + _particle(21, 1, sample.momenta[i, 1])
    if tags:
        text += (
            f"<mgrwt>\n<rscale> {sample.power} {q:.10E}</rscale>\n<asrwt>0</asrwt>\n"
            f'<pdfrwt beam="2"> 1 {a} {x1:.8E} {q:.10E}</pdfrwt>\n'
            f'<pdfrwt beam="1"> 1 {b} {x2:.8E} {q:.10E}</pdfrwt>\n</mgrwt>\n'
        )
    return text + "</event>\n"


def write(
    path, sample, *, tags=True, antiproton=False, backwards=False, set_id=TOY_ID, strategy=-4,
    cross_section=3.0, card="",
):  # fmt: skip
    """`tags` adds MadGraph's own lines, and `backwards` lists the second beam's parton first."""
    beams = f"2212 {-2212 if antiproton else 2212} {ENERGY} {ENERGY}"
    text = (
        f'<LesHouchesEvents version="3.0">\n<header>\n<MGRunCard>\n{card}\n</MGRunCard>\n</header>\n'
        f"<init>\n{beams} 0 0 {set_id} {set_id} {strategy} 1\n{cross_section} 0.01 1.0 1\n</init>\n"
    )
    text += "".join(_event(sample, i, tags, antiproton, backwards) for i in range(len(sample.q)))
    path.write_text(text + "</LesHouchesEvents>\n")
    return path


def binned(values, edges, weights):
    """The sums [bin, member]."""
    return np.transpose([np.histogram(values, edges, weights=each)[0] for each in weights.T])


def first_and_second_half(path, folder):
    """Two files with the header of this one, and half of its events each."""
    header, opening, rest = path.read_bytes().partition(b"<event>")
    *events, end = (opening + rest).split(b"</event>")
    halves = events[: len(events) // 2], events[len(events) // 2 :]
    paths = [folder / f"{half}_{path.name}" for half in ("first", "second")]
    for each, own in zip(paths, halves, strict=True):
        each.write_bytes(header + b"</event>".join([*own, end]))
    return paths
