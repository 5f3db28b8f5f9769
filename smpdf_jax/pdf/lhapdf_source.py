"""Let the `lhapdf` module evaluate a set, point by point, in place of our interpolation."""

import itertools
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..base import Floats, InputError
from .group import MemberGroup
from .interpolation import Points, Stencil, above_last_knot, copying_stencil, share_table


@contextmanager
def _asking(name: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise InputError(
            f"{name}: the lhapdf module cannot evaluate it ({error}). Check that LHAPDF opens the "
            "set, or leave out --pdf-source lhapdf."
        ) from error


def open_members(info_path: Path, count: int) -> list[Any]:
    """LHAPDF's object for each member. Its search path and verbosity are left as they were."""
    try:
        import lhapdf
    except ImportError as error:
        raise InputError(
            f"{info_path.stem}: --pdf-source lhapdf needs LHAPDF's Python module, which cannot be "
            "imported. Install it (conda-forge has `lhapdf`), or leave the option out."
        ) from error
    with ExitStack() as restore:
        if hasattr(lhapdf, "verbosity") and hasattr(lhapdf, "setVerbosity"):
            restore.callback(lhapdf.setVerbosity, lhapdf.verbosity())
            lhapdf.setVerbosity(0)  # its banner would land in our JSON
        if hasattr(lhapdf, "paths") and hasattr(lhapdf, "setPaths"):
            restore.callback(lhapdf.setPaths, lhapdf.paths())
            lhapdf.setPaths([str(info_path.resolve().parent.parent), *lhapdf.paths()])
        with _asking(info_path.stem):
            return [lhapdf.mkPDF(info_path.stem, member) for member in range(count)]


@dataclass(frozen=True)
class LhapdfCoupling:
    source: str
    settings: str
    member: Any = field(repr=False, compare=False)

    def __call__(self, q2: Floats) -> Floats:
        with _asking(self.source):
            return np.array([self.member.alphasQ2(value) for value in q2.tolist()])


@dataclass(frozen=True, eq=False)
class LhapdfGroup(MemberGroup):
    """Members that LHAPDF evaluates.

    Their table has a row for each point, and `xf` serves to make new sets.
    """

    objects: list[Any]
    settings: str
    interpolated_here = False

    @property
    def layout(self) -> object:
        return self.knots, self.settings

    def stencils(self, points: list[Points], name: str) -> tuple[Any, list[Stencil]]:
        listed = np.concatenate([np.stack(own, axis=1) for own in points])
        distinct, row = np.unique(listed, axis=0, return_inverse=True)
        parts = np.split(row.ravel(), np.cumsum([len(own.x) for own in points])[:-1])
        _, stencils = share_table([copying_stencil(part) for part in parts])
        return [(self.knots.pids[int(c)], x, q2) for x, q2, c in distinct.tolist()], stencils

    def table(self, rows: Any, members: slice) -> Floats:
        zero = above_last_knot(self.knots, self.scheme, np.array([x for _, x, _ in rows]))
        asked = list(itertools.compress(rows, ~zero))
        objects = self.objects[members]
        table = np.zeros((len(rows), len(objects)))
        with _asking(f"member {self.members[members][0]}"):
            for column, member in enumerate(objects):
                table[~zero, column] = [member.xfxQ2(*row) for row in asked]
        return table
