"""Apply P, or its inverse, to values that were stored for each member."""

import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Floats
from ..base.errors import InputError, warn
from ..base.output import PathLike, check_free, staged
from ..base.tables import Block, open_table, read_table, text_cell
from ..pdf.locate import find_pdf
from ..results.projection import Projection
from ..results.record import read_projection
from .stored import ReducedLike, load_reduced


@dataclass(frozen=True)
class _Projection:
    matrix: Projection
    inverse: bool

    @classmethod
    def of(cls, reduced: ReducedLike, inverse: bool) -> "_Projection":
        if isinstance(reduced, str | Path):
            return cls(read_projection(find_pdf(reduced).parent), inverse)
        return cls(load_reduced(reduced).projection, inverse)

    @property
    def widths(self) -> tuple[int, int]:
        """The number of values with all members, and with only the shifts of the error members."""
        errors = self.matrix.source.errors
        shifts = self.matrix.vectors.shape[1] if self.inverse else errors.n_core
        return 1 + shifts + errors.n_extra, shifts

    def expected(self) -> str:
        source = "the reduced set" if self.inverse else self.matrix.source.name
        full, shifts = self.widths
        return f"one for each of the {full} members of {source}, or {shifts} shifts from member 0"

    def __call__(self, values: Floats) -> Floats:
        if values.shape[-1] == self.widths[1]:
            return values @ self.matrix.shifts(self.inverse)
        return self.matrix.backward(values) if self.inverse else self.matrix.forward(values)


def project(reduced: ReducedLike, values: ArrayLike, *, inverse: bool = False) -> Floats:
    """From values [..., the prior's members] to [..., the reduced set's members], or back.

    Without member 0 and parameter variations, values in and out are shifts from member 0.
    """
    projection, array = _Projection.of(reduced, inverse), np.atleast_1d(np.asarray(values, float))
    if array.shape[-1] not in projection.widths:
        raise InputError(
            f"the last axis has {array.shape[-1]} values. Give {projection.expected()}."
        )
    return projection(array)


def project_table(
    reduced: ReducedLike, table: PathLike, *, inverse: bool = False
) -> Iterator[Block]:
    """`project` for a text table of any length, as runs of (row labels, values).

    A row holds one event or bin, after an optional label. A table with a numbered row for each
    member, as for predictions, is recognised and answered in kind.
    """
    projection, layout = _Projection.of(reduced, inverse), open_table(Path(table))
    full, shifts = projection.widths
    # A row that starts with its member's number also reads as a labelled event; members win.
    if (
        layout.first_cells(full + 1) == [str(member) for member in range(full)]
        and layout.columns > 1
    ):
        result = projection(read_table(layout.path, layout.columns - 1)[1].T).T
        yield [str(member) for member in range(len(result))], result
        return
    # An extra column is a label only if it is no decimal number, which would be a value astray.
    first = layout.first_cells(1)[0]
    labelled = layout.columns == full + 1 and not re.fullmatch(r"\W?[\d\s',.]*[.,]\d.*", first)
    width = layout.columns - labelled
    if width not in (full, shifts):
        raise InputError(f"{table}: its rows have {width} values. Give {projection.expected()}.")
    if width == shifts:
        warn(
            f"{table} has {shifts} columns and not {full}, so they are taken as shifts from member 0."
        )
    for labels, values in layout.blocks(width):
        yield labels, projection(values)


def _write_rows(blocks: Iterable[Block], file: TextIO) -> int:
    count = 0
    for labels, values in blocks:
        starts = [text_cell(label) + "\t" for label in labels] or [""] * len(values)
        rows = zip(starts, values.tolist(), strict=True)
        file.writelines(start + "\t".join(map(repr, row)) + "\n" for start, row in rows)
        count += len(values)
    return count


def project_file(
    reduced: ReducedLike,
    source: PathLike,
    output: PathLike | TextIO,
    *,
    inverse: bool = False,
    force: bool = False,
) -> int:
    """`project_table` into a file, whole or not at all, or into a stream. Returns the rows' number."""
    blocks = project_table(reduced, source, inverse=inverse)
    if not isinstance(output, str | os.PathLike):
        return _write_rows(blocks, output)
    check_free([path := Path(output)], force)
    with (
        staged(path.parent, force) as folder,
        (folder / path.name).open("w", encoding="utf-8") as file,
    ):
        return _write_rows(blocks, file)
