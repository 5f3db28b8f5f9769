"""Rivet's YODA files, which hold a copy of each histogram for each weight, as `/path[weight]`."""

import re
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats
from ...base.warning import warn_of
from ..protocol import Source
from .ids import lhapdf_id
from .protocol import Format, Histogram, Request, Unit, damaged, numbers, pairs, whole_text

_BEGIN = re.compile(r"(?m)^(?:# ?)?BEGIN YODA_(\w+?)(?:_V\d+)?[ \t]+(.*)$")
_END = re.compile(r"(?m)^(?:# ?)?END YODA_")
_EDGES = re.compile(r"(?m)^Edges\(A1\): *\[(.*)\]")
_ROW = re.compile(r"(?mi)^[ \t]*((?:[-+]?[\d.]|[-+]?nan\b|[-+]?inf\b).*)$")
_UNITS: dict[str, Unit] = {"HISTO1D": "cross sections", "ESTIMATE1D": "other", "SCATTER2D": "other"}


class _Object(NamedTuple):
    values: Floats
    edges: Floats
    unit: Unit


def _object(kind: str, body: str, place: str) -> _Object:
    rows = [row.split() for row in _ROW.findall(body.partition("\n---\n")[2] or body)]
    if listed := _EDGES.search(body):  # YODA 2, whose first and last rows are the overflows
        edges = pairs(numbers(listed[1].split(","), place))
        if len(rows) != len(edges) + 2:
            raise damaged(place, "its rows do not fit its edges")
        return _Object(numbers([row[0] for row in rows[1:-1]], place), edges, _UNITS[kind])
    if not rows or min(map(len, rows)) < 4:
        raise damaged(place, "a row lacks values")
    a, b, c, d = np.array([numbers(row[:4], place) for row in rows]).T
    values, sides = (d, [a - b, a + c]) if kind == "SCATTER2D" else (c, [a, b])
    return _Object(values, np.column_stack(sides), _UNITS[kind])


def _read(source: Source, request: Request) -> list[Histogram]:
    parts = _BEGIN.split(whole_text(source))[1:]
    objects: dict[str, dict[str, _Object]] = {}
    others = set()
    for kind, title, body in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        name, _, weight = title.strip().removesuffix("]").partition("[")
        if not (end := _END.search(body)):
            raise damaged(source.path, f"{title} has no end")
        if name.startswith(("/RAW/", "/REF/", "/TMP/")) or "/_" in name:
            continue
        if kind not in _UNITS:
            others.add(name)
        elif not weight or lhapdf_id(weight):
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
        if any(len(each.values) != len(first.values) for each in copies.values()):
            raise damaged(source.path, f"the copies of {name} have different bins")
        values = np.column_stack([each.values for each in copies.values()])
        values[np.isnan(values).all(axis=1)] = 0  # an empty bin
        nominal = values[:, [*copies].index("")] if "" in copies else None
        ids = list(map(lhapdf_id, copies))
        found.append(Histogram(name, values, ids, nominal, first.edges, first.unit))
    return found


FORMAT = Format(lambda source: bool(_BEGIN.search(source.text)), _read)
