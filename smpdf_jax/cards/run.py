"""Run a steering card."""

from __future__ import annotations

import itertools
from pathlib import Path

from smpdf_backends import Backend

from ..base import PathLike, checks_types, digest, gathered, stage, write_file
from .context import Context, Products

_COPIES = ".smpdf-cards"  # the hashes of the copies that were made here, which may be replaced


def _copy(card: Path, output: Path) -> Path:
    """Keep the card with its results. Another file of its name stays, and the copy gets a number."""
    content = card.read_bytes()
    ledger = output / _COPIES
    ours = {digest(content), *(ledger.read_text().split() if ledger.is_file() else ())}
    names = itertools.chain(
        [card.name], (f"{card.stem}_{n}{card.suffix}" for n in itertools.count(2))
    )
    paths = (output / name for name in names)
    path = next(
        p for p in paths if not p.exists() or (p.is_file() and digest(p.read_bytes()) in ours)
    )
    if path.exists() and path.read_bytes() == content:
        return path
    write_file(ledger, "\n".join(sorted(ours)) + "\n")
    return write_file(path, content)


@checks_types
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
    """Check a steering card of the original program, and run it.

    Parameters
    ----------
    card
        The YAML file.
    output
        The folder for all that is written.
    force
        Whether to replace earlier sets.
    order
        The highest order to keep, where the card names none.
    bins
        The bins to keep, where the card names none.
    antiproton
        Whether the second beam is one, where the card does not say.
    source
        What evaluates its sets, as in `load_pdf`.
    backend
        A name, or what `get_backend` returns.
    cache
        Whether to read and fill the cache.

    Returns
    -------
    Products
        The `sets` and `files` that it wrote.

    Raises
    ------
    InputError
        If the card is faulty. It names the line, and nothing has run.
    ToleranceError
        If a reduction finds no set.
    """
    from .actions import Actions  # imports matplotlib
    from .groups import read_groups

    options = {"order": order, "bins": bins, "antiproton": antiproton}
    context = Context(Path(output), force, options, source, backend, cache)
    products = Products()
    with gathered():
        groups = read_groups(Path(card), context)
    products.files.append(_copy(Path(card), context.output))
    with gathered():
        for group in groups:
            actions = Actions(group, context, products)
            for action in group.actions:
                with stage(f"{group.options['prefix']} {action}".strip()):
                    getattr(actions, action)()
    return products
