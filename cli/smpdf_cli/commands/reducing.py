"""Commands that build a reduced set from observables."""

from collections.abc import Callable
from typing import Any

import click

import smpdf_jax as sm

from .. import options
from ..command import command
from ..results import write_reduction
from ..session import Named, Session


@command
@click.argument("prior")
@options.with_observables()
@options.tolerance
@click.option(
    "--threshold",
    default=0.9,
    show_default=True,
    help="The paper's t. Each eigenvector comes from the x and flavours whose correlation with a bin is "
    "at least this share of the largest.",
)
@options.method
@options.measurement
@options.n_eig
@options.protect
@options.no_recheck
@options.keep_best
@options.asymmetric
@options.central
@options.scale
@options.report
@options.with_session
@options.with_target
@options.with_sampling
def reduce(
    session: Session,
    prior: str,
    observables: Named,
    protect: tuple[str, ...],
    no_recheck: bool,
    report: bool,
    target: options.Target,
    **settings: Any,
) -> Callable[[], None]:
    """Make a small set that keeps the PDF uncertainty of your observables.

    PRIOR is the set to reduce. Give its name, its LHAPDF ID or its folder. The new set is named
    smpdf_PRIOR.

    Each OBS is an observable: an LHE file of events, a grid, or another file of predictions. FILE@0-3,7
    takes some of its bins, counted from 0, and FILE@LO takes an order. NAME=FILE names it for --derive.

    Events get their bins automatically, unless you give a histogram such as FILE@pt:25=0,50,100,200.
    FILE@pdf=SET names the set that they were made with.

    If you have neither, give a process as lumi:W, lumi:Z, lumi:H, lumi:ttbar, lumi:DY@mass=200-2000 or
    lumi:jets@mass=200-4000. The energy is 13600 GeV, unless you add @energy=13000 or the like.
    """
    settings["recheck"] = not no_recheck
    settings = options.only_given(settings, "tolerance", "threshold")
    name = target.reserve(f"smpdf_{sm.find_pdf(prior).stem}", prior, report=report)
    pdf, listed = session.inputs(prior, observables)
    result = sm.reduce(
        pdf, listed, protect=session.observables(protect), **settings, **session.engine
    )
    return write_reduction(session.console, result, target, name, report)


@command
@click.argument("reduced")
@options.with_observables(required=False)
@click.option("--prior", help="The set's prior. [default: where it was, or by its name]")
@click.option("-t", "--tolerance", type=float, help="For the new observables. [default: the set's]")
@click.option("--threshold", type=float, help="As for reduce. [default: the set's]")
@click.option(
    "--method", type=click.Choice(sm.CHOICES["method"]), help="As for reduce. [default: the set's]"
)
@options.measurement
@options.n_eig
@options.protect
@options.no_recheck
@options.keep_best
@options.report
@options.with_session
@options.with_target
def extend(
    session: Session,
    reduced: str,
    observables: Named,
    prior: str | None,
    protect: tuple[str, ...],
    no_recheck: bool,
    report: bool,
    target: options.Target,
    **settings: Any,
) -> Callable[[], None]:
    """Add eigenvectors to a reduced set, so that it keeps further observables.

    The old eigenvectors stay, and the old observables are checked again. If one's file is gone or has
    changed, the effect of the new eigenvectors on it is a linear estimate. A prior with other numbers
    than before is refused.
    """
    name = target.reserve(f"{sm.find_pdf(reduced).stem}_extended", reduced, report=report)
    pdf, listed = session.inputs(reduced, observables._replace(reduced=reduced))
    settings |= {"recheck": not no_recheck, "prior": session.pdf(prior) if prior else None}
    result = sm.extend(
        pdf, listed, protect=session.observables(protect), **settings, **session.engine
    )
    return write_reduction(session.console, result, target, name, report)
