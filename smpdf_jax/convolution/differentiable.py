"""A whole plan as one JAX function, for users to transform. Importing this starts JAX."""

from collections.abc import Sequence
from typing import Annotated, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from smpdf_backends import Array, Backend

from .kernel import Batch, kernel_for
from .plan import Plan


class Stack(NamedTuple):
    """A part whose batches are stacked along a new first axis."""

    batches: Batch
    rows: Annotated[Array, "part_knots"]
    """The rows of the table that they read."""
    place: Annotated[Array, "bins"]
    """Where each bin is among the part's, or -1."""


def stacked(plan: Plan) -> tuple[Array, tuple[Stack, ...]]:
    """The knots that any part reads, and the parts for a table of just those."""
    rows = np.unique(np.concatenate([np.zeros(0, int), *(part.rows for part in plan.parts)]))
    stacks = []
    for part in plan.parts:
        place = np.full(plan.n_bins, -1)
        place[part.bins] = range(len(part.bins))
        batches = jax.tree.map(lambda *arrays: np.stack(arrays), *part.batches)
        stacks.append(Stack(batches, rows.searchsorted(part.rows), place))
    return rows, tuple(stacks)


def predict(
    backend: Backend,
    start: Annotated[Array, "bins members"],
    stacks: Sequence[Stack],
    table: Annotated[Array, "knots members"],
    couplings: Annotated[Array, "powers members"],
) -> Annotated[Array, "bins members"]:
    """Add every batch of every part to its bins."""

    def share(stack: Stack) -> Array:
        own = table[stack.rows]

        def add(total: Array, batch: Batch) -> tuple[Array, None]:
            return kernel_for(batch)(backend, total, own, couplings, batch), None

        nothing = jnp.zeros((stack.batches.sums.all_bins.shape[1], table.shape[1]))
        total, _ = jax.lax.scan(add, nothing, stack.batches)
        return jnp.where(stack.place[:, None] >= 0, total[stack.place], 0.0)

    return sum(map(share, stacks), start)
