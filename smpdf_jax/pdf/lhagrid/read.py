"""Read the member files of a set into arrays, through the cache."""

import itertools
import os
import re
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from smpdf_backends.ulimit import memory_advice

from ...base import Floats, InputError, aligned_zeros, in_threads, read_bytes
from ...base import cache as store
from ..knots import Knots
from .info import Metadata
from .member import MAX_BYTES, parse_members

MAX_MEMBERS = 100_000
MAX_VALUES = 2**32
_BYTES_AT_ONCE = 2 * 2**20  # of text: long calls for NumPy, whose arrays still fit the CPU's cache


def member_files(info_path: Path, meta: Metadata) -> list[Path]:
    """The members' files, which must be exactly those that NumMembers promises."""
    count = meta.integer("NumMembers")
    name = info_path.stem
    folder = info_path.parent
    if not 1 <= count <= MAX_MEMBERS:
        raise meta.wrong("NumMembers", f"the number of member files, 1 to {MAX_MEMBERS:,}")
    pattern = re.compile(re.escape(name) + r"_\d{4,}\.dat")
    present = {file for file in os.listdir(folder) if pattern.fullmatch(file)}  # noqa: PTH208
    files = [f"{name}_{member:04}.dat" for member in range(count)]
    missing = [file for file in files if file not in present]
    if missing:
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
        parsed = zip(contents, members, strict=True)
        return [
            (store.digest(data) if hashed else "", member.header, member.knots)
            for (data, _), member in parsed
        ]

    step = max(1, _BYTES_AT_ONCE // max(files[0].stat().st_size, 2**16))
    parts = in_threads("Reading members", parse, range(0, len(files), step))
    hashes, headers, knots = zip(*(member for part in parts for member in part), strict=True)
    kinds = {layout: number for number, layout in enumerate(dict.fromkeys(knots))}
    for short, long in itertools.permutations(kinds, 2):
        if short.x == long.x and short.q == long.q[: len(short.q)] != long.q:
            raise InputError(
                f"{files[knots.index(short)]}: it has only {len(short.q)} of the {len(long.q)} "
                "subgrids of other members, so it is truncated. Download or write the set again."
            )
    kind = np.array([kinds[layout] for layout in knots])
    arrays: dict[str, Any] = {"kind": kind}
    for layout, number in kinds.items():
        arrays[f"xf{number}"] = (
            slabs[layout] if len(kinds) == 1 else slabs.pop(layout)[kind == number]
        )
    facts = {"headers": headers, "knots": [(layout.x, layout.q, layout.pids) for layout in kinds]}
    return list(hashes), (facts, arrays)


def _allocate(count: int, knots: Knots, file: Path) -> Floats:
    """Room for every member. The system backs only the part that is filled."""
    values = count * int(np.prod(knots.shape))
    try:
        if values <= MAX_VALUES:
            return aligned_zeros(count, *knots.shape)
    except MemoryError:
        pass
    raise InputError(
        f"{file}: {count} members of this size hold {values:,} numbers, beyond this machine's "
        f"memory or the limit of {MAX_VALUES:,}. {memory_advice() or 'Use a set with fewer members.'}"
    )


def read_members(files: list[Path], cache: bool) -> store.Entry:
    """The members' headers and knots, which of the knots each has, and an array for each kind."""
    if not cache:
        return _parse_members(files)[1]
    # The first file alone tells whether hashing the rest can pay.
    probe = store.digest("first member", read_bytes(files[0], MAX_BYTES))
    if store.fetch("sets", probe):
        hashes = in_threads(None, lambda file: store.digest(read_bytes(file, MAX_BYTES)), files)
        entry = store.fetch("sets", store.digest(hashes))
        if entry:
            return entry
    hashes, entry = _parse_members(files, hashed=True)
    store.store("sets", probe, (None, {}))
    store.store_meanwhile("sets", store.digest(hashes), entry)
    return entry
