"""Values [bin, member] as arrays, NumPy files and text tables."""

import itertools
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..base import Floats, InputError, Source, load_arrays, open_table
from ..base.unpack import NPY
from ..observables.binning import as_limits
from .member_table import Members, interpret, varies_as_members
from .protocol import Content, Format, Histogram, Request

ROWS = ("bins", "members")
_MEMBER_TITLE = re.compile(r"(?i)pdf|mem|rep|eig|weight|^[mw]_?\d")
# So many columns before the values are tried as labels.
_LABELS = 3


def as_matrix(given: Any, place: str) -> Floats:
    try:
        values = np.atleast_2d(np.asarray(given).astype(float, casting="same_kind"))
    except (TypeError, ValueError) as error:
        raise InputError(f"{place}: not an array of numbers. Give one as [bin, member].") from error
    if values.ndim != 2 or not values.size:
        raise InputError(f"{place}: its shape is {values.shape}. Give an array [bin, member].")
    return values


def from_array(given: Any, name: str, request: Request, place: str) -> Histogram:
    values = as_matrix(given, place)
    known = request.wanted.members
    settled = known and known.layouts(values.shape[1]) and not known.layouts(len(values))
    if not request.rows and not settled and not varies_as_members(values):
        raise InputError(
            f"{place}: its rows look like members, but [bin, member] is expected. Settle it with "
            "--rows members or --rows bins."
        )
    return Histogram(name, values.T if request.rows == "members" else values)


def _read_numpy(source: Source, request: Request) -> Content:
    arrays = load_arrays(source.path)
    found = []
    for name in [key for key, array in arrays.items() if np.ndim(array) > 1] or [*arrays][:1]:
        made = from_array(arrays[name], name, request, str(source.path))
        edges = np.asarray(arrays.get(f"{name}_edges", arrays.get("edges", ())))
        fits = edges.shape == (len(made.weights) + 1,) and edges.dtype.kind in "fiu"
        squares = np.asarray(arrays.get(f"{name}_variances", arrays.get("variances", ())))
        if squares.shape == (len(made.weights),) and squares.dtype.kind in "fiu":
            made = made._replace(variance=np.abs(squares.astype(float)))
        found.append(made._replace(edges=as_limits(edges)) if fits else made)
    return Content(found, "a NumPy file", is_array=True)


def _table_histogram(path: Path, members: Members, rows: str | None) -> Histogram:
    reading = interpret(path, members, {"bins": "events"}.get(rows or "", rows), None, "weights")
    names, values = zip(*reading.blocks(), strict=True)
    weights = np.concatenate(values)
    labels = [label for run in names for label in run]
    if reading.by_member and len(reading.table.header) >= len(weights):
        labels = list(reading.table.header[-len(weights) :])
    return Histogram("values", weights, labels=labels)


def _read_table(source: Source, request: Request) -> Content:
    """Read a text table. If the size of the set is not known, every size that the table allows is tried."""
    path = source.path
    rows = request.rows
    known = request.wanted.members
    if known:
        return Content([_table_histogram(path, known, rows)], "a table", is_array=True)
    table = open_table(path)
    found = {}
    across = table.columns - table.text_columns()
    if not rows and table.header and _MEMBER_TITLE.search(table.header[-1]):
        rows = "bins"
    for count in {len(table.head(10**5)), *range(across - _LABELS, across + 1)} - {0, 1, 2}:
        try:
            made = _table_histogram(path, Members("the set", count - 1, 0), rows)
        except InputError:
            continue
        if rows or varies_as_members(made.weights):
            found[made.weights.shape] = made
    # A member could pass for a label only if it is a whole number, so the widest reading stands.
    widest = [max(shapes) for _, shapes in itertools.groupby(sorted(found), lambda shape: shape[0])]
    if len(widest) != 1:
        table.read(across)  # names a faulty cell, if that is the cause
        raise InputError(
            f"{path}: it is not clear where the members are. Give a row for each bin and a column "
            "for each member, with --rows bins, or name the set with --pdf."
        )
    return Content([found[widest[0]]], "a table", is_array=True)


def _is_numpy(source: Source) -> bool:
    head = source.head
    return head.startswith(NPY) or (head.startswith(b"PK") and b".npy" in head[:512])


NUMPY = Format(_is_numpy, _read_numpy)
TABLE = Format(lambda source: not source.gzipped, _read_table)
