"""The choice of a subset of replicas."""

from collections.abc import Callable
from typing import Any

import click

import smpdf_jax as sm

from .. import options
from ..command import command
from ..results import show_comparison, write_set
from ..session import Named, Session


@command
@click.argument("prior")
@options.with_observables(required=False)
@options.tolerance
@click.option(
    "--shape-tolerance",
    type=float,
    metavar="SIGMAS",
    help="How far an end of a bin's 68% interval may move. With inf, only the mean and the uncertainty "
    "are kept. "
    "[default: the larger of 3 tolerances and 2.5/sqrt(N), for N replicas]",
)
@click.option(
    "--replicas", type=int, metavar="N", help="Choose the best N replicas, in place of the fewest."
)
@click.option("--seed", default=1, show_default=True, help="Seed of the search.")
@options.measurement
@click.option(
    "--q", type=float, metavar="GEV", help="Where the PDFs are compared. [default: 1.65 and 100]"
)
@options.report
@options.with_session
@options.with_target
@options.with_sampling
def compress(
    session: Session,
    prior: str,
    observables: Named,
    report: bool,
    target: options.Target,
    **settings: Any,
) -> Callable[[], None]:
    """Choose real replicas that keep each bin's mean, uncertainty and shape.

    PRIOR and OBS are as for reduce. A bin's mean may move by twice the tolerance, in units of its
    uncertainty. The new set is named compressed_PRIOR.

    With --replicas, the subset also follows the PDFs themselves, and OBS may be left out. The run
    then says what tolerance it reaches, unless you give one that it must meet.
    """
    console = session.console
    settings = options.only_given(settings, "tolerance")
    default_name = f"compressed_{sm.find_pdf(prior).stem}"
    name = target.reserve(default_name, prior, reduced=False, report=report)
    options.warn_unless_used(
        observables.arguments, "without observables", "order", "bins", "antiproton"
    )
    pdf, listed = session.inputs(prior, observables)
    result = sm.compress(pdf, listed, **settings, **session.engine)

    result, facts = write_set(console, result, target, name, report)
    facts |= {"n_replicas": result.n_replicas, "members": result.members}
    facts["pdf_errors"] = result.pdf_errors._asdict()
    if listed:
        facts["tolerance"] = result.settings.tolerance
        facts["shape_tolerance"] = result.settings.shape_tolerance
        facts["mean_error"] = result.mean_error

    return lambda: show_comparison(console, result, facts)
