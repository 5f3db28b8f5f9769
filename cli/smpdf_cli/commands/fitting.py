"""Nuisance parameters for a fit, from weights for each member or from an existing model."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import smpdf_jax as sm

from .. import options
from ..command import command
from ..session import Session

_TEMPLATE_KEYS = "name", "nominal", "shifts", "variations", "sigma", "variance", "even_shifts"


@command
@click.argument("inputs", metavar="[INPUT]...", nargs=-1)
@click.option("--pdf", metavar="SET", help="The set that the weights were made with.")
@click.option(
    "--error-type",
    metavar="TYPE",
    help="In place of --pdf: replicas, symmhessian or hessian, with any +as.",
)
@click.option(
    "--confidence-level",
    type=float,
    metavar="CL",
    help="A Hessian set's level, in percent. CT sets have 90. [default: 68]",
)
@options.ids
@options.first_member
@click.option(
    "--histogram",
    "histograms",
    multiple=True,
    metavar="PATTERN",
    help="Use only the histograms whose names match.",
)
@click.option("--rows", type=click.Choice(["bins", "members"]), help="What a table's row is.")
@click.option(
    "--pattern",
    help="How a ROOT file's histograms are named, as in '$CHANNEL/$PROCESS_pdf$MEMBER'.",
)
@click.option(
    "--analysis", metavar="FILE", help="Processes and channels in YAML, in place of INPUT."
)
@click.option("--variable", metavar="EXPR", help="What a tree's events are binned in.")
@click.option("--edges", type=options.Numbers(float), help="The edges of its bins.")
@click.option("--weight", metavar="EXPR", help="Multiplies a tree's weights. [default: genWeight]")
@click.option("--cut", multiple=True, metavar="EXPR", help="A condition that events must meet.")
@options.branch
@click.option(
    "--acceptance-only",
    multiple=True,
    metavar="PROCESS",
    help="Divide this process's members by their sums of weights before all cuts.",
)
@click.option(
    "--factors",
    type=options.Numbers(float),
    help="A factor for each input, which scales it to its yield.",
)
@click.option(
    "--luminosity", type=float, metavar="1/PB", help="The luminosity, which multiplies all inputs."
)
@click.option(
    "--bins", "kept", metavar="0-3,7", help="Use these bins, counted through all channels."
)
@click.option(
    "--model", metavar="FILE", help="A pyhf workspace or datacard to put the parameters in."
)
@click.option(
    "--replace",
    multiple=True,
    metavar="PATTERN",
    help="The model's parameters to replace, as in 'pdf*'.",
)
@click.option("--mass", type=float, metavar="M", help="The value of $MASS in a datacard.")
@click.option(
    "--prefix", metavar="NAME", help="The start of the new parameters' names. [default: pdf]"
)
@click.option(
    "--basis",
    metavar="FILE",
    help="An earlier run's nuisances.npz. Its parameters stay, and new ones follow.",
)
@click.option(
    "--alphas-uncertainty",
    type=float,
    metavar="D",
    help="Scale the parameter alphas to this change of alpha_s(MZ).",
)
@click.option(
    "--alphas-step",
    type=float,
    metavar="D",
    help="Half the difference of the +as members' alpha_s(MZ), if it is not known.",
)
@click.option("--mc-stat", is_flag=True, help="Add staterror or autoMCStats.")
@options.tolerance
@click.option("--asymmetric", is_flag=True, help="Keep the up and down errors of pairs.")
@click.option("--precision", type=float, help="Each bin's relative error. [default: Poisson]")
@options.data_covariance
@click.option(
    "--format",
    "formats",
    type=click.Choice(sm.CHOICES["format"]),
    multiple=True,
    help="The programs to write for. [default: the model's, or pyhf]",
)
@options.output
@options.force
@options.session_of("engine", tolerated=False)
def nuisances(
    session: Session,
    inputs: tuple[str, ...],
    kept: str | None,
    formats: tuple[str, ...],
    output: Path,
    force: bool,
    **settings: Any,
) -> Callable[[], None]:
    """Turn PDF weights, or a model's PDF parameters, into a few nuisance parameters.

    Each INPUT is a process, the signal first: a table, .npy, .npz, HwU, YODA, or a ROOT file of
    histograms or events. NAME=FILE names it; files of one name are added up, and may have wildcards.
    """
    backend = session.backend if options.given("backend_name", "device") else None
    result = sm.nuisances(list(inputs) or None, bins=kept, backend=backend, **settings)
    files = result.write(output, formats, force=force)
    console = session.console

    def show() -> None:
        for line in (*result.readings, *result.layout):
            console.note(line)
        keys = "n_eig", "max_error", "combination_error", "lower_bound", "readings"
        samples = [
            {key: getattr(sample, key) for key in _TEMPLATE_KEYS} for sample in result.samples
        ]
        console.document(
            {
                key: getattr(result, key)
                for key in (*keys, "parameters", "alphas_step", "calibration")
            }
            | {"files": files, "samples": samples}
            | {"channels": [channel._asdict() for channel in result.channels]}
        )
        console.say("\n".join(result.verdict))
        console.say(f"Written to {', '.join(map(str, files))}")

    return show
