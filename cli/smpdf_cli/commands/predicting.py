"""Commands that compute predictions and write no set."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import smpdf_jax as sm

from .. import options
from ..command import command
from ..console import Missed
from ..results import in_figures, show_comparison
from ..session import Named, Session


@command
@click.argument("pdf")
@options.with_observables()
@click.option("--members", is_flag=True, help="Also give every member's prediction.")
@options.with_session
def convolve(
    session: Session, pdf: str, observables: Named, members: bool, q_min: float | None
) -> Callable[[], None]:
    """Give predictions and their PDF uncertainties."""
    predictions = sm.convolve(*session.inputs(pdf, observables), q_min=q_min, **session.engine)

    def show() -> None:
        documents = [
            {"name": p.name, "bins": p.observable.bins, "central": p.central, "sigma": p.sigma}
            | {"extrapolated": p.extrapolated, **p.observable.binning.facts}
            | ({"members": p.members} if members else {})
            for p in predictions
        ]
        session.console.document({"observables": documents})
        last = (
            [f"member_{i}" for i in range(predictions[0].members.shape[1])]
            if members
            else ["edges"]
        )
        rows = [
            [p.name, bin, *cells, *([f"{value:.7e}" for value in row] if members else [edges])]
            for p in predictions
            for bin, cells, row, edges in zip(
                p.observable.bins,
                in_figures(p),
                p.members,
                p.observable.edges_in_words,
                strict=True,
            )
        ]
        session.console.table(["observable", "bin", "central", "sigma", "relative", *last], rows)

    return show


@command
@click.argument("prior")
@click.argument("reduced")
@options.with_observables()
@options.tolerance
@options.measurement
@options.report
@options.output
@options.with_session
def validate(
    session: Session,
    prior: str,
    reduced: str,
    observables: Named,
    report: bool,
    output: Path,
    **settings: Any,
) -> Callable[[], None]:
    """Compare two sets' uncertainties on any observables.

    The exit status is 1 if a bin is out of tolerance.
    """
    options.warn_unless_used(report, "without --report", "output")
    pdf, listed = session.inputs(prior, observables)
    result = sm.validate(pdf, session.pdf(reduced), listed, **settings, **session.engine)
    page = (
        {
            "report": result.report(
                output / f"{result.pdf.name}_validation.html", warnings=session.console.warned
            )
        }
        if report
        else {}
    )

    def show() -> None:
        change = result.max_correlation_change
        show_comparison(session.console, result, {"max_correlation_change": change, **page})
        session.console.say(
            f"Largest error {result.max_error:.2%}, largest change in correlation {change:.3f}."
        )
        if page:
            session.console.say(f"Report: {page['report']}")
        if not result.passed:
            worst, bin = result.worst
            raise Missed(
                f"{worst.name} bin {bin} is off by {result.max_error:.2%}, beyond the tolerance of "
                f"{100 * worst.tolerance:g}%. Add it to the set with `smpdf extend`."
            )

    return show
