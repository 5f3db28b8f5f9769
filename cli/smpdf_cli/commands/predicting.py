"""Commands that compute predictions and write no set."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import smpdf_jax as sm

from .. import options
from ..command import command
from ..console import Console, Missed
from ..results import facts_of, in_figures, show_comparison, write_report
from ..session import Named, Session


def _facts(prediction: sm.Prediction, members: bool) -> dict[str, Any]:
    facts: dict[str, Any] = {"name": prediction.name, "bins": prediction.observable.bins}
    for key in ("central", "sigma", "up", "down", "interval", "extrapolated"):
        facts[key] = getattr(prediction, key)
    if members:
        facts["members"] = prediction.members
    return facts | prediction.observable.binning.facts


def _table(predictions: list[sm.Prediction], members: bool) -> tuple[list[str], list[list[Any]]]:
    """The header and the rows. Only a set of pairs has up and down errors of its own."""
    header = ["observable", "bin", "central", "sigma", "relative"]
    has_pairs = predictions[0].errors.kind == "hessian"
    if members:
        header += [f"member_{i}" for i in range(predictions[0].members.shape[1])]
    else:
        header += ["up", "down", "edges"] if has_pairs else ["edges"]
    rows = []
    for prediction in predictions:
        edges = prediction.observable.edges_in_words
        for i, cells in enumerate(in_figures(prediction)):
            row = [prediction.name, prediction.observable.bins[i], *cells]
            if members:
                row += [f"{value:.7e}" for value in prediction.members[i]]
            elif has_pairs:
                row += [f"{prediction.up[i]:+.3e}", f"{-prediction.down[i]:+.3e}", edges[i]]
            else:
                row.append(edges[i])
            rows.append(row)
    return header, rows


def _miss(worst: sm.Comparison, bin: int) -> str:
    position = worst.misses.argmax()
    miss = f"is off by {worst.error[position]:.2%}"
    if worst.kind == "subset":
        miss += f" in sigma, and by {worst.mean_error[position]:.2f} sigma in its mean"
    remedy = "Make the set again with it."
    if worst.kind == "symmetric":
        remedy = "Add it to the set with `smpdf extend`."
    return f"{worst.name} bin {bin} {miss}, beyond the tolerance of {100 * worst.tolerance:g}%. {remedy}"


def _show_map(
    console: Console, mapped: sm.LuminosityMap, output: Path | None
) -> Callable[[], None]:
    """Write any report into the folder `output`, and return what shows the map."""
    facts: dict[str, Any] = {
        "energy": mapped.energy,
        "antiproton": mapped.antiproton,
        "tolerance": mapped.tolerance,
        "ranges": {channel: ranges._asdict() for channel, ranges in mapped.ranges.items()},
        "cells": [
            cell._asdict() | {"change": change}
            for cell, change in zip(mapped.cells, mapped.change, strict=True)
        ],
        "recheck": facts_of(mapped.recheck) if mapped.recheck.observables else None,
    }
    if output:
        facts["report"] = write_report(
            console, mapped, output / f"{mapped.pdf.name}_validation.html"
        )

    def show() -> None:
        console.document(facts)
        console.say(mapped.headline)
        console.table(list(mapped.table[0]), [list(row.values()) for row in mapped.table])
        console.say(f"\n{mapped.caveat}")
        if mapped.recheck.observables:
            words = mapped.recheck.findings["These bins"]
            console.say(f"The luminosities that the set was made for were checked again. {words}")
        if output:
            console.say_whole(f"Report: {facts['report']}")

    return show


@command
@click.argument("pdf")
@options.with_observables()
@click.option("--members", is_flag=True, help="Also give every member's prediction.")
@options.with_session
def convolve(
    session: Session, pdf: str, observables: Named, members: bool, q_min: float | None
) -> Callable[[], None]:
    """Give predictions and their PDF uncertainties.

    PDF is a set, and OBS is as for reduce. The central value is that of member 0. Uncertainties are
    at one sigma, whatever the set's confidence level.
    """
    predictions = sm.convolve(*session.inputs(pdf, observables), q_min=q_min, **session.engine)

    def show() -> None:
        session.console.document(
            {"observables": [_facts(prediction, members) for prediction in predictions]}
        )
        session.console.table(*_table(predictions, members))
        if any(
            leaf.luminosity for prediction in predictions for leaf in prediction.observable.leaves
        ):
            session.console.note(
                "These luminosities lack the factor 1/s of published ones. Divide by the squared "
                "collision energy before you compare two energies."
            )

    return show


@command
@click.argument("prior")
@click.argument("reduced")
@options.with_observables(required=False)
@options.tolerance
@click.option(
    "--energy",
    type=float,
    metavar="GEV",
    help="The collision energy of the map. [default: that of the observables, or 13600]",
)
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

    The exit status is 1 if a bin is out of tolerance. Pairs must keep the up and down errors too,
    and a subset must keep the means.

    Without OBS, it maps where the set can be used: it gives the masses at which the uncertainty of
    each parton luminosity is kept. That is only a guide, and the exit status is 0.
    """
    options.warn_unless_used(report, "without --report", "output")
    pdf, listed = session.inputs(prior, observables)
    if not listed:
        options.warn_unless_used(False, "without observables", "order", "bins", "antiproton")
        mapped = sm.validate(pdf, session.pdf(reduced), None, **settings, **session.engine)
        return _show_map(session.console, mapped, output if report else None)

    options.warn_unless_used(report, "with observables, unless there is a --report", "energy")
    result = sm.validate(pdf, session.pdf(reduced), listed, **settings, **session.engine)
    facts: dict[str, Any] = {"max_correlation_change": result.max_correlation_change}
    if report:
        page = output / f"{result.pdf.name}_validation.html"
        facts["report"] = write_report(session.console, result, page)

    def show() -> None:
        show_comparison(session.console, result, facts)
        if not result.passed:
            worst, bin = result.worst
            raise Missed(_miss(worst, bin))

    return show
