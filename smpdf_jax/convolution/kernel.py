"""The kernels of the convolution. Each call does one batch for one block of members."""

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
    bin: Array  # sorted


class PlaneBatch(NamedTuple):
    """Bins that are linear in the knots, as matrices on planes of knots: see `fold`."""

    values: Array  # [chunks, terms, knots in a plane]
    rows: Array  # [chunks, knots in a plane]: where the table has them
    order: Array  # [chunks × terms]: what sorts the terms by bin
    bin: Array  # sorted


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
    total: Annotated[Array, "bins members"],
    table: Annotated[Array, "knots members"],
    couplings: Annotated[Array, "powers members"],
    recipe: VectorRecipe,
    tiles: TileBatch,
) -> Annotated[Array, "bins members"]:
    """Kernel: `total` plus the batch's share, from x·f at the knots and the powers of alpha_s."""
    xf = interpolate(backend, table, recipe.stencil)
    g = backend.add_rows(
        recipe.factor[:, None, None] * xf[recipe.point],
        recipe.more_vector,
        recipe.more_factor[:, None, None] * xf[recipe.more_point],
    )
    shares = contract_tiles(backend, g, tiles) * couplings[tiles.coupling]
    return backend.add_rows(total, tiles.bin, shares)


def convolve_planes(
    backend: Backend,
    total: Annotated[Array, "bins members"],
    table: Annotated[Array, "knots members"],
    couplings: Annotated[Array, "powers members"],
    planes: PlaneBatch,
) -> Annotated[Array, "bins members"]:
    """Kernel: `total` plus the batch's share. Interpolation and alpha_s are in its matrices."""
    terms = planes.values @ table[planes.rows]
    return backend.add_rows(total, planes.bin, terms.reshape(-1, table.shape[1])[planes.order])


def mix_members(
    backend: Backend,
    mixed: Annotated[Array, "knots new"],
    table: Annotated[Array, "knots members"],
    weights: Annotated[Array, "members new"],
) -> Annotated[Array, "knots new"]:
    """Kernel: eq. `newhessian`, one block of the prior's members at a time."""
    return mixed + table @ weights
