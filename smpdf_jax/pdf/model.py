"""A PDF set in memory."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base import (
    Floats,
    InputError,
    PathLike,
    counted,
    digest,
    in_threads,
    to_number,
    warn_about,
)
from .alphas import Coupling, alphas_of
from .group import MemberGroup
from .lhagrid.index import check_index, default_index
from .lhagrid.info import MZ, Metadata
from .lhagrid.target import replacing
from .lhagrid.write import MemberFile, write_folder
from .uncertainty import UNKNOWN, ErrorModel

Range = tuple[float, float]
_HASHED_APART = 8  # runs of members, which threads share

KIND_KEY = "SMPDFKind"
"""The key of the `.info` file that marks a reduced set as `pairs` or `subset`."""


def _hashes(layout: str, members: Floats) -> list[str]:
    return [digest(layout, xf) for xf in members]


def set_index_of(info: Mapping[str, Any]) -> int | None:
    index = to_number(info.get("SetIndex"))
    return int(index) if index and index > 0 else None


@dataclass(frozen=True, eq=False, repr=False)
class PDFSet:
    """All members of an LHAPDF6 set. Get one from `load_pdf`.

    Attributes
    ----------
    name : str
        The set's name.
    info : mapping
        The keys of its `.info` file, with values as they were spelt.
    path : pathlib.Path or None
        The folder that it was read from.
    """

    name: str
    info: Mapping[str, Any]
    errors: ErrorModel
    groups: tuple[MemberGroup, ...]
    """Member 0 is the first member of the first group."""
    headers: tuple[Mapping[str, Any], ...]
    """Each member's own keys, which override `info`."""
    couplings: tuple[Coupling, ...]
    path: Path | None = None
    sources: tuple[Path, ...] = ()
    """The folders of the sets that it was made from, which writing it never replaces."""

    def __repr__(self) -> str:
        return f"<PDFSet {self.name}: {counted(self.n_members, 'member')}, {self.error_type}>"

    @property
    def n_members(self) -> int:
        """The number of members, member 0 included."""
        return len(self.headers)

    @property
    def error_type(self) -> str:
        """The set's `ErrorType`, such as "replicas+as" or "hessian"."""
        return self.errors.kind + self.errors.suffix

    @property
    def reduced_kind(self) -> str:
        """`pairs` or `subset` if it was reduced to keep its prior's shape, and otherwise `symmetric`."""
        made_as = self.info.get(KIND_KEY), self.errors.kind
        if made_as in (("pairs", "hessian"), ("subset", "replicas")):
            return str(self.info[KIND_KEY])
        return "symmetric"

    @property
    def particle(self) -> int:
        return Metadata(self.info, self.name).integer("Particle", 2212)

    @property
    def why_no_uncertainty(self) -> str | None:
        """A sentence, if the set does not say how its members give an uncertainty."""
        if self.errors.kind != UNKNOWN:
            return None
        stated = self.info.get("ErrorType")
        cause = f"its ErrorType is {str(stated)[:40]!r}" if stated else "it has no ErrorType"
        return f"{self.name}.info: {cause}, so its members give no uncertainty."

    def centre(self, central: str) -> str:
        """`member0` or `mean`. `auto` is the mean where member 0 says that it is itself a replica."""
        if central == "mean" and self.errors.kind != "replicas":
            warn_about(self.name, "it has no replicas, so --central mean keeps member 0.")
        if central != "auto":
            return central
        role = str(self.headers[0].get("PdfType", "")).strip().lower()
        return "mean" if self.errors.kind == "replicas" and role == "replica" else "member0"

    @property
    def folders(self) -> tuple[Path, ...]:
        return (self.path, *self.sources) if self.path else self.sources

    @property
    def flavours(self) -> tuple[int, ...]:
        """The PDG codes that any member has."""
        return tuple(sorted({pid for group in self.groups for pid in group.knots.pids}))

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the numbers, whatever the set is called and however its files are spelt.

        Reduced sets store it to recognise their prior, so its recipe is part of their format.
        """
        members: dict[int, str] = {}
        for group in self.groups:
            knots, scheme = group.knots, group.scheme
            layout = digest(
                knots.x,
                knots.q,
                knots.pids,
                scheme.interpolator,
                scheme.extrapolator,
                scheme.force_positive,
            )
            hashes = in_threads(
                None, partial(_hashes, layout), np.array_split(group.xf, _HASHED_APART)
            )
            members |= dict(zip(group.members.tolist(), chain(*hashes), strict=True))
        errors = self.errors
        return digest(errors.kind, errors.n_core, f"{errors.sigmas:.9f}", sorted(members.items()))

    def xfx(self, pid: ArrayLike, x: ArrayLike, q: ArrayLike) -> Floats:
        """Evaluate x·f for all members, as LHAPDF does. The arguments broadcast.

        Parameters
        ----------
        pid
            PDG codes. The gluon is 21 or 0, and a flavour that the set lacks gives 0.
        x
            Momentum fractions. Above the set's last knot, where LHAPDF has no value, x·f is 0.
        q
            Scales in GeV.

        Returns
        -------
        numpy.ndarray
            The members are a new last axis.

        Raises
        ------
        InputError
            If x or Q is impossible, or beyond a set that forbids extrapolation.
        """
        pids, xs, qs = np.broadcast_arrays(np.asarray(pid, int), np.asarray(x, float), _scales(q))
        if not ((xs > 0) & (xs <= 1)).all():
            raise InputError(f"{self.name}: x must lie above 0 and not above 1.")
        xf = np.empty((xs.size, self.n_members))
        for group in self.groups:
            group.fill(xf, pids, xs, qs, self.name)
        return xf.reshape(*xs.shape, self.n_members)

    def alphas(self, q: ArrayLike) -> Floats:
        """Evaluate alpha_s for all members.

        Parameters
        ----------
        q
            Scales in GeV.

        Returns
        -------
        numpy.ndarray
            The members are a new last axis.
        """
        scales = _scales(q)
        return alphas_of(self.couplings, scales.ravel() ** 2).reshape(*scales.shape, self.n_members)

    @property
    def alphas_mz(self) -> float:
        """alpha_s(MZ) of member 0."""
        return float(self.couplings[0](np.array([MZ**2]))[0])

    @property
    def alphas_varies(self) -> bool:
        """Whether alpha_s differs among the error members, and so is part of the PDF uncertainty."""
        return len(set(self.couplings[: self.errors.core.stop])) > 1

    @property
    def set_index(self) -> int | None:
        """The LHAPDF ID of member 0, if it has one."""
        return set_index_of(self.info)

    def write(
        self,
        output: PathLike = "output",
        name: str | None = None,
        *,
        force: bool = False,
        set_index: int | None = None,
    ) -> Path:
        """Write the LHAPDF6 set `output/name`, whole or not at all.

        Parameters
        ----------
        output
            The folder that the set's own folder goes into.
        name
            The set's name, in place of the one that it has.
        force
            Whether to replace an earlier set of that name. Only one that this program wrote is replaced.
        set_index
            The LHAPDF ID of member 0. By default it follows from the name.

        Returns
        -------
        pathlib.Path
            The set's folder.

        Raises
        ------
        InputError
            If the name is taken, or the folder cannot be written. Nothing is changed then.
        """
        with self.writing(output, name, force, set_index) as folder:
            return Path(output, folder.name)

    @contextmanager
    def writing(
        self, output: PathLike, name: str | None, force: bool, set_index: int | None
    ) -> Iterator[Path]:
        """`write`, with a pause in which files may be added in the set's folder and beside it."""
        name = self.name if name is None else name
        own = self.set_index if name == self.name else None
        index = check_index(own or default_index(name) if set_index is None else set_index)
        files = {
            member: MemberFile(self.headers[member], group.knots, xf)
            for group in self.groups
            for member, xf in zip(group.members.tolist(), group.xf, strict=True)
        }
        with replacing(Path(output), name, force, self.folders) as folder:
            write_folder(
                folder,
                {**self.info, "SetIndex": index},
                [files[member] for member in sorted(files)],
            )
            yield folder


def common_range(sets: Iterable[PDFSet]) -> tuple[Range, Range]:
    """The ranges of x, and of Q in GeV, that lie within the knots of every member of these sets."""
    knots = [group.knots for pdf in sets for group in pdf.groups]
    of_x = max(own.x[0] for own in knots), min(own.x[-1] for own in knots)
    of_q = max(own.q[0][0] for own in knots), min(own.q[-1][-1] for own in knots)
    return of_x, of_q


def _scales(q: ArrayLike) -> Floats:
    scales = np.asarray(q, float)
    if not (np.isfinite(scales) & (scales > 0)).all():
        raise InputError("Q must be a positive number of GeV.")
    return scales
