"""Apply P, or its inverse, to values that were stored for each member."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from numpy.typing import ArrayLike

from ..base import Floats, InputError, PathLike, Source, checks_types, warn
from ..base.output import check_free, staged
from ..base.tables import Block, text_cell
from ..export.events import WRITERS, Job, Projected, Writer
from ..pdf.load import load_pdf
from ..pdf.locate import find_pdf, installed_sets
from ..pdf.model import PDFSet
from ..results.projection import Projection
from ..samples.ids import Wanted
from ..samples.member_table import Reading, interpret
from .stored import ReducedLike, load_projection

_TABLE_OPTIONS = "inverse", "rows", "labels", "values"
_WOULD_MISLEAD = ("inverse", True), ("rows", "members"), ("values", "shifts")


def _projection(reduced: ReducedLike, inverse: bool) -> Projection:
    projection = load_projection(reduced)
    if projection.caveat and not inverse:
        warn(projection.caveat)
    return projection


@checks_types
def project(reduced: ReducedLike, values: ArrayLike, *, inverse: bool = False) -> Floats:
    """Turn values for each of the prior's members into values for the reduced set's.

    Parameters
    ----------
    reduced
        A reduced set of any kind: a result, or the name or folder of a written one.
    values
        An array [..., members]. The parameter variations may be left out. Without those and member 0, the
        values in and out are shifts from member 0.
    inverse
        Whether to go from a symmetric set's members back to the prior's.

    Returns
    -------
    numpy.ndarray
        The same array for the other set's members.

    Raises
    ------
    InputError
        If the last axis does not fit the set.

    Examples
    --------
    >>> import smpdf_jax as sm
    >>> prior, grids = sm.unpack_demo("inputs")
    >>> top = "inputs/grids/ttbar_ty_13tev.pineappl"
    >>> result = sm.reduce(prior, top, backend="numpy")
    >>> gluon = result.prior.xfx(21, 0.1, 100.0)
    >>> len(sm.project(result, gluon)) == 1 + result.n_eig
    True
    """
    projection = _projection(reduced, inverse)
    array = np.atleast_1d(np.asarray(values, float))
    members = projection.members(inverse)
    width = array.shape[-1]
    if width not in (members.core, 1 + members.core, 1 + members.core + members.extra):
        raise InputError(f"the last axis has {width} values. Give {members.expected()}.")
    return projection.apply(array, "shifts" if width == members.core else "weights", inverse)


def _projected(projection: Projection, reading: Reading, inverse: bool) -> Iterator[Block]:
    for labels, values in reading.blocks():
        result = projection.apply(values, reading.values, inverse)
        if reading.by_member:
            yield list(map(str, range(result.shape[1] * reading.labels))), result.T
        else:
            yield labels, result


@dataclass(frozen=True)
class ProjectedTable(Iterator[Block]):
    reading: str
    """How the table was read, in one line."""
    _runs: Iterator[Block]

    def __next__(self) -> Block:
        return next(self._runs)


def _writer(path: Path) -> Writer | None:
    source = Source(path, path.name, streamed=True)
    return next((writer for writer in WRITERS.values() if writer.recognises(source)), None)


@checks_types
def project_table(
    reduced: ReducedLike,
    table: PathLike,
    *,
    inverse: bool = False,
    rows: str | None = None,
    labels: int | None = None,
    values: str | None = None,
) -> ProjectedTable:
    """Project a text table of any length. What the table leaves open is refused, unless it is said here.

    Parameters
    ----------
    reduced
        A reduced set of any kind: a result, or the name or folder of a written one.
    table
        The file.
    inverse
        Whether to go from a symmetric set's members back to the prior's.
    rows
        Whether a row is one of the "events" or one of the "members".
    labels
        How many columns at the start name a row.
    values
        "weights" with member 0, or "ratios" to it or "shifts" from it. The result is of the same kind.

    Returns
    -------
    iterator
        Runs of (row labels, values). Its `reading` says how the table was read.

    Raises
    ------
    InputError
        If the table does not fit the set, or can be read in two ways.
    """
    if _writer(Path(table)):
        raise InputError(
            f"{table}: this is no text table, so the result is a file. Name it with -o."
        )
    projection = _projection(reduced, inverse)
    reading = interpret(Path(table), projection.members(inverse), rows, labels, values)
    return ProjectedTable(str(reading), _projected(projection, reading, inverse))


def _write_rows(table: ProjectedTable, file: TextIO) -> Projected:
    count = 0
    for labels, values in table:
        starts = [text_cell(label) + "\t" for label in labels] or [""] * len(values)
        rows = zip(starts, values.tolist(), strict=True)
        file.writelines(start + "\t".join(map(repr, row)) + "\n" for start, row in rows)
        count += len(values)
    return Projected(count, table.reading)


def _identity(reduced: ReducedLike) -> tuple[str, int | None]:
    """The set's name, and the ID under which LHAPDF finds it. An installed copy may have another ID."""
    if isinstance(reduced, str | os.PathLike):
        pdf = load_pdf(reduced, cache=False)
    else:
        pdf = reduced if isinstance(reduced, PDFSet) else reduced.pdf
    folder = installed_sets().get(pdf.name)
    if not folder or folder == pdf.path:
        return pdf.name, pdf.set_index
    installed = load_pdf(folder, cache=False)
    if installed.fingerprint != pdf.fingerprint:
        warn(
            f"{folder} is another set of the same name, and LHAPDF will take that one. The new weights "
            "are those of the set that you gave. Replace the other with `smpdf install --force`."
        )
        return pdf.name, pdf.set_index
    if installed.set_index != pdf.set_index:
        warn(
            f"{pdf.name} is installed in {folder.parent} with the ID {installed.set_index}, so the new "
            f"weights are labelled with that ID, and not with {pdf.set_index}."
        )
    return pdf.name, installed.set_index


def _check_options(path: Path, options: dict[str, Any]) -> None:
    """Refuse one that the file's format cannot take, if the result would be another than is meant."""
    writer = _writer(path)
    takes = writer.takes if writer else _TABLE_OPTIONS
    for name, value in options.items():
        if name not in (*_TABLE_OPTIONS, "ids", "first_member", "branch"):
            raise InputError(f"project_file has no option {name!r}. See its documentation.")
        if name in takes or value is None or value is False:
            continue
        message = f"{path}: --{name.replace('_', '-')} does not apply to this kind of file"
        if (name, value) in _WOULD_MISLEAD or (name == "labels" and value):
            raise InputError(f"{message}. Leave it out, or give a table.")
        warn(f"{message}, and is ignored.")


@checks_types
def project_file(
    reduced: ReducedLike,
    source: PathLike,
    output: PathLike | TextIO,
    *,
    force: bool = False,
    ids: str | None = None,
    first_member: int | None = None,
    branch: str | None = None,
    **options: Any,
) -> Projected:
    """Project a file into one of the same format, whole or not at all. It is streamed.

    An LHE or HepMC file gains the reduced set's weights, and a ROOT tree gets a friend.

    Parameters
    ----------
    reduced
        A reduced set of any kind: a result, or the name or folder of a written one.
    source
        A file of events, an `.npy` file or a text table.
    output
        The file to write. A table may also go into a stream.
    force
        Whether to replace that file.
    ids
        The LHAPDF IDs of the weights' set in the file, as "FIRST-LAST".
    first_member
        Whether the weights start with member 0 or 1.
    branch
        A tree's array of PDF weights.
    **options
        Those of `project_table`.

    Returns
    -------
    tuple
        The number of `rows`, and the `reading`: how the file was read.

    Raises
    ------
    InputError
        If the file is damaged or lacks the prior's weights.
    """
    given = {"ids": ids, "first_member": first_member, "branch": branch} | options
    _check_options(Path(source), given)
    if not isinstance(output, str | os.PathLike):
        return _write_rows(project_table(reduced, source, **options), output)
    files_of_set = find_pdf(reduced).parent.iterdir() if isinstance(reduced, str | Path) else []
    path = Path(source)
    check_free([Path(output)], force, [path, *files_of_set])
    writer = _writer(path)
    if not writer:
        table = project_table(reduced, source, **options)
        with staged(Path(output)) as hidden, hidden.open("w", encoding="utf-8") as file:
            return _write_rows(table, file)
    inverse = options.get("inverse", False)
    projection = _projection(reduced, inverse)
    name, first_id = _identity(reduced)
    projection.members(inverse)  # refuses a set that has no way back
    wanted = Wanted(projection.members(), ids, first_member)
    events = Source(path, name, streamed=True)
    job = Job(events, projection, name, first_id, wanted, branch, options.get("values"), inverse)
    with staged(Path(output)) as hidden:
        return writer.write(job, hidden)
