"""Run a steering card."""

import os
from collections.abc import Callable
from pathlib import Path

import click

import smpdf_jax as sm

from .. import options
from ..command import command
from ..console import DEBUG
from ..session import Session


@command
@click.argument("card", type=click.Path(path_type=Path))
@click.option(
    "--use-db",
    is_flag=False,
    flag_value="",
    metavar="[FILE]",
    help="Results are cached anyway; with FILE, in the folder FILE.cache.",
)
@click.option("-d", "--debug", is_flag=True, help="Show the traceback of an unexpected error.")
@options.output
@options.force
@options.with_session
def run(
    session: Session, card: Path, use_db: str | None, debug: bool, output: Path, force: bool
) -> Callable[[], None]:
    """Run a steering card of the original smpdf program.

    `smpdf CARD.yaml` is short for this.
    """

    if debug:
        os.environ[DEBUG] = "1"
    options.warn_unless_used(session.cache, "with --no-cache", "use_db")
    if use_db:
        os.environ["SMPDF_CACHE_DIR"] = f"{use_db}.cache"
    defaults = session.observable_options | session.engine
    products = sm.run_card(card, output=output, force=force, source=session.pdf_source, **defaults)

    def show() -> None:
        session.console.document({"sets": products.sets, "files": products.files})
        rows = [
            (
                made["path"],
                made["n_eig"],
                "-" if made["max_error"] is None else f"{made['max_error']:.2%}",
            )
            for made in products.sets
        ]
        if rows:
            session.console.table(("set", "eigenvectors", "largest error"), rows)
        for path in products.files:
            session.console.say_whole(f"Written {path}")

    return show
