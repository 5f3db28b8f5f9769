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
    help="How far an end of a bin's 68% interval may move, or inf. "
    "[default: the larger of 3 tolerances and 2.5/sqrt(N), for N replicas]",
)
@click.option("--replicas", type=int, metavar="N", help="The best N, in place of the fewest.")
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

    OBS is as for reduce. With --replicas, what the bins leave free goes to the PDFs themselves, and
    OBS may be left out.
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

    return lambda: show_comparison(console, result, facts, result.making)
