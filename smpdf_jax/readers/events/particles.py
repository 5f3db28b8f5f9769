"""The outgoing particles of many events, and the variables that are made of them."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from ...base import Bools, Floats, Ints

GROUPS = {
    "j": (21, 1, -1, 2, -2, 3, -3, 4, -4, 5, -5),
    "l+": (-11, -13, -15),
    "l-": (11, 13, 15),
}
"""The kinds of particles that have several PDG IDs. Any other kind is named by its ID."""
_KIND_OF = {pid: name for name, pids in GROUPS.items() for pid in pids}


def _pt(p: Floats) -> Floats:
    return np.sqrt(p[:, 0] ** 2 + p[:, 1] ** 2)


def _y(p: Floats) -> Floats:
    return np.arctanh(p[:, 2] / p[:, 3])


def _eta(p: Floats) -> Floats:
    return np.arcsinh(p[:, 2] / _pt(p))


def _mass(p: Floats) -> Floats:
    return np.sqrt((p[:, 3] ** 2 - (p[:, :3] ** 2).sum(axis=1)).clip(min=0))


VARIABLES: dict[str, Callable[[Floats], Floats]] = {
    "pt": _pt,
    "y": _y,
    "eta": _eta,
    "absy": lambda p: np.abs(_y(p)),
    "abseta": lambda p: np.abs(_eta(p)),
    "mass": _mass,
}
"""Each is a function of momenta [events, (px, py, pz, E)]."""


class Particles(NamedTuple):
    """Final particles and decayed ones. Within an event, they are in the order of falling pT."""

    n_events: int
    event: Ints
    pid: Ints
    is_final: Bools
    momentum: Floats

    @classmethod
    def of(
        cls, n_events: int, event: Ints, pid: Ints, is_final: Bools, momentum: Floats
    ) -> "Particles":
        order = np.argsort(event - 1j * _pt(momentum), kind="stable")  # by event, and then by pT
        return cls(n_events, event[order], pid[order], is_final[order], momentum[order])

    @classmethod
    def joined(cls, parts: Sequence["Particles"]) -> "Particles":
        starts = np.cumsum([0, *(part.n_events for part in parts)])
        return cls(
            int(starts[-1]),
            np.concatenate([part.event + starts[i] for i, part in enumerate(parts)]),
            np.concatenate([part.pid for part in parts]),
            np.concatenate([part.is_final for part in parts]),
            np.concatenate([part.momentum for part in parts]),
        )

    def _leading(self, kind: str, rank: int) -> Floats:
        """Each event's leading particle of this kind, or with `rank` 1 its second. NaN if it has none."""
        pids = GROUPS.get(kind) or (int(kind),)
        rows = np.flatnonzero(np.logical_or.reduce([self.pid == pid for pid in pids]))
        for _ in range(rank + 1):
            is_first = np.diff(self.event[rows], prepend=-1) != 0
            chosen = rows[is_first]
            rows = rows[~is_first]
        momenta = np.full((self.n_events, 4), np.nan)
        momenta[self.event[chosen]] = self.momentum.take(chosen, axis=0)
        return momenta

    def momenta(self, kinds: Sequence[str]) -> Floats:
        """The sum of the leading particle of each kind, or without kinds that of all final particles."""
        if not kinds:
            final = self.momentum * self.is_final[:, None]
            return np.column_stack([np.bincount(self.event, p, self.n_events) for p in final.T])
        ranks = [kinds[:i].count(kind) for i, kind in enumerate(kinds)]
        return reduce(np.add, map(self._leading, kinds, ranks))

    def variable(self, name: str, kinds: Sequence[str]) -> Floats:
        """A variable for each event. It is NaN where a particle is missing."""
        with np.errstate(all="ignore"):  # A particle along the beam has no finite rapidity.
            return VARIABLES[name](self.momenta(kinds))

    def count_by_id(self) -> Counter[int]:
        pids, counts = np.unique(self.pid, return_counts=True)
        return Counter(dict(zip(pids.tolist(), counts.tolist(), strict=True)))


def count_by_kind(by_id: Counter[int]) -> Counter[str]:
    counts: Counter[str] = Counter()
    for pid in sorted(by_id, key=lambda pid: (abs(pid), -pid)):
        counts[_KIND_OF.get(pid, str(pid))] += by_id[pid]
    return counts
