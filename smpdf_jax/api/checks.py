"""What a front end needs to refuse a wrong argument before the work starts."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from ..base import PathLike
from ..pdf.lhagrid.index import check_index
from ..pdf.lhagrid.target import MATRICES, check_target
from ..pdf.locate import find_pdf


def check_output(
    output: PathLike,
    name: str,
    *,
    force: bool = False,
    set_index: int | None = None,
    reduced: bool = True,
    report: bool = False,
    inputs: Iterable[PathLike] = (),
) -> None:
    """Raise now whatever would stop a set from being written later.

    Parameters
    ----------
    output
        The folder that the set's own folder goes into.
    name
        The set's name.
    force
        Whether an earlier result may be replaced.
    set_index
        The LHAPDF ID that the set is to get.
    reduced
        Whether the matrices of a reduced set will lie beside it.
    report
        Whether a report will.
    inputs
        The sets that it is made from, which are never replaced.

    Raises
    ------
    InputError
        If something is in the way.
    """
    if set_index is not None:
        check_index(set_index)
    beside = list(MATRICES) if reduced else []
    if report:
        beside.append("_report.html")
    check_target(
        Path(output), name, force, beside, [find_pdf(source).parent.resolve() for source in inputs]
    )
