"""Let the `lhapdf` module evaluate a set, point by point, in place of our interpolation."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError
from .interpolation import Points, Stencil, copying_stencil, share_table
from .model import MemberGroup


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
    settings = {
        ("verbosity", "setVerbosity"): lambda _: 0,  # its banner would land in our JSON
        ("paths", "setPaths"): lambda paths: [str(info_path.resolve().parent.parent), *paths],
    }
    before = {
        pair: getattr(lhapdf, pair[0])()
        for pair in settings
        if all(hasattr(lhapdf, name) for name in pair)
    }
    try:
        for pair, value in before.items():
            getattr(lhapdf, pair[1])(settings[pair](value))  # type: ignore[no-untyped-call]
        with _asking(info_path.stem):
            return [lhapdf.mkPDF(info_path.stem, member) for member in range(count)]
    finally:
        for pair, value in before.items():
            getattr(lhapdf, pair[1])(value)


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
    """Its table has a row for each point, not each knot. `xf` serves to make new sets."""

    objects: list[Any]
    settings: str
    interpolated_here = False

    @property
    def layout(self) -> object:
        return self.knots, self.settings

    def stencils(self, points: list[Points], name: str) -> tuple[Any, list[Stencil]]:
        listed = np.concatenate([np.stack(each, axis=1) for each in points])
        distinct, row = np.unique(listed, axis=0, return_inverse=True)
        parts = np.split(row.ravel(), np.cumsum([len(each.x) for each in points])[:-1])
        _, stencils = share_table([copying_stencil(part) for part in parts])
        return [(self.knots.pids[int(c)], x, q2) for x, q2, c in distinct.tolist()], stencils

    def table(self, rows: Any, members: slice) -> Floats:
        with _asking(f"member {self.members[members][0]}"):
            return np.array(
                [[each.xfxQ2(*row) for row in rows] for each in self.objects[members]]
            ).T
