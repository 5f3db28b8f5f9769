"""Add observables to a reduced set, keeping its eigenvectors."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from smpdf_backends import Backend

from ..errors import InputError
from ..observables.load import with_distinct_names
from ..output import PathLike
from ..pdf.load import load_pdf
from ..pdf.locate import info_file
from ..pdf.model import PDFSet
from ..runtime import get_backend
from .problem import Problem
from .reduce import PROTECT_TOLERANCE, Observables, inputs
from .result import Reduction
from .settings import Demand
from .solver import Solver
from .stored import ReducedLike, ReducedSet, as_prediction, load_reduced, reload


def _its_prior(reduced: ReducedSet, prior: PDFSet | PathLike | None, cache: bool) -> PDFSet:
    known = reduced.record.prior
    if prior is None:
        still_there = known.path and info_file(Path(known.path))
        try:
            prior = load_pdf(still_there or known.name, cache=cache)
        except InputError as error:
            raise InputError(
                f"{reduced.pdf.name} needs its prior; give it with --prior. {error}"
            ) from error
    prior = load_pdf(prior, cache=cache)
    if prior.fingerprint != known.hash:
        raise InputError(
            f"{prior.path or prior.name} is not the prior of {reduced.pdf.name}: its numbers differ "
            f"from those of {known.name} at the time. Give that set with --prior, or reduce afresh."
        )
    return prior


def extend(
    reduced: ReducedLike,
    observables: Observables,
    *,
    prior: PDFSet | PathLike | None = None,
    tolerance: float | None = None,
    threshold: float | None = None,
    method: str | None = None,
    n_eig: int | None = None,
    protect: Observables | None = None,
    protect_tolerance: float = PROTECT_TOLERANCE,
    recheck: bool = True,
    backend: str | Backend = "jax",
    cache: bool = True,
) -> Reduction:
    """The set with further eigenvectors after its own, for the new observables and the old.

    Settings that are not given are the set's own. `tolerance` is that of the new observables; the
    old keep theirs. `n_eig` counts the old eigenvectors too. See `reduce`.
    """
    if prior is None and isinstance(reduced, Reduction):
        prior = reduced.prior
    method = method or (None if n_eig is None else "minimal")
    reduced = load_reduced(reduced, cache)
    record, given = (
        reduced.record,
        {"tolerance": tolerance, "threshold": threshold, "method": method},
    )
    changes: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    settings = replace(record.settings, recheck=recheck, n_eig=n_eig, **changes)
    new, own = inputs(observables, protect, protect_tolerance, cache)
    prior = _its_prior(reduced, prior, cache)

    old = {stored: reload(stored, cache) for stored in record.observables}
    gone = [stored for stored, observable in old.items() if observable is None]
    kept = {stored: observable for stored, observable in old.items() if observable}
    carried = {as_prediction(stored, prior.errors): stored.reduced for stored in gone}
    listed = with_distinct_names([*kept.values(), *new], taken=[stored.name for stored in gone])
    problem = Problem.build(prior, listed, settings.central, get_backend(backend), cache, carried)
    result = Solver(problem, record.vectors).finish(
        settings, [*(Demand(stored.tolerance, stored.protected) for stored in (*gone, *kept)), *own]
    )
    return replace(result, pdf=replace(result.pdf, name=f"{reduced.pdf.name}_extended"))
