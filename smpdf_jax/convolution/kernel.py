"""The convolution kernel: one batch of tiles, for one block of members."""

from typing import Annotated, NamedTuple

from smpdf_backends import Array, Backend

from ..pdf.interpolation import Stencil, interpolate

NODE_STEP = 4
"""The number of nodes in a batch is a multiple of this."""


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


def contract_tiles(
    backend: Backend, g: Annotated[Array, "vectors nodes members"], tiles: TileBatch
) -> Annotated[Array, "tiles members"]:
    """Kernel: Σ G_left ⊙ (W G_right) for each tile W."""

    def contract(values: Array, left: Array, right: Array) -> Array:
        product = values @ g[right]
        if values.shape[-2] == 1:
            return product[..., 0, :]
        # Adding the quarters first is vectorised, and shortens the slower sum over rows.
        shape = *product.shape[:-2], NODE_STEP, -1, product.shape[-1]
        first, second = g[left].reshape(shape), product.reshape(shape)
        parts = [first[..., k, :, :] * second[..., k, :, :] for k in range(NODE_STEP)]
        return sum(parts[1:], parts[0]).sum(axis=-2)

    return backend.map_rows(contract, tiles.values, tiles.left, tiles.right)


def convolve_batch(
    backend: Backend,
    table: Annotated[Array, "knots members"],
    couplings: Annotated[Array, "powers members"],
    recipe: VectorRecipe,
    tiles: TileBatch,
) -> Annotated[Array, "bins members"]:
    """Kernel: the batch's share of its bins, from x·f at the knots and the powers of alpha_s."""
    xf = interpolate(backend, table, recipe.stencil)
    g = backend.add_rows(
        recipe.factor[:, None, None] * xf[recipe.point],
        recipe.more_vector,
        recipe.more_factor[:, None, None] * xf[recipe.more_point],
    )
    shares = contract_tiles(backend, g, tiles) * couplings[tiles.coupling]
    empty = backend.xp.zeros((len(tiles.bins), table.shape[1]))
    return backend.add_rows(empty, tiles.slot, shares)
