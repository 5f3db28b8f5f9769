"""Rivet's YODA files, which hold a copy of each histogram for each weight, as `/path[weight]`."""

import re
from typing import NamedTuple

import numpy as np

from ..base import Floats, Source, damaged, decode, unpacked, warn_of
from ..observables.binning import as_limits
from .names import member_numbers
from .protocol import Content, Format, Histogram, Request, Unit, check_last_line, numbers

_BEGIN = re.compile(r"(?m)^(?:# ?)?BEGIN YODA_(\S+?)(?:_V\d+)?[ \t]+(.*)$")
_END = re.compile(r"(?m)^(?:# ?)?END YODA_")
_EDGES = re.compile(r"(?m)^Edges\(A1\): *\[(.*)\]")
_ROW = re.compile(r"(?mi)^[ \t]*((?:[-+]?[\d.]|[-+]?nan\b|[-+]?inf\b).*)$")
_UNITS: dict[str, Unit] = {"HISTO1D": "cross sections", "ESTIMATE1D": "other", "SCATTER2D": "other"}
_DISCRETE = re.compile(r"BINNED(HISTO|ESTIMATE)<[IS]>")
_ITEM = re.compile(r'"(?:[^"\\]|\\.)*"|[^,\s]+')


class _Object(NamedTuple):
    values: Floats
    variances: Floats | None
    edges: Floats | None
    unit: Unit


def _like(kind: str) -> str:
    """The kind of `_UNITS` that has the same columns."""
    found = re.fullmatch(r"BINNED(HISTO|ESTIMATE)<[DIS]>", kind)
    return f"{found[1]}1D" if found else kind


def _from_version_2(kind: str, listed: str, rows: list[list[str]], place: str) -> _Object:
    """Read an object of YODA 2. Its first row is the underflow, or a discrete axis's other values."""
    if _DISCRETE.fullmatch(kind):
        edges = None
        bins = rows[1:]
        count = len(_ITEM.findall(listed))
    else:
        edges = as_limits(numbers(listed.split(","), place))
        bins = rows[1:-1]
        count = len(edges)
    counted = _like(kind) == "HISTO1D"
    if len(bins) != count or not count or (counted and min(map(len, bins)) < 2):
        raise damaged(place, "its rows do not fit its edges")
    variances = numbers([row[1] for row in bins], place) if counted else None
    return _Object(numbers([row[0] for row in bins], place), variances, edges, _UNITS[_like(kind)])


def _object(kind: str, body: str, place: str) -> _Object:
    rows = [row.split() for row in _ROW.findall(body.partition("\n---\n")[2] or body)]
    listed = _EDGES.search(body)
    if listed:
        return _from_version_2(kind, listed[1], rows, place)
    if not rows or min(map(len, rows)) < 4 or kind not in _UNITS:
        raise damaged(place, "a row lacks values")
    a, b, c, d = np.array([numbers(row[:4], place) for row in rows]).T
    if kind == "SCATTER2D":  # x, its two errors, and y
        return _Object(d, None, np.column_stack([a - b, a + c]), _UNITS[kind])
    return _Object(c, d, np.column_stack([a, b]), _UNITS[kind])


def _read(source: Source, request: Request) -> Content:
    text = decode(unpacked(source.path))
    check_last_line(source.path, text, "BEGIN YODA_")
    parts = _BEGIN.split(text)[1:]
    if text.rfind("BEGIN YODA_") > text.rfind("END YODA_"):
        raise damaged(source.path, "its last histogram has no end")
    split = {title: title.strip().removesuffix("]").partition("[") for title in parts[1::3]}
    weights = list(dict.fromkeys(weight for _, _, weight in split.values()))
    id_of = dict(zip(weights, member_numbers(weights), strict=True))
    objects: dict[str, dict[str, _Object]] = {}
    others = set()
    for kind, title, body in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        name, _, weight = split[title]
        end = _END.search(body)
        if not end:
            raise damaged(source.path, f"{title} has no end")
        if name.startswith(("/RAW/", "/REF/", "/TMP/")) or "/_" in name:
            continue
        if _like(kind) not in _UNITS:
            others.add(name)
        elif not weight or id_of[weight] is not None:
            place = f"{source.path}, {title}"
            objects.setdefault(name, {})[weight] = _object(kind, body[: end.start()], place)
    if others:
        warn_of(
            "{files}: left out as no 1D histograms: {names}.",
            files=[str(source.path)],
            names=sorted(others),
        )
    found = []
    for name, copies in objects.items():
        first = next(iter(copies.values()))
        if any(len(copy.values) != len(first.values) for copy in copies.values()):
            raise damaged(source.path, f"the copies of {name} have different bins")
        values = np.column_stack([copy.values for copy in copies.values()])
        values[np.isnan(values).all(axis=1)] = 0  # an empty bin
        nominal = values[:, [*copies].index("")] if "" in copies else None
        ids = [id_of[weight] for weight in copies]
        central = "" if "" in copies else min(copies, key=lambda key: (id_of[key], len(key)))
        histogram = Histogram(name, values, ids, nominal, first.edges, first.unit)
        found.append(histogram._replace(variance=copies[central].variances))
    return Content(found, "YODA histograms")


FORMAT = Format(lambda source: bool(_BEGIN.search(source.text)), _read)
