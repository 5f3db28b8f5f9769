"""Commands that build a reduced set from observables."""

from collections.abc import Callable
from typing import Any

import click

import smpdf_jax as sm
from smpdf_jax.pdf.locate import find_set

from .. import options
from ..results import show_comparison
from ..session import Session


def write_reduction(
    session: Session, result: sm.Reduction, target: options.Target, name: str
) -> Callable[[], None]:
    """Write the set, and return what shows the result."""
    path = result.write(target.output, name, force=target.force)

    def show() -> None:
        show_comparison(session.console, result, {"path": path, "n_eig": result.n_eig})
        session.console.say(
            f"{result.n_eig} eigenvectors in place of {result.prior.errors.n_core} members, "
            f"largest error {result.max_error:.2%}. Written to {path}"
        )

    return show


@click.command()
@click.argument("prior")
@options.observables
@options.tolerance
@click.option("--threshold", default=0.9, show_default=True, help="Correlation threshold t.")
@options.method
@options.no_recheck
@options.central
@options.scale
@options.with_session
@options.with_target
@options.with_sampling
def reduce(
    session: Session,
    prior: str,
    observables: tuple[str, ...],
    no_recheck: bool,
    target: options.Target,
    sampling: dict[str, Any],
    **settings: Any,
) -> Callable[[], None]:
    """Build a reduced set for the observables.

    PRIOR is a set's name or folder. OBS is a file, or FILE@0-3,7 for some of its bins.
    """
    settings |= {"recheck": not no_recheck, "sampling": sm.Sampling(**sampling)}
    name = target.reserve(f"smpdf_{find_set(prior).stem}")
    pdf, listed = session.inputs(prior, observables)
    result = sm.reduce(pdf, listed, **settings, **session.engine)
    return write_reduction(session, result, target, name)
