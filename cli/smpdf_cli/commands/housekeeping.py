"""Commands about files and caches, which compute nothing."""

import math
import os
from collections.abc import Callable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

import smpdf_jax as sm

from .. import options
from ..command import command
from ..console import Console
from ..session import Session


@command
@click.argument("action", type=click.Choice(["info", "clear"]))
@options.printing
def cache(action: str, as_json: bool, quiet: bool) -> None:
    """Show what is in the cache, or empty it.

    Parsed sets, grids, predictions and compiled kernels are stored in $SMPDF_CACHE_DIR, or else in
    your cache folder. An entry belongs to the content of its inputs and to this program's version, so
    it cannot go stale. Runs may share the folder. Beyond $SMPDF_CACHE_GB, by default 10, the least
    recently used entries go. Kernels are code, so they are stored only in a folder that nobody else
    can write to.
    """
    console = Console(as_json, quiet)
    held = sm.cache_info() if action == "info" else sm.clear_cache()
    console.document(asdict(held))
    console.say(f"{'In' if action == 'info' else 'Removed from'} {held.path}:")
    rows = [(kind, count, f"{held.bytes[kind] / 1e6:.1f}") for kind, count in held.entries.items()]
    console.table(("kind", "entries", "MB"), rows)


def _spelt(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{key} {_spelt(item)}" for key, item in value.items())
    if isinstance(value, list):
        return f"[{', '.join(map(_spelt, value))}]"
    return f"{value:.6g}" if isinstance(value, float) else " ".join(str(value).split())


def _confidence(sigmas: float) -> str:
    """What a set's `sigmas` means for its user."""
    if sigmas == 1:
        return "68%, or one sigma"
    level = math.erf(sigmas / math.sqrt(2))
    return f"{level:.0%}: its errors are divided by {sigmas:.3f} to give one sigma"


def _lines(facts: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """The label and the text of each line of `info`."""
    for key, value in facts.items():
        if value is None or key == "channels":
            continue
        if key == "sigmas":
            yield "confidence", _confidence(value)
        elif key == "edges":
            for i, edges in enumerate(value):
                if "channels" in facts:
                    edges = [facts["channels"][i], *edges[1:]]
                yield f"bin {i}", _spelt(edges)
        elif key == "knots":
            yield from (("knots", _spelt(group)) for group in value)
        else:
            yield key.replace("_", " "), _spelt(value)


@command
@click.argument("item", metavar="PDF|OBS")
@options.session_of("grids", "sets")
def info(session: Session, item: str) -> Callable[[], None]:
    """Describe a PDF set or an observable."""
    files = (item, item.partition("@")[0])
    is_observable = any(map(os.path.isfile, files)) and not item.endswith(".info")
    is_observable |= item.startswith("lumi:") and not os.path.lexists(item)
    options.warn_unless_used(is_observable, "on a set", "order", "bins", "antiproton")
    options.warn_unless_used(not is_observable, "on an observable", "pdf_source")
    facts = sm.describe(session.observable(item) if is_observable else session.pdf(item))

    def show() -> None:
        session.console.document(facts)
        for label, text in _lines(facts):
            session.console.say(f"{label:14} {text}", indent=" " * 15)

    return show


_folder = click.option(
    "-o",
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    help="Folder to install into. [default: the first writable one on the search path]",
)


@command
@click.argument("name", metavar="NAME|ID")
@_folder
@click.option(
    "--server",
    default=options.default_of(sm.download_pdf, "server"),
    envvar="SMPDF_SERVER",
    show_default=True,
    show_envvar=True,
    help="Where the sets' archives are.",
)
@options.force
@options.printing
def get(
    name: str, output: Path | None, server: str, force: bool, as_json: bool, quiet: bool
) -> None:
    """Install a set from the LHAPDF server.

    The set appears only after every member has been read. An archive with links or with paths outside
    its folder is refused.
    """
    console = Console(as_json, quiet)
    with console.working():
        path = sm.download_pdf(name, folder=output, server=server, force=force)
    console.document({"path": path})
    console.say(f"Installed {path}")


@command
@click.argument("pdf", metavar="SET")
@click.option(
    "--set-index", type=int, metavar="N", help="Its LHAPDF ID. [default: its own, if that is free]"
)
@_folder
@options.force
@options.printing
def install(pdf: str, output: Path | None, as_json: bool, quiet: bool, **settings: Any) -> None:
    """Put a set on the search path, and its ID into pdfsets.index.

    Member j then has that ID + j. The index also gets the lines of LHAPDF's own, since MadGraph reads
    only one. An ID that overlaps another set's is refused if you gave it, and moved if you did not.
    """
    console = Console(as_json, quiet)
    with console.working():
        installed = sm.install_pdf(pdf, folder=output, **settings)
    console.document(installed._asdict())
    console.say(f"Installed {installed.path} with the ID {installed.set_index}")
