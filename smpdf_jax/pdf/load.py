"""Read a whole set into arrays."""

import itertools
import os
import re
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import cache as store
from ..arrays import Floats
from ..errors import InputError, check_choice
from ..output import PathLike
from ..runtime import in_threads
from ..text import read_bytes, read_yaml
from .alphas import Coupling, read_coupling
from .info import Metadata
from .interpolation import EXTRAPOLATORS, INTERPOLATORS, Scheme
from .knots import Knots
from .lhapdf_source import LhapdfCoupling, LhapdfGroup, open_members
from .locate import find_set
from .member_file import MAX_BYTES, parse_members
from .model import MemberGroup, PDFSet
from .uncertainty import ErrorModel, read_error_model

MAX_MEMBERS = 100_000
MAX_VALUES = 2**32
_BYTES_AT_ONCE = 2 * 2**20
_PLAIN_KEYS = {"PdfType", "Format", "PdfDesc", "FromMCReplica"}  # these change no number


def member_files(info_path: Path, meta: Metadata) -> list[Path]:
    """The members' files, which must be exactly those that NumMembers promises."""
    count, name, folder = meta.integer("NumMembers"), info_path.stem, info_path.parent
    if not 1 <= count <= MAX_MEMBERS:
        raise meta.wrong("NumMembers", f"the number of member files, 1 to {MAX_MEMBERS:,}")
    pattern = re.compile(re.escape(name) + r"_\d{4,}\.dat")
    present = {file for file in os.listdir(folder) if pattern.fullmatch(file)}  # noqa: PTH208
    files = [f"{name}_{member:04}.dat" for member in range(count)]
    if missing := [file for file in files if file not in present]:
        raise InputError(
            f"{folder / missing[0]}: the member is missing ({len(missing)} of the {count} that "
            f"NumMembers in {info_path.name} promises). Download the set again, or correct "
            "NumMembers."
        )
    if len(present) > count:
        raise InputError(
            f"{info_path}: NumMembers is {count}, but there are {len(present)} member files. "
            "Correct NumMembers, or remove the files that do not belong to the set."
        )
    return [folder / file for file in files]


def _parse_members(files: list[Path], hashed: bool = False) -> tuple[list[str], store.Entry]:
    """The files' hashes if asked for, and their content: one array for all members with the same knots."""
    slabs: dict[Knots, Floats] = {}
    lock = threading.Lock()

    def parse(start: int) -> list[tuple[str, Mapping[str, Any], Knots]]:
        contents = [(read_bytes(file, MAX_BYTES), file) for file in files[start : start + step]]
        members = parse_members(contents)
        for index, member in enumerate(members, start):
            with lock:
                if member.knots not in slabs:
                    slabs[member.knots] = _allocate(len(files), member.knots, files[index])
            np.concatenate(member.blocks, axis=1, out=slabs[member.knots][index])
        pairs = zip(contents, members, strict=True)
        return [
            (store.digest(data) if hashed else "", member.header, member.knots)
            for (data, _), member in pairs
        ]

    step = max(1, _BYTES_AT_ONCE // max(files[0].stat().st_size, 2**16))
    parts = in_threads("Reading members", parse, range(0, len(files), step))
    hashes, headers, knots = zip(*(each for part in parts for each in part), strict=True)
    kinds = {each: number for number, each in enumerate(dict.fromkeys(knots))}
    for short, long in itertools.permutations(kinds, 2):
        if short.x == long.x and short.q == long.q[: len(short.q)] != long.q:
            raise InputError(
                f"{files[knots.index(short)]}: it has only {len(short.q)} of the {len(long.q)} "
                "subgrids of other members, so it is truncated. Download or write the set again."
            )
    kind = np.array([kinds[each] for each in knots])
    arrays: dict[str, Any] = {"kind": kind}
    for each, number in kinds.items():
        arrays[f"xf{number}"] = slabs[each] if len(kinds) == 1 else slabs.pop(each)[kind == number]
    facts = {"headers": headers, "knots": [(each.x, each.q, each.pids) for each in kinds]}
    return list(hashes), (facts, arrays)


def _allocate(count: int, knots: Knots, file: Path) -> Floats:
    """Room for every member. The system backs only the part that is filled."""
    values = count * int(np.prod(knots.shape))
    try:
        if values <= MAX_VALUES:
            return np.empty((count, *knots.shape))
    except MemoryError:
        pass
    raise InputError(
        f"{file}: {count} members of this size hold {values:,} numbers, beyond this machine's "
        f"memory or the limit of {MAX_VALUES:,}. Use a set with fewer members."
    )


def _read_members(files: list[Path], cache: bool) -> store.Entry:
    if not cache:
        return _parse_members(files)[1]
    # The first file alone tells whether hashing the rest can pay.
    probe = store.digest("first member", read_bytes(files[0], MAX_BYTES))
    if store.fetch("sets", probe):
        hashes = in_threads(None, lambda file: store.digest(read_bytes(file, MAX_BYTES)), files)
        if entry := store.fetch("sets", store.digest(hashes)):
            return entry
    hashes, entry = _parse_members(files, hashed=True)
    store.store("sets", store.digest(hashes), entry)
    store.store("sets", probe, (None, {}))
    return entry


def read_scheme(meta: Metadata) -> Scheme:
    for key, known in (("Interpolator", INTERPOLATORS), ("Extrapolator", EXTRAPOLATORS)):
        if meta.word(key) not in known:
            raise meta.wrong(key, f"one of {', '.join(known)}, or use --pdf-source lhapdf")
    word = meta.word("ForcePositive")
    word = {"false": "0", "true": "1"}.get(word, word)
    if word not in ("0", "1", "2"):
        raise meta.wrong("ForcePositive", "0, 1 or 2")
    return Scheme(meta.word("Interpolator"), meta.word("Extrapolator"), int(word))


def _member_keys(
    meta: Metadata, headers: list[dict[str, Any]], files: list[Path]
) -> list[Metadata]:
    """Each member's keys over the set's: one object for all members with the same."""
    known: dict[str, Metadata] = {}
    merged = []
    for header, file in zip(headers, files, strict=True):
        own = {key: value for key, value in header.items() if key not in _PLAIN_KEYS}
        if (key := repr(own)) not in known:
            known[key] = (
                Metadata({**meta.values, **own}, f"{file} (with {meta.source})") if own else meta
            )
        merged.append(known[key])
    return merged


def _groups(entry: store.Entry, schemes: list[Scheme]) -> list[MemberGroup]:
    facts, arrays = entry
    groups = []
    for number, (x, q, pids) in enumerate(facts["knots"]):
        knots, xf = Knots(tuple(x), tuple(map(tuple, q)), tuple(pids)), arrays[f"xf{number}"]
        members = np.flatnonzero(arrays["kind"] == number)
        for scheme in dict.fromkeys(schemes[member] for member in members):
            own = np.array([schemes[member] == scheme for member in members])
            groups.append(MemberGroup(members[own], knots, scheme, xf if own.all() else xf[own]))
    return groups


def _natively(entry: store.Entry, keys: list[Metadata]) -> tuple[list[MemberGroup], list[Coupling]]:
    schemes = {each: read_scheme(each) for each in dict.fromkeys(keys)}
    couplings = {each: read_coupling(each) for each in schemes}
    return _groups(entry, [schemes[each] for each in keys]), [couplings[each] for each in keys]


def _through_lhapdf(
    entry: store.Entry, keys: list[Metadata], path: Path
) -> tuple[list[MemberGroup], list[Coupling]]:
    objects = open_members(path, len(keys))
    settings = {each: store.digest("lhapdf", each.values) for each in dict.fromkeys(keys)}
    couplings = {
        each: LhapdfCoupling(each.source, settings[each], objects[keys.index(each)])
        for each in settings
    }
    # The scheme is that of the sets made from this one, which we must be able to recheck.
    ours = {"Interpolator": "logcubic", "Extrapolator": "continuation"}
    schemes = {
        each: read_scheme(Metadata({**each.values, **ours}, each.source)) for each in settings
    }
    token = store.digest([settings[each] for each in keys])
    groups: list[MemberGroup] = [
        LhapdfGroup(**vars(group), objects=[objects[m] for m in group.members], settings=token)
        for group in _groups(entry, [schemes[each] for each in keys])
    ]
    return groups, [couplings[each] for each in keys]


class Outline(NamedTuple):
    meta: Metadata
    files: list[Path]
    errors: ErrorModel


def read_outline(pdf: PathLike) -> Outline:
    """All that can be known and checked without opening a member."""
    path = find_set(pdf)
    meta = Metadata(read_yaml(path), str(path))
    files = member_files(path, meta)
    return Outline(meta, files, read_error_model(meta, len(files)))


def check_files(info_path: Path) -> None:
    """Raise unless every member of the set is there and can be parsed."""
    _parse_members(member_files(info_path, Metadata(read_yaml(info_path), str(info_path))))


def load_pdf(pdf: PathLike | PDFSet, *, source: str = "native", cache: bool = True) -> PDFSet:
    """Read an LHAPDF6 set, given its name or the path of its folder.

    With `source="lhapdf"`, values and alpha_s come from the `lhapdf` module instead, point by
    point. That is slow, and serves sets whose interpolator is not implemented here.
    """
    if isinstance(pdf, PDFSet):
        return pdf
    check_choice("the PDF source", source, ("native", "lhapdf"))
    path = find_set(pdf)
    meta, files, errors = read_outline(path)
    entry = _read_members(files, cache)
    headers = tuple(entry[0]["headers"])
    keys = _member_keys(meta, entry[0]["headers"], files)
    groups, couplings = (
        _natively(entry, keys) if source == "native" else _through_lhapdf(entry, keys, path)
    )
    folder = path.parent.resolve()
    return PDFSet(path.stem, meta.values, errors, tuple(groups), headers, tuple(couplings), folder)
