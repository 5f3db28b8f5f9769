"""Commands that make a set from sets alone."""

from collections.abc import Callable
from typing import Any

import click

import smpdf_jax as sm

from .. import options
from ..command import command
from ..results import write_reduction
from ..session import Session

_replicas = click.option("--replicas", type=int, required=True, help="How many, from each set.")
_seed = click.option("--seed", type=int, required=True, help="Seed of the random numbers.")


def _write(
    session: Session, pdf: sm.PDFSet, target: options.Target, name: str
) -> Callable[[], None]:
    path = target.write(pdf, name)

    def show() -> None:
        session.console.document(
            {"path": path, "replicas": pdf.errors.n_core, "members": pdf.n_members}
        )
        session.console.say(f"{pdf.errors.n_core} replicas. Written to {path}")

    return show


@command
@click.argument("prior")
@click.option("--neig", "n_eig", type=int, required=True, help="Number of eigenvectors.")
@click.option("--q", "scale", type=float, required=True, metavar="GEV", help="Sampling scale.")
@options.central
@options.session_of("engine", "memory", "sets")
@options.with_target
@options.with_sampling
def mc2hessian(
    session: Session,
    prior: str,
    n_eig: int,
    scale: float,
    target: options.Target,
    **settings: Any,
) -> Callable[[], None]:
    """Make a Hessian set from the leading principal components of the PDFs."""
    name = target.reserve(f"mc2hessian_{sm.find_pdf(prior).stem}_{n_eig}", prior)
    result = sm.mc2hessian(session.pdf(prior), n_eig=n_eig, q=scale, **settings, **session.engine)
    return write_reduction(session.console, result, target, name)


@command
@click.argument("prior")
@_replicas
@_seed
@click.option("--asymmetric", is_flag=True, help="Each side of a hessian pair keeps its own shift.")
@options.session_of("sets")
@options.with_target
def hessian2mc(
    session: Session, prior: str, target: options.Target, **settings: Any
) -> Callable[[], None]:
    """Make Watt-Thorne replicas of a Hessian set.

    They are at one sigma, whatever the set's confidence level. Member 0 is their mean.
    """
    name = target.reserve(
        f"{sm.find_pdf(prior).stem}_mc{settings['replicas']}", prior, reduced=False
    )
    return _write(session, sm.hessian2mc(session.pdf(prior), **settings), target, name)


@command
@click.argument("sets", metavar="SET...", nargs=-1, required=True)
@_replicas
@_seed
@options.session_of("sets")
@options.with_target
def merge(
    session: Session, sets: tuple[str, ...], target: options.Target, **settings: Any
) -> Callable[[], None]:
    """Make one prior from equally many replicas of each set.

    A Hessian set is first made into replicas, and +as members are left out. Each replica keeps its
    alpha_s, so different values of alpha_s(MZ) add to the uncertainty. Member 0 is the mean.
    """
    name = target.reserve(f"merged_{len(sets) * settings['replicas']}", *sets, reduced=False)
    return _write(
        session, sm.merge([session.pdf(argument) for argument in sets], **settings), target, name
    )
