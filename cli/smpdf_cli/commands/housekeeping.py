"""Commands about files and caches, which compute nothing."""

from dataclasses import asdict

import click

import smpdf_jax as sm

from .. import options
from ..console import Console


@click.command()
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
