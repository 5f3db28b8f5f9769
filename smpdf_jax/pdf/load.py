"""Read a whole set into arrays."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..base import (
    InputError,
    PathLike,
    check_choice,
    checks_types,
    read_bytes,
    read_yaml,
    warn_about,
)
from ..base import cache as store
from .alphas import Coupling, Unreadable, read_coupling
from .group import MemberGroup
from .interpolation import EXTRAPOLATORS, INTERPOLATORS, Scheme
from .knots import Knots
from .lhagrid.info import DEFAULTS, Metadata
from .lhagrid.member import MAX_BYTES, has_column_0
from .lhagrid.read import member_files, read_members
from .lhapdf_source import LhapdfCoupling, LhapdfGroup, open_members
from .locate import find_member, find_pdf, on_search_path
from .model import PDFSet, set_index_of
from .uncertainty import UNKNOWN, ErrorModel, read_error_model

_PROGRAM_KEYS = {"Verbosity", "Pythia6LambdaV5Compat"}
_PLAIN_KEYS = {"PdfType", "Format", "PdfDesc", "FromMCReplica"}  # these change no number


def read_scheme(meta: Metadata) -> Scheme:
    for key, known in (("Interpolator", INTERPOLATORS), ("Extrapolator", EXTRAPOLATORS)):
        if meta.word(key) not in known:
            raise meta.wrong(key, f"one of {', '.join(known)}, or use --pdf-source lhapdf")
    word = meta.word("ForcePositive").replace("false", "0")
    if word not in ("0", "1", "2"):
        raise meta.wrong("ForcePositive", "0, 1 or 2: LHAPDF reads a word such as `true` as 0")
    return Scheme(meta.word("Interpolator"), meta.word("Extrapolator"), int(word))


def _member_keys(
    meta: Metadata, headers: list[dict[str, Any]], files: list[Path]
) -> list[Metadata]:
    """Each member's keys over the set's: one object for all members with the same."""
    known: dict[str, Metadata] = {}
    merged = []
    for header, file in zip(headers, files, strict=True):
        own = {key: value for key, value in header.items() if key not in _PLAIN_KEYS}
        key = repr(own)
        if key not in known:
            known[key] = (
                Metadata({**meta.values, **own}, f"{file} (with {meta.source})") if own else meta
            )
        merged.append(known[key])
    return merged


def _groups(entry: store.Entry, schemes: list[Scheme]) -> list[MemberGroup]:
    facts, arrays = entry
    groups = []
    for number, (x, q, pids) in enumerate(facts["knots"]):
        knots = Knots(tuple(x), tuple(map(tuple, q)), tuple(pids))
        xf = arrays[f"xf{number}"]
        members = np.flatnonzero(arrays["kind"] == number)
        for scheme in dict.fromkeys(schemes[member] for member in members):
            own = np.array([schemes[member] == scheme for member in members])
            groups.append(MemberGroup(members[own], knots, scheme, xf if own.all() else xf[own]))
    return groups


def _check_flavours(groups: list[MemberGroup], keys: list[Metadata]) -> None:
    """LHAPDF refuses a list of another length, and gives 0 for a column that is not listed."""
    for pids, meta in {
        (group.knots.pids, keys[m]): None for group in groups for m in group.members
    }:
        if "Flavors" in meta and sorted(pid or 21 for pid in meta.numbers("Flavors")) != list(pids):
            raise meta.wrong("Flavors", f"the flavours that the member files have, {list(pids)}")


def _warn_of_gluon_as_0(name: str, meta: Metadata, first_file: Path) -> None:
    is_listed_as_0 = "Flavors" in meta and 0 in meta.numbers("Flavors")
    if is_listed_as_0 or has_column_0(read_bytes(first_file, MAX_BYTES)):
        warn_about(
            name,
            "its flavour 0 is taken as the gluon. LHAPDF looks only for 21, so it finds no gluon in this "
            "set, and its predictions differ from these. Sets that are made from this one have 21.",
        )


def _natively(
    entry: store.Entry, keys: list[Metadata], errors: ErrorModel
) -> tuple[list[MemberGroup], list[Coupling]]:
    schemes = {own: read_scheme(own) for own in dict.fromkeys(keys)}
    couplings = {keys[0]: read_coupling(keys[0])}
    for own in list(schemes)[1:]:
        try:
            couplings[own] = read_coupling(own)
        except InputError as error:
            couplings[own] = Unreadable(str(error), needed=own in keys[errors.core])
    groups = _groups(entry, [schemes[own] for own in keys])
    _check_flavours(groups, keys)
    return groups, [couplings[own] for own in keys]


def _through_lhapdf(
    entry: store.Entry, keys: list[Metadata], path: Path
) -> tuple[list[MemberGroup], list[Coupling]]:
    objects = open_members(path, len(keys))
    settings = {own: store.digest("lhapdf", own.values) for own in dict.fromkeys(keys)}
    couplings = {
        own: LhapdfCoupling(own.source, settings[own], objects[keys.index(own)]) for own in settings
    }
    # The scheme is that of the sets made from this one, which we must be able to recheck.
    ours = {"Interpolator": "logcubic", "Extrapolator": "continuation"}
    schemes = {own: read_scheme(Metadata({**own.values, **ours}, own.source)) for own in settings}
    token = store.digest([settings[own] for own in keys])
    groups: list[MemberGroup] = [
        LhapdfGroup(**vars(group), objects=[objects[m] for m in group.members], settings=token)
        for group in _groups(entry, [schemes[own] for own in keys])
    ]
    return groups, [couplings[own] for own in keys]


class Outline(NamedTuple):
    meta: Metadata
    files: list[Path]
    errors: ErrorModel


def _with_configuration(keys: dict[str, Any], path: Path) -> Metadata:
    """A set's keys, and where it has none, what the first `lhapdf.conf` has changed."""
    conf = next(on_search_path("lhapdf.conf", path.resolve().parent.parent), None)
    configured = read_yaml(conf) if conf and conf.stat().st_size else {}
    changed = {
        key: value
        for key, value in configured.items()
        if key not in keys and key not in _PROGRAM_KEYS and value != DEFAULTS.get(key)
    }
    return Metadata(keys | changed, f"{path} (with {conf})" if changed else str(path))


def read_outline(pdf: PathLike) -> Outline:
    """All that can be known and checked without opening a member."""
    path = find_pdf(pdf)
    meta = _with_configuration(read_yaml(path), path)
    files = member_files(path, meta)
    return Outline(meta, files, read_error_model(meta, len(files)))


@checks_types
def load_pdf(pdf: PathLike | int | PDFSet, *, source: str = "native", cache: bool = True) -> PDFSet:
    """Read all members of an LHAPDF6 set.

    Parameters
    ----------
    pdf
        Its name, its LHAPDF ID or its folder.
    source
        "native", or "lhapdf" to take values and alpha_s from the `lhapdf` module point by point. That is
        slow, and serves sets whose interpolator is not implemented here.
    cache
        Whether to read and fill the cache.

    Returns
    -------
    PDFSet

    Raises
    ------
    InputError
        If the set is missing or damaged.

    Examples
    --------
    >>> import smpdf_jax as sm
    >>> pdf = sm.load_pdf(sm.unpack_demo("inputs")[0])
    >>> pdf.xfx(21, [0.01, 0.1], 100.0).shape
    (2, 101)
    """
    if isinstance(pdf, PDFSet):
        return pdf
    check_choice("the PDF source", source, ("native", "lhapdf"))
    path = find_pdf(pdf)
    meta, files, errors = read_outline(path)
    entry = read_members(files, cache)
    headers = tuple(entry[0]["headers"])
    keys = _member_keys(meta, entry[0]["headers"], files)
    if source == "native":
        groups, couplings = _natively(entry, keys, errors)
        _warn_of_gluon_as_0(path.stem, meta, files[0])
    else:
        groups, couplings = _through_lhapdf(entry, keys, path)
    folder = path.parent.resolve()
    return PDFSet(path.stem, meta.values, errors, tuple(groups), headers, tuple(couplings), folder)


def load_member(pdf: PathLike | int | PDFSet) -> PDFSet:
    """Member 0 of a set, or the member with this LHAPDF ID, as a set of its own. No other is read."""
    alone = ErrorModel(UNKNOWN, 0)
    if isinstance(pdf, PDFSet):
        first = pdf.groups[0]
        group = MemberGroup(first.members[:1], first.knots, first.scheme, first.xf[:1])
        return PDFSet(pdf.name, pdf.info, alone, (group,), pdf.headers[:1], pdf.couplings[:1])
    path, member = find_member(pdf)
    meta = _with_configuration(read_yaml(path), path)
    files = [path.with_name(f"{path.stem}_{member:04}.dat")]
    read_bytes(files[0], MAX_BYTES, first=1)  # This names a file that is missing.
    entry = read_members(files, cache=False)
    headers = entry[0]["headers"]
    groups, couplings = _natively(entry, _member_keys(meta, headers, files), alone)
    index = set_index_of(meta.values)
    info = {**meta.values, "SetIndex": index and index + member}
    return PDFSet(path.stem, info, alone, tuple(groups), tuple(headers), tuple(couplings))
