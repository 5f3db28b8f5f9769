"""Commands for those who have a weight for each member, and no grids."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import smpdf_jax as sm

from .. import options
from ..command import command
from ..session import Session

_ids = click.option("--ids", metavar="FIRST-LAST", help="The set's IDs in the file, from member 0.")
_first_member = click.option(
    "--first-member", type=click.IntRange(0, 1), help="Of weights that have no IDs."
)
_branch = click.option("--branch", help="A tree's array of PDF weights. [default: LHEPdfWeight]")


@command
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True)
@click.option("--pdf", metavar="SET", help="The set that the weights were made with.")
@click.option(
    "--error-type", metavar="TYPE", help="Or replicas, symmhessian or hessian, with any +as."
)
@click.option(
    "--confidence-level", type=float, metavar="CL", help="Of a Hessian set. [default: 68]"
)
@_ids
@_first_member
@click.option("--histogram", "histograms", multiple=True, metavar="PATTERN", help="Use only these.")
@click.option("--rows", type=click.Choice(["bins", "members"]), help="What a table's row is.")
@click.option("--variable", metavar="EXPR", help="What a tree's events are binned in.")
@click.option("--edges", type=options.Numbers(float), help="The edges of its bins.")
@click.option("--weight", metavar="EXPR", help="Multiplies a tree's weights. [default: genWeight]")
@_branch
@click.option("--factors", type=options.Numbers(float), help="One for each input, to scale it.")
@click.option("--luminosity", type=float, metavar="1/PB", help="Multiplies all inputs.")
@options.tolerance
@click.option("--precision", type=float, help="Each bin's relative error. [default: Poisson]")
@options.data_covariance
@click.option(
    "--format",
    "kind",
    type=click.Choice(sm.CHOICES["format"]),
    default="pyhf",
    show_default=True,
    help="The program to write for.",
)
@options.output
@options.force
@options.session_of("engine", tolerated=False)
def nuisances(
    session: Session, inputs: tuple[str, ...], kind: str, output: Path, force: bool, **settings: Any
) -> Callable[[], None]:
    """Turn histograms or events with PDF weights into a few nuisance parameters.

    Each INPUT is one sample, the signal first: a table, .npy, .npz, HwU, YODA, or a ROOT file with a
    TH1 for each member or with a tree.
    """
    backend = session.backend if options.given("backend_name", "device") else None
    result = sm.nuisances(list(inputs), backend=backend, **settings)
    files, console = result.write(output, kind, force=force), session.console

    def show() -> None:
        for reading in result.readings:
            console.note(reading)
        keys = "n_eig", "max_error", "combination_error", "lower_bound", "readings"
        console.document(
            {key: getattr(result, key) for key in keys}
            | {"files": files, "samples": [each._asdict() for each in result.samples]}
            | {"channels": [each._asdict() for each in result.channels]}
        )
        further = "".join(f", and {name}" for name in result.samples[0].variations)
        console.say(
            f"{result.n_eig} nuisance parameters{further}, for {len(result.total)} bins. The worst "
            f"bin is off by {result.max_error:.2%}, and the worst combination by "
            f"{result.combination_error:.2%}.\nWritten to {', '.join(map(str, files))}"
        )

    return show


@command
@click.argument("reduced")
@click.argument("table", metavar="FILE", type=click.Path(path_type=Path))
@click.option("--inverse", is_flag=True, help="From eigenvectors back to replicas.")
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
    help="Weights with member 0, or ratios to it or shifts from it.",
)
@_ids
@_first_member
@_branch
@options.force
@options.session_of()
def project(
    session: Session, reduced: str, table: Path, output: Path | None, force: bool, **settings: Any
) -> Callable[[], None]:
    """Turn values per replica into values per eigenvector.

    FILE is an LHE or HepMC file, a ROOT tree or .npy, for which -o is needed, or a table. That has a
    row for each event or bin, and a column for each member, member 0 first. What it
    leaves open is refused, unless --rows, --labels or --values says it.
    """
    console = session.console
    facts: dict[str, Any]
    if console.as_json and not output:
        known = {key: settings[key] for key in ("inverse", "rows", "labels", "values")}
        runs = list(projected := sm.project_table(reduced, table, **known))
        labels, values = [x for run in runs for x in run[0]], [x for run in runs for x in run[1]]
        reading, facts = projected.reading, {"labels": labels, "values": values}
    else:
        rows, reading = sm.project_file(
            reduced, table, output or sys.stdout, force=force, **settings
        )
        facts = {"path": output, "rows": rows}

    def show() -> None:
        console.note(reading)
        console.document(facts | {"reading": reading})
        if output:
            console.say(f"{facts['rows']} rows. Written to {output}")

    return show
