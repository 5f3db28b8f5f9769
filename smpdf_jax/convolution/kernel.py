"""The kernels of the convolution. Each call does one batch for one block of members."""

from typing import Annotated, NamedTuple

from smpdf_backends import Array, Backend

from ..pdf.interpolation import Stencil, interpolate

NODE_STEP = 4
"""The size of a tile is a multiple of this."""


class VectorRecipe(NamedTuple):
    """How a batch's vectors follow from a table of knots: a first term each, then further ones."""

    stencil: Stencil
    point: Array  # [vectors, nodes]
    factor: Array  # [vectors]
    more_vector: Array  # [further terms]
    more_point: Array
    more_factor: Array


class Stack(NamedTuple):
    """Tiles of one size. They act on so many of a vector's first nodes."""

    values: Array  # [tiles, size or 1, size]
    left: Array
    right: Array


class TileBatch(NamedTuple):
    stacks: tuple[Stack, ...]
    order: Array  # what sorts the tiles of all stacks by bin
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
        size = values.shape[-1]
        product = values @ g[right, :size]
        if values.shape[-2] == 1:
            return product[..., 0, :]
        # Adding the quarters first is vectorised, and shortens the slower sum over rows.
        shape = *product.shape[:-2], NODE_STEP, -1, product.shape[-1]
        first, second = g[left, :size].reshape(shape), product.reshape(shape)
        parts = [first[..., k, :, :] * second[..., k, :, :] for k in range(NODE_STEP)]
        return sum(parts[1:], parts[0]).sum(axis=-2)

    sums = [backend.map_rows(contract, *stack) for stack in tiles.stacks]
    return backend.xp.concatenate(sums)[tiles.order]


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
    terms = backend.map_rows(lambda own, rows: own @ table[rows], planes.values, planes.rows)
    return backend.add_rows(total, planes.bin, terms.reshape(-1, table.shape[1])[planes.order])


def mix_members(
    backend: Backend,
    mixed: Annotated[Array, "knots new"],
    table: Annotated[Array, "knots members"],
    weights: Annotated[Array, "members new"],
) -> Annotated[Array, "knots new"]:
    """Kernel: eq. `newhessian`, one block of the prior's members at a time."""
    return mixed + table @ weights
