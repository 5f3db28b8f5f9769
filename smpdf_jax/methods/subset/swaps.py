"""The kernel of the search for a subset: swap one replica for another, many times.

With s the subset's vector of ones and zeros, the cost is sᵀKs − 2bᵀs. A swap changes it by a few
entries of K and of the slope Ks − b, so that all swaps are priced in one array operation.
"""

from typing import Annotated, NamedTuple

from smpdf_backends import Array, Backend

# A replica that has moved stays for some swaps, so that a walk does not undo its last steps.
_SWAPS = 300
_REST = 7


class Path(NamedTuple):
    """What each swap led to."""

    subsets: Annotated[Array, "swaps room"]
    costs: Annotated[Array, "swaps"]
    """Relative to the start."""


class _Walk(NamedTuple):
    subset: Array  # [room]
    slope: Array  # [replicas]: Ks − b
    inside: Array  # [replicas]: whether each is in the subset
    free_from: Array  # [replicas]: the step from which each may move again
    cost: Array
    path: Path
    step: Array


def swap_replicas(
    backend: Backend,
    gram: Annotated[Array, "replicas replicas"],
    pull: Annotated[Array, "replicas"],
    start: Annotated[Array, "room"],
    size: Annotated[Array, ""],
) -> Path:
    """Kernel: a tabu walk from the subset `start`, for K = `gram` and b = `pull`.

    The first `size` entries are the subset, and the others are padding. Each step takes the best swap
    even if it costs something, and the rest that follows keeps it from being undone.
    """
    xp = backend.xp
    replicas = xp.arange(len(gram))
    diagonal = xp.diagonal(gram)
    real = xp.arange(len(start)) < size
    # At least half of the subset, and of the others, must be free to move.
    rest = xp.minimum(_REST, xp.minimum(size, len(gram) - size) // 2)

    def swap(walk: _Walk) -> _Walk:
        free = walk.free_from <= walk.step
        to_add = xp.where(free & ~walk.inside, diagonal + 2 * walk.slope, xp.inf)
        may_leave = free[walk.subset] & real
        to_drop = xp.where(may_leave, (diagonal - 2 * walk.slope)[walk.subset], xp.inf)
        prices = to_drop + (to_add - 2 * gram[walk.subset]).min(axis=1)
        place = xp.argmin(prices)
        leaving = walk.subset[place]
        entering = xp.argmin(to_add - 2 * gram[leaving])

        subset = backend.set_rows(walk.subset, place, entering)
        cost = walk.cost + prices[place]
        moved = (replicas == leaving) | (replicas == entering)
        path = Path(
            backend.set_rows(walk.path.subsets, walk.step, subset),
            backend.set_rows(walk.path.costs, walk.step, cost),
        )
        return _Walk(
            subset,
            slope=walk.slope + gram[entering] - gram[leaving],
            inside=walk.inside ^ moved,
            free_from=xp.where(moved, walk.step + 1 + rest, walk.free_from),
            cost=cost,
            path=path,
            step=walk.step + 1,
        )

    inside = ((start[:, None] == replicas) & real[:, None]).any(axis=0)
    first = _Walk(
        start,
        slope=gram @ xp.where(inside, 1.0, 0.0) - pull,
        inside=inside,
        free_from=xp.zeros(len(gram), int),
        cost=xp.zeros(()),
        path=Path(xp.zeros((_SWAPS, len(start)), int), xp.zeros(_SWAPS)),
        step=xp.zeros((), int),
    )
    return backend.while_loop(lambda walk: walk.step < _SWAPS, swap, first).path
