"""Fewer tiles for the same predictions, once something is known of the set."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..base import Floats
from ..base.arrays import sum_rows
from ..observables.weights import GridWeights


def with_flavours(grid: GridWeights, pids: Sequence[int]) -> GridWeights:
    """The grid for a set in which all other flavours are 0."""
    flavours = grid.vectors.flavours * np.isin(grid.vectors.pids, pids)
    filled = np.count_nonzero(flavours, axis=1) > 0
    grid = replace(grid, vectors=grid.vectors._replace(flavours=flavours))
    return grid.keeping(filled[grid.tiles.left] & filled[grid.tiles.right])


def with_coupling(grid: GridWeights, factors: Floats) -> GridWeights:
    """The grid with each tile's power of alpha_s, in `factors`, multiplied into its weights.

    The orders of a bin that act on the same vectors are then one tile.
    """
    tiles = grid.tiles
    if not tiles.power.any():
        return grid
    shape = len(grid.vectors.nodes), len(grid.vectors.nodes), grid.n_bins
    keys = np.ravel_multi_index((tiles.left, tiles.right, tiles.bin), shape)
    _, first, merged = np.unique(keys, return_index=True, return_inverse=True)
    size = np.zeros(len(first), int)
    np.maximum.at(size, merged, tiles.size)
    values = sum_rows(merged, tiles.values, factors)
    kept = tiles._replace(values=np.empty(len(keys))).take(first)
    return replace(grid, tiles=kept._replace(values=values, size=size, power=0 * kept.power))
