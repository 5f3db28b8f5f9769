"""Commands that use reduced sets without their prior."""

import os
from collections.abc import Callable
from typing import Any

import click

import smpdf_jax as sm

from .. import options
from ..command import command
from ..results import in_figures, write_reduction
from ..session import Session

_MOST_BINS_SHOWN = 12


def _split(argument: str) -> tuple[str, str]:
    """SET and OBS, at the first colon after which a file is named, or else at the first."""
    splits = [(argument[:i], argument[i + 1 :]) for i, c in enumerate(argument) if c == ":"]
    if not splits:
        raise click.BadParameter(f"{argument!r} has no colon. Write SET:OBS.", param_hint="SET:OBS")
    named = (s for s in splits if os.path.lexists(s[1]) or os.path.lexists(s[1].partition("@")[0]))
    return next(named, splits[0])


def _bins_of(prediction: sm.Prediction) -> dict[str, Any]:
    return {"bins": prediction.observable.bins} | prediction.observable.binning.facts


@command
@click.argument("parts", metavar="SET:OBS...", nargs=-1, required=True)
@click.option("--expr", help='An expression in the inputs a, b, ..., such as "(a-b)/(a+b)".')
@options.with_session
def combine(session: Session, parts: tuple[str, ...], expr: str | None) -> Callable[[], None]:
    """Give uncertainties and correlations across reduced sets.

    Each SET:OBS is a reduced set and an observable. The sets must come from one prior, whose files
    are not needed. A warning tells you if the result differs from the prior's own uncertainty.
    """
    inputs_of_sets = [
        (session.pdf(pdf), session.observable(observable)) for pdf, observable in map(_split, parts)
    ]
    result = sm.combine(inputs_of_sets, expr, **session.engine)

    def show() -> None:
        console = session.console
        correlation = result.correlation
        inputs = {
            k: {"name": p.name, "central": p.central, "sigma": p.sigma} | _bins_of(p)
            for k, p in result.inputs.items()
        }
        console.document(
            {
                "central": result.central,
                "sigma": result.sigma,
                "prior_sigma": result.prior_sigma,
                "inputs": inputs,
                "correlation": correlation,
            }
            | (_bins_of(result.result) if result.result else {})
        )
        shown = {f"{k} = {p.name}": p for k, p in result.inputs.items()}
        shown |= {result.result.name: result.result} if result.result else {}
        rows = [
            (label, bin, *cells, edges)
            for label, p in shown.items()
            for bin, cells, edges in zip(
                p.observable.bins, in_figures(p), p.observable.edges_in_words, strict=True
            )
        ]
        console.table(("quantity", "bin", "central", "sigma", "relative", "edges"), rows)
        if expr and result.prior_sigma is not None:
            console.say(
                f"The prior's own sigma for {expr}: "
                + " ".join(f"{sigma:.4e}" for sigma in result.prior_sigma)
            )
        labels = [f"{k} bin {i}" for k, p in result.inputs.items() for i in p.observable.bins]
        if len(labels) > _MOST_BINS_SHOWN:
            console.say("\nThe correlation matrix is large; --json gives it.")
            return
        console.say("")
        lines = [
            [label, *(f"{rho:.3f}" for rho in row)]
            for label, row in zip(labels, correlation, strict=True)
        ]
        console.table(("correlation", *labels), lines)

    return show


@command
@click.argument("sets", metavar="REDUCED...", nargs=-1, required=True)
@options.session_of("engine", "memory", "sets")
@options.with_target
def join(session: Session, sets: tuple[str, ...], target: options.Target) -> Callable[[], None]:
    """Make one set that spans several reduced sets of a prior.

    The prior's files are not needed. If an observable of the sets ends up out of tolerance, the new
    set is still written, and the exit status is 1.
    """
    result = sm.join([session.pdf(argument) for argument in sets], **session.engine)
    return write_reduction(session.console, result, target, target.reserve(result.pdf.name))
