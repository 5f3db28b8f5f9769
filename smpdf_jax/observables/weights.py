"""The one form that every grid is read into.

A *vector* G is a combination of flavours of x·f at one scale, on a list of x nodes. A *tile* W adds
alpha_s^p · Σ G_left ⊙ (W G_right) to one bin. With one hadron, W is a single row and G_left is 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..base import Bools, Floats, Ints
from .beams import Beams
from .binning import Binning
from .events import Sample


class FlavourTerms(NamedTuple):
    """Vectors spelt out: term i adds `factor[i]` times x·f at `point[i]` to `vector[i]`."""

    vector: Ints
    factor: Floats
    point: Ints  # [terms, nodes]
    pid: Ints  # this and the next two: [points]
    x: Floats
    q2: Floats


class Vectors(NamedTuple):
    """Combinations of flavours of x·f, each at one scale on a list of x nodes."""

    x: Floats  # [node lists, nodes], padded with zeros
    pids: Ints
    nodes: Ints  # this and the rest: one entry per vector
    q2: Floats
    flavours: Floats  # [vectors, pids]

    def take(self, index: Ints) -> "Vectors":
        return Vectors(self.x, self.pids, self.nodes[index], self.q2[index], self.flavours[index])

    def terms(self) -> FlavourTerms:
        """The terms, sorted by vector, with each point listed once."""
        vector, flavour = np.nonzero(self.flavours)
        scales, scale = np.unique(self.q2, return_inverse=True)
        shape = len(self.x), len(scales), len(self.pids)
        keys = np.ravel_multi_index((self.nodes[vector], scale[vector], flavour), shape)
        distinct, which = np.unique(keys, return_inverse=True)
        nodes, scale, pid = np.unravel_index(distinct, shape)
        real = self.x[nodes] > 0
        point = real.cumsum().reshape(real.shape) - 1  # padding repeats the last real node
        line = np.nonzero(real)[0]
        points = self.pids[pid[line]], self.x[nodes][real], scales[scale[line]]
        return FlavourTerms(vector, self.flavours[vector, flavour], point[which], *points)


def join_vectors(parts: Sequence[Vectors], width: int) -> Vectors:
    pids = np.unique(np.concatenate([part.pids for part in parts]))
    starts = np.cumsum([0, *(len(part.x) for part in parts)])
    return Vectors(
        np.concatenate([np.pad(part.x, ((0, 0), (0, width - part.x.shape[1]))) for part in parts]),
        pids,
        np.concatenate([part.nodes + start for part, start in zip(parts, starts, strict=False)]),
        np.concatenate([part.q2 for part in parts]),
        np.concatenate([part.flavours @ (part.pids[:, None] == pids) for part in parts]),
    )


class Tiles(NamedTuple):
    """Blocks of weights. Each adds alpha_s^power · Σ G_left ⊙ (W G_right) to one bin."""

    values: Floats  # [tiles, nodes or 1, nodes]; divided by x and by the bin's size
    left: Ints
    right: Ints
    bin: Ints
    power: Ints
    mur2: Floats
    size: Ints  # beyond so many nodes, on either side, it has only zeros

    def take(self, index: Ints | Bools) -> "Tiles":
        return Tiles._make(field[index] for field in self)


@dataclass(frozen=True, eq=False)
class GridWeights:
    """All that a grid holds, as tiles and the vectors that they act on."""

    vectors: Vectors
    tiles: Tiles
    n_bins: int
    binning: Binning
    hadrons: tuple[int, ...]
    """The PDG code of each beam's hadron. Flavours are already conjugated for an antiparticle."""
    loops: int | None
    """The highest order in the file, counted from the leading one; None for an FK table."""
    doubts: tuple[str, ...] = ()
    """What its reader has to warn of."""
    beams: Beams | None = None
    """The collider, if both beams are protons or antiprotons."""
    sample: Sample | None = None
    """The events, if `smpdf fill` made its file."""

    def keeping(self, tiles: Bools) -> "GridWeights":
        """Keep only these tiles, and the vectors that they use."""
        if tiles.all():
            return self
        kept = self.tiles.take(tiles)
        used, (left, right) = np.unique([kept.left, kept.right], return_inverse=True)
        return replace(
            self, vectors=self.vectors.take(used), tiles=kept._replace(left=left, right=right)
        )

    def select(self, bins: Ints) -> "GridWeights":
        """Keep only these bins, in this order."""
        position = np.full(self.n_bins, -1)
        position[bins] = np.arange(len(bins))
        kept = self.keeping(position[self.tiles.bin] >= 0)
        tiles = kept.tiles._replace(bin=position[kept.tiles.bin])
        return replace(kept, tiles=tiles, n_bins=len(bins), binning=self.binning.select(bins))
