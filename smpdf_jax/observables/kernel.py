"""The convolution kernel: one batch of tiles, for one block of members."""

from typing import NamedTuple

from smpdf_backends import Array, Backend

from ..pdf.interpolation import Stencil, interpolate


class VectorRecipe(NamedTuple):
    """How a batch's vectors follow from a table of knots: a first term each, then further ones."""

    stencil: Stencil
    point: Array  # [vectors, nodes]
    factor: Array  # [vectors]
    more_vector: Array  # [further terms]
    more_point: Array
    more_factor: Array


class TileBatch(NamedTuple):
    values: Array  # [tiles, nodes or 1, nodes]
    left: Array
    right: Array
    coupling: Array  # rows of the table of alpha_s powers
    slot: Array  # positions in `bins`, sorted
    bins: Array


def contract_tiles(backend: Backend, g: Array, tiles: TileBatch) -> Array:
    """Kernel: Σ G_left ⊙ (W G_right) [tiles, members], from vectors g [vectors, nodes, members]."""

    def contract(values: Array, left: Array, right: Array) -> Array:
        product = values @ g[right]
        return (product if values.shape[-2] == 1 else g[left] * product).sum(axis=-2)

    return backend.map_rows(contract, tiles.values, tiles.left, tiles.right)


def convolve_batch(
    backend: Backend, table: Array, couplings: Array, recipe: VectorRecipe, tiles: TileBatch
) -> Array:
    """Kernel: the batch's share [its bins, members] of the predictions.

    `table` is x·f [knot rows, members], and `couplings` the powers of alpha_s [rows, members].
    """
    xf = interpolate(backend, table, recipe.stencil)
    g = backend.add_rows(
        recipe.factor[:, None, None] * xf[recipe.point],
        recipe.more_vector,
        recipe.more_factor[:, None, None] * xf[recipe.more_point],
    )
    shares = contract_tiles(backend, g, tiles) * couplings[tiles.coupling]
    empty = backend.xp.zeros((len(tiles.bins), table.shape[1]))
    return backend.add_rows(empty, tiles.slot, shares)
