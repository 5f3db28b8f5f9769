"""Run a steering card."""

from pathlib import Path

from smpdf_backends import Backend

from ..base.output import PathLike
from ..base.runtime import stage
from .context import Context, Products
from .groups import read_groups


def run_card(
    card: PathLike,
    *,
    output: PathLike = "output",
    force: bool = False,
    order: str | None = None,
    bins: str | None = None,
    antiproton: bool = False,
    source: str = "native",
    backend: str | Backend = "jax",
    cache: bool = True,
) -> Products:
    """Check a card of the original program, and run it. Returns the `sets` and `files` it wrote.

    `order`, `bins` and `antiproton` are defaults for its observables, and `source` is `load_pdf`'s.
    """
    from .actions import Actions  # imports matplotlib

    options = {"order": order, "bins": bins, "antiproton": antiproton}
    context, products = Context(Path(output), force, options, source, backend, cache), Products()
    for group in read_groups(Path(card), context):
        actions = Actions(group, context, products)
        for action in group.actions:
            with stage(f"{group.options['prefix']} {action}".strip()):
                getattr(actions, action)()
    return products
