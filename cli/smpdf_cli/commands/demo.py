"""The main job on the bundled example."""

from collections.abc import Callable
from dataclasses import replace

import click

import smpdf_jax as sm

from .. import options
from ..results import write_reduction
from ..session import Session


@click.command()
@options.tolerance
@options.method
@options.with_session
@options.with_target
def demo(
    session: Session, tolerance: float, method: str | None, target: options.Target
) -> Callable[[], None]:
    """Run the main job on a bundled toy example, with a report."""
    # The demo may be run again: under its default name it replaces its own result.
    target = replace(target, force=target.force or target.name is None)
    name = target.reserve("smpdf_TOY_demo")
    prior, grids = sm.unpack_demo(target.output / "demo_inputs")
    pdf, listed = session.inputs(str(prior), list(map(str, grids)))
    result = sm.reduce(pdf, listed, tolerance=tolerance, method=method, **session.engine)
    show_result = write_reduction(session.console, result, target, name, report=True)

    def show() -> None:
        show_result()
        session.console.say(
            f"The {pdf.errors.n_core} replicas and the grids are toys, not for physics. The same job:\n"
            f"  smpdf reduce {prior} {grids[0].parent}/* --report"
        )

    return show
