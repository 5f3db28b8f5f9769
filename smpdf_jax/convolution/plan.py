"""A plan: all that a convolution needs besides the values of the PDFs. It never changes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smpdf_backends import Limits

from ..base import Floats, Ints, in_threads
from ..base.arrays import sum_rows
from ..observables.weights import GridWeights
from ..pdf.alphas import Coupling, alphas_of
from ..pdf.group import MemberGroup
from .fold import fold, foldable
from .kernel import Part
from .tiles import plan_tiles, tile_sets


class Plan(NamedTuple):
    """For fixed grids, and members that share their knots. Bins count through all the grids."""

    n_bins: int
    folded: Sequence[Part]
    """The share that is linear in the members: see `fold`. It has one part at most."""
    tiled: Sequence[Part]
    mur2: Floats
    """This and `power` describe each row of the kernels' table of couplings. Row 0 has no alpha_s."""
    power: Ints

    @property
    def parts(self) -> list[Part]:
        return [*self.folded, *self.tiled]

    def alphas(self, couplings: Sequence[Coupling]) -> Floats:
        """Each member's alpha_s [rows of that table, members]."""
        values = np.ones((len(self.mur2), len(couplings)))
        if len(values) > 1:
            values[1:] = alphas_of(couplings, self.mur2[1:])
        return values


def _with_flavours(grid: GridWeights, pids: Sequence[int]) -> GridWeights:
    """The grid for a set in which all other flavours are 0."""
    flavours = grid.vectors.flavours * np.isin(grid.vectors.pids, pids)
    filled = np.count_nonzero(flavours, axis=1) > 0
    grid = replace(grid, vectors=grid.vectors._replace(flavours=flavours))
    return grid.keeping(filled[grid.tiles.left] & filled[grid.tiles.right])


def _with_coupling(grid: GridWeights, coupling: Coupling | None) -> GridWeights:
    """The grid with alpha_s in its weights. A bin's orders that act on the same vectors become one tile."""
    tiles = grid.tiles
    if coupling is None or not tiles.power.any():
        return grid
    factors = np.ones(len(tiles.bin))
    powered = tiles.power > 0
    scales, scale = np.unique(tiles.mur2[powered], return_inverse=True)
    factors[powered] = coupling(scales)[scale] ** tiles.power[powered]
    shape = len(grid.vectors.nodes), len(grid.vectors.nodes), grid.n_bins
    keys = np.ravel_multi_index((tiles.left, tiles.right, tiles.bin), shape)
    _, first, merged = np.unique(keys, return_index=True, return_inverse=True)
    size = np.zeros(len(first), int)
    np.maximum.at(size, merged, tiles.size)
    values = sum_rows(merged, tiles.values, factors)
    kept = tiles._replace(values=np.empty(len(keys))).take(first)
    return replace(grid, tiles=kept._replace(values=values, size=size, power=0 * kept.power))


def make_plan(
    grids: Sequence[GridWeights],
    group: MemberGroup,
    coupling: Coupling | None,
    name: str,
    limits: Limits,
    members: int,
) -> Plan:
    """Plan for about so many `members` on the knots of `group`, which is of the set `name`.

    `coupling` is their alpha_s, if all have the same.
    """
    pids = group.knots.pids
    grids = in_threads(None, lambda own: _with_coupling(_with_flavours(own, pids), coupling), grids)
    folded = []
    if coupling and group.interpolated_here:
        linear = [foldable(grid, group.knots, group.scheme) for grid in grids]
        if any(own.any() for own in linear):
            shares = [grid.keeping(own) for grid, own in zip(grids, linear, strict=True)]
            folded = [fold(shares, group.knots, group.scheme, limits)]
            grids = [grid.keeping(~own) for grid, own in zip(grids, linear, strict=True)]

    # Each tile's μ_R² and power are one complex number, since those sort far faster than rows do.
    keys = [np.where(g.tiles.power > 0, g.tiles.mur2 + 1j * g.tiles.power, 0) for g in grids]
    distinct = np.unique(np.concatenate([[0j], *keys]))
    by_shape = tile_sets(grids, list(map(distinct.searchsorted, keys)), members) if grids else []
    tiled = in_threads(None, lambda tiles: plan_tiles(tiles, group, name, limits), by_shape)
    n_bins = sum(grid.n_bins for grid in grids)
    return Plan(n_bins, folded, tiled, distinct.real, distinct.imag.astype(int))
