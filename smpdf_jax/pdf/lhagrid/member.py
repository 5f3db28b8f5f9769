"""One member's `.dat` file in the `lhagrid1` format."""

import io
import itertools
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ...base import Floats, InputError, decode, to_number
from ...base.text import MAX_YAML_BYTES, parse_yaml
from ..knots import Knots
from . import info
from .digits import decode_tables, encode_table

MAX_BYTES = 256 * 2**20
_REMEDY = "Download or write the set again."
_KNOT_LINES = re.compile(rb"([^\n#]+)\n([^\n#]+)\n([^\n#]+)\n")
_SEPARATOR = re.compile(rb"\n---[ \t\r]*(?:\n|\Z)")


@dataclass(frozen=True)
class Member:
    header: Mapping[str, Any]
    knots: Knots
    blocks: list[Floats]
    """x·f of each subgrid as [x, Q, flavour], the flavours in the order of `knots.pids`."""


class _Malformed(Exception):
    """Knot lines that cannot be used; the caller knows the file."""


def _knot_line(line: str | bytes, what: str) -> tuple[float, ...]:
    words = (line.decode("latin-1") if isinstance(line, bytes) else line).split()
    numbers = [to_number(word) for word in words]
    if None in numbers:
        raise _Malformed(f"{words[numbers.index(None)][:30]!r} among the {what} is not a number")
    return tuple(number for number in numbers if number is not None)


@lru_cache(maxsize=64)
def _subgrid(*lines: str | bytes) -> tuple[Knots, tuple[int, ...] | None]:
    """A subgrid's knots, and the order that sorts its columns unless they are sorted."""
    x, q, ids = map(_knot_line, lines, ("x knots", "Q knots", "flavours"))
    pids = [int(pid) or 21 for pid in ids]
    if len(x) < 4 or min(x) <= 0 or x[-1] > 1 + 1e-6 or min(np.diff(np.log(x))) <= 0:
        raise _Malformed("there must be at least four x knots, rising from above 0 to at most 1")
    if len(q) < 2 or not 1e-10 < q[0] < q[-1] < 1e30 or min(np.diff(q)) < 0:
        raise _Malformed("there must be at least two Q knots, positive and rising")
    whole = all(pid.is_integer() and abs(pid) < 2**31 for pid in ids)
    if not pids or len(set(pids)) < len(pids) or not whole:
        raise _Malformed("the flavours must be distinct PDG codes")
    order = None if pids == sorted(pids) else tuple(np.argsort(pids).tolist())
    return Knots(x, (q,), tuple(sorted(pids))), order


def _shaped(table: Floats, knots: Knots, order: tuple[int, ...] | None) -> Floats:
    return (table if order is None else table[:, order]).reshape(knots.shape)


@lru_cache(maxsize=64)
def _header(text: str | bytes) -> Mapping[str, Any]:
    return parse_yaml(text if isinstance(text, str) else decode(text), "its header")


def _without_repeated_edges(knots: Knots, xf: Floats) -> tuple[Knots, Floats]:
    """Drop the outer copies of a knot that is repeated at a subgrid's edge, as LHAPDF does."""
    (q,) = knots.q
    if q[0] < q[1] and q[-2] < q[-1]:
        return knots, xf
    inner = slice(q.count(q[0]) - 1, len(q) - q.count(q[-1]) + 1)
    return Knots(knots.x, (q[inner],), knots.pids), xf[:, inner]


def _assemble(header: str | bytes, subgrids: list[tuple[Knots, Floats]], path: Path) -> Member:
    if not subgrids or len(header) > MAX_YAML_BYTES:
        raise InputError(f"{path}: no grid follows a header and a `---` line. {_REMEDY}")
    subgrids = [_without_repeated_edges(*subgrid) for subgrid in subgrids]
    first = subgrids[0][0]
    q = tuple(knots.q[0] for knots, _ in subgrids)
    for number, (knots, _) in enumerate(subgrids[1:], 1):
        if (knots.x, knots.pids) != (first.x, first.pids):
            raise InputError(
                f"{path}: subgrid {number + 1} has other x knots or flavours than the first, "
                "which LHAPDF 6.5 refuses too. Get a current version of the set."
            )
        if q[number][0] < q[number - 1][-1] * (1 - 1e-6):
            raise InputError(
                f"{path}: subgrid {number + 1} overlaps the one before in Q. {_REMEDY}"
            )
    try:
        keys = _header(header)
    except InputError as error:
        raise InputError(f"{path}, {error}") from error
    if str(keys.get("Format", "lhagrid1")).lower() != "lhagrid1":
        raise InputError(f"{path}: Format is {keys['Format']!r}. Give a set in lhagrid1 format.")
    return Member(keys, Knots(first.x, q, first.pids), [block for _, block in subgrids])


class _Outline(NamedTuple):
    header: bytes
    subgrids: list[tuple[Knots, tuple[int, ...] | None]]
    tables: list[memoryview]


def _outline(data: bytes) -> _Outline | None:
    """The parts of a file, if it is laid out as programs write it."""
    separator = _SEPARATOR.search(data)
    if not separator:
        return None
    outline = _Outline(data[: separator.start()], [], [])
    while True:
        lines = _KNOT_LINES.match(data, separator.end())
        if not lines:
            break
        try:
            knots, order = _subgrid(*lines.groups())
        except _Malformed:
            return None
        nx, nq, nf = knots.shape
        # Start at the least that the table can take, as a search through it all is slow.
        row = data.find(b"\n", lines.end()) - lines.end()
        separator = _SEPARATOR.search(data, lines.end() + max(row - nf, 1) * (nx * nq - 1))
        if not separator:
            return None
        outline.subgrids.append((knots, order))
        outline.tables.append(memoryview(data)[lines.end() : separator.start() + 1])
    return outline if outline.tables and not data[separator.end() :].strip() else None


def _parse_plain(files: Sequence[tuple[bytes, Path]]) -> list[Member] | None:
    """The members, decoded in one go, if all are spelt alike and as programs write them."""
    outlines = list(filter(None, (_outline(data) for data, _ in files)))
    shapes = [knots.shape for outline in outlines for knots, _ in outline.subgrids]
    if len(outlines) < len(files) or len({shape[2] for shape in shapes}) > 1:
        return None
    rows = [nx * nq for nx, nq, _ in shapes]
    values = decode_tables([t for outline in outlines for t in outline.tables], rows, shapes[0][2])
    if values is None:
        return None
    tables = iter(np.split(values, np.cumsum(rows)[:-1]))
    members = []
    for outline, (_, path) in zip(outlines, files, strict=True):
        subgrids = [
            (knots, _shaped(next(tables), knots, order)) for knots, order in outline.subgrids
        ]
        members.append(_assemble(outline.header, subgrids, path))
    return members


def _parse_rows(rows: list[tuple[int, str]], columns: int, path: Path) -> Floats:
    try:
        table = np.loadtxt([line for _, line in rows], ndmin=2, comments=None)
        if table.shape[1] == columns and np.isfinite(table).all():
            return table
    except ValueError:
        pass
    numbers = []
    for number, line in rows:
        words = line.split()
        values = [to_number(word) for word in words]
        if None in values:
            word = words[values.index(None)][:30]
            raise InputError(f"{path}, line {number}: {word!r} is not a finite number. {_REMEDY}")
        if len(values) != columns:
            raise InputError(
                f"{path}, line {number}: {len(values)} values for {columns} flavours. {_REMEDY}"
            )
        numbers.append(values)
    return np.array(numbers)


def _parse_block(lines: list[tuple[int, str]], path: Path) -> tuple[Knots, Floats]:
    place = f"{path}, line {lines[0][0]}"
    if len(lines) < 4:
        raise InputError(f"{place}: the subgrid is cut short. {_REMEDY}")
    try:
        knots, order = _subgrid(*(line for _, line in lines[:3]))
    except _Malformed as error:
        raise InputError(f"{place}: {error}. {_REMEDY}") from None
    nx, nq, nf = knots.shape
    if len(lines) - 3 != nx * nq:
        raise InputError(
            f"{place}: the subgrid has {len(lines) - 3} rows, but its {nx} x and {nq} Q knots "
            f"need {nx * nq}; the file is truncated or damaged. {_REMEDY}"
        )
    return knots, _shaped(_parse_rows(lines[3:], nf, path), knots, order)


def _parse_any(data: bytes, path: Path) -> Member:
    lines = decode(data).split("\n")
    blocks: list[list[tuple[int, str]]] = []
    header_end = 0
    for number, line in enumerate(lines, 1):
        line = line.partition("#")[0].strip()
        if line == "---":
            header_end = header_end or number
            blocks.append([])
        elif line and blocks:
            blocks[-1].append((number, line))
    subgrids = [_parse_block(block, path) for block in blocks if block]
    if blocks and blocks[-1]:
        raise InputError(
            f"{path}: the closing `---` line is missing, so the file may be truncated. {_REMEDY}"
        )
    return _assemble("\n".join(lines[: header_end - 1]), subgrids, path)


def parse_members(files: Sequence[tuple[bytes, Path]]) -> list[Member]:
    """Members from their files' content. Several at once keep NumPy's calls long."""
    members = _parse_plain(files)
    if members:
        return members
    if len(files) == 1:
        return [_parse_any(*files[0])]
    return [parse_members([file])[0] for file in files]


def has_column_0(data: bytes) -> bool:
    """Whether a sound member's file heads the gluon's column with 0, and not with 21."""
    lines = (line.partition("#")[0].strip() for line in io.StringIO(decode(data)))
    subgrid = itertools.dropwhile(lambda line: line != "---", filter(None, lines))
    _, _x, _q, flavours = itertools.islice(subgrid, 4)
    return 0 in _knot_line(flavours, "flavours")


@lru_cache(maxsize=8)
def _knot_lines(knots: Knots) -> list[bytes]:
    return [
        "".join(" ".join(map(repr, line)) + "\n" for line in (knots.x, q, knots.pids)).encode()
        for q in knots.q
    ]


@lru_cache(maxsize=8)
def _header_text(items: str) -> bytes:
    return info.dump(json.loads(items))


def write_member(file: BinaryIO, header: Mapping[str, Any], knots: Knots, xf: Floats) -> None:
    """Write one member, whose x·f is given as [x, Q, flavour]."""
    file.write(_header_text(json.dumps(dict(header))) + b"---\n")
    blocks = np.split(xf, np.cumsum([len(q) for q in knots.q[:-1]], dtype=int), axis=1)
    for lines, block in zip(_knot_lines(knots), blocks, strict=True):
        file.write(lines)
        file.write(encode_table(block.reshape(-1, len(knots.pids))))
        file.write(b"---\n")
