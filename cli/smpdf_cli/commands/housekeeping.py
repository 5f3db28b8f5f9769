"""Commands about files and caches, which compute nothing."""

import os
from collections.abc import Callable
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
    """Show what the cache holds, or empty it."""
    console = Console(as_json, quiet)
    held = sm.cache_info() if action == "info" else sm.clear_cache()
    console.document(asdict(held))
    console.say(f"{'In' if action == 'info' else 'Removed from'} {held.path}:")
    rows = [(kind, count, f"{held.bytes[kind] / 1e6:.1f}") for kind, count in held.entries.items()]
    console.table(("kind", "entries", "MB"), rows)


def _spelt(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{key} {_spelt(each)}" for key, each in value.items())
    if isinstance(value, list):
        return f"[{', '.join(map(_spelt, value))}]"
    return f"{value:.6g}" if isinstance(value, float) else " ".join(str(value).split())


@command
@click.argument("item", metavar="PDF|OBS")
@options.session_of("grids", "sets")
def info(session: Session, item: str) -> Callable[[], None]:
    """Describe a PDF set or an observable."""
    files = (item, item.partition("@")[0])
    is_file = any(map(os.path.isfile, files)) and not item.endswith(".info")
    options.warn_unless_used(is_file, "on a set", "order", "bins", "antiproton")
    options.warn_unless_used(not is_file, "on an observable", "pdf_source")
    facts = sm.describe(session.observable(item) if is_file else session.pdf(item))

    def show() -> None:
        session.console.document(facts)
        for key, value in facts.items():
            if value is None:
                continue
            lines = value if key in ("knots", "edges") else [value]
            for i, line in enumerate(lines):
                label = f"bin {i}" if key == "edges" else key.replace("_", " ")
                session.console.say(f"{label:14} {_spelt(line)}")

    return show


_folder = click.option(
    "-o",
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    help="Folder to install into. [default: the first writable one on the search path]",
)


@command
@click.argument("name")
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
    """Install a set from the LHAPDF server."""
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
    """Put a set on the search path, and its ID into pdfsets.index."""
    console = Console(as_json, quiet)
    with console.working():
        installed = sm.install_pdf(pdf, folder=output, **settings)
    console.document(installed._asdict())
    console.say(f"Installed {installed.path} with the ID {installed.set_index}")
