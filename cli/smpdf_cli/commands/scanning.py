"""The scan, in one process or several."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

import smpdf_jax as sm

from .. import options
from ..command import command
from ..console import Missed
from ..session import Named, Session


@command
@click.argument("prior")
@options.with_observables()
@click.option(
    "-t",
    "--tolerance",
    "tolerances",
    type=options.Numbers(float),
    default="0.05",
    show_default=True,
    help="The tolerances to try.",
)
@click.option(
    "--threshold",
    "thresholds",
    type=options.Numbers(float),
    default="0.9",
    show_default=True,
    help="The correlation thresholds to try.",
)
@click.option(
    "--method",
    type=click.Choice(sm.CHOICES["method"]),
    default="smpdf",
    show_default=True,
    help="As for reduce.",
)
@options.measurement
@options.protect
@options.no_recheck
@options.asymmetric
@options.central
@options.scale
@options.output
@click.option(
    "--plot",
    type=click.Path(dir_okay=False, path_type=Path),
    help="File for the plot. [default: OUTPUT/scan_PRIOR.pdf]",
)
@click.option("--distributed", is_flag=True, help="Share the points among a job's processes.")
@click.option("--coordinator", metavar="HOST:PORT", help="Without SLURM: where rank 0 listens.")
@click.option("--processes", type=click.IntRange(1), help="Without SLURM: how many there are.")
@click.option("--rank", type=click.IntRange(0), help="Without SLURM: which one this is.")
@options.with_session
@options.with_sampling
def scan(
    session: Session,
    prior: str,
    observables: Named,
    protect: tuple[str, ...],
    no_recheck: bool,
    output: Path,
    plot: Path | None,
    coordinator: str | None,
    processes: int | None,
    rank: int | None,
    **settings: Any,
) -> Callable[[], None]:
    """Give the size of the set at every tolerance and threshold.

    PRIOR and OBS are as for reduce. It also plots the sizes. If a point gives no set, the others are
    still given, and the exit status is 1.
    """
    settings["recheck"] = not no_recheck
    settings = options.only_given(settings, "thresholds")
    options.warn_unless_used(False, "on scan", "label")
    options.warn_unless_used(not plot, "with --plot", "output")
    settings["distributed"] |= (coordinator, processes, rank) != (None, None, None)
    formats = sm.CHOICES["plot"]
    if plot and plot.suffix[1:].lower() not in formats:
        raise sm.InputError(f"{plot}: not a plot's name. End it in one of {', '.join(formats)}.")
    with ExitStack() as stack:
        if settings["distributed"]:
            session.prepare_jax()
            from smpdf_backends import cluster

            stack.enter_context(cluster.joined(coordinator, processes, rank))
            rank, _ = cluster.place()
        pdf, listed = session.inputs(prior, observables)
        result = sm.scan(
            pdf, listed, protect=session.observables(protect), **settings, **session.engine
        )
    if rank:
        return lambda: None  # rank 0 speaks for all
    path = result.plot(plot or output / f"scan_{result.prior}.pdf")

    def show() -> None:
        session.console.document({"points": [asdict(p) for p in result.points], "plot": path})
        size = "pairs" if result.asymmetric else "eigenvectors"
        header = ["tolerance", "threshold", size, "largest error"]
        if any(point.lower_bound is not None for point in result.points):
            header.append("lower bound")
        rows = [
            (
                f"{p.tolerance:g}",
                f"{p.threshold:g}",
                p.n_eig or "no set",
                f"{p.max_error:.2%}",
                p.lower_bound or "-",
            )
            for p in result.points
        ]
        session.console.table(header, [row[: len(header)] for row in rows])
        for observable in listed:
            if observable.covers:
                session.console.say(f"{observable.name} has {observable.covers}.")
        session.console.say(f"Plot written to {path}")
        failed = [point for point in result.points if point.failure]
        if failed:
            raise Missed(
                f"{len(failed)} of the points gave no set. At the first, {failed[0].failure}"
            )

    return show
