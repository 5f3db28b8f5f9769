"""The projection of values that were stored for each member."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import smpdf_jax as sm

from .. import options
from ..command import command
from ..session import Session


@command
@click.argument("reduced")
@click.argument("table", metavar="FILE", type=click.Path(path_type=Path))
@click.option("--inverse", is_flag=True, help="Go from eigenvectors back to replicas.")
@click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    help="File to write. [default: standard output]",
)
@click.option("--rows", type=click.Choice(sm.CHOICES["rows"]), help="What a table's row is.")
@click.option("--labels", type=click.IntRange(0), metavar="N", help="How many columns name a row.")
@click.option(
    "--values",
    type=click.Choice(sm.CHOICES["values"]),
    help="Whether a table has weights with member 0, ratios to it, or shifts from it. Ratios always need "
    "this flag.",
)
@options.ids
@options.first_member
@options.branch
@options.force
@options.session_of()
def project(
    session: Session, reduced: str, table: Path, output: Path | None, force: bool, **settings: Any
) -> Callable[[], None]:
    """Turn values per replica into values per eigenvector.

    FILE is an LHE or HepMC file, a ROOT tree or a .npy file, for which -o is needed. Or it is a table
    of any length, and the same kind of table is written.

    A table has a row for each event and a column for each member, or the reverse. Up to four columns
    of labels may come first. A header may number the members in any order, or by their LHAPDF IDs.
    The +as members may be absent. A table that can be read in two ways is refused, unless --rows,
    --labels or --values settles it.
    """
    options.warn_unless_used(output, "without -o", "force")
    console = session.console
    facts: dict[str, Any]
    if console.as_json and not output:
        options.warn_unless_used(False, "on a table", "ids", "first_member", "branch")
        known = {key: settings[key] for key in ("inverse", "rows", "labels", "values")}
        projected = sm.project_table(reduced, table, **known)
        runs = list(projected)
        labels = [x for run in runs for x in run[0]]
        values = [x for run in runs for x in run[1]]
        reading = projected.reading
        facts = {"labels": labels, "values": values}
    else:
        rows, reading = sm.project_file(
            reduced, table, output or sys.stdout, force=force, **settings
        )
        facts = {"path": output, "rows": rows}

    def show() -> None:
        console.note(reading)
        console.document(facts | {"reading": reading})
        if output:
            console.say(f"Rows: {facts['rows']}. Written to {output}")

    return show
