"""HEPData's tables of a matrix and of a measurement's errors, as YAML or CSV."""

import csv
import math
import re
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..base import Floats, InputError, read_yaml, to_number
from ..base.tables import Table
from ..base.text import read_lines

_MAX_YAML_BYTES = 2**27  # over a thousand bins
_MOST_ROWS = 10**7
_DAMAGE = LookupError, TypeError, AttributeError, ValueError
_Entry = tuple[Hashable, Hashable, float | None]
"""Two bins, and their value."""


def as_correlations(matrix: Floats) -> Floats | None:
    """The matrix as correlations if all its diagonal is 1 or 100, and otherwise None."""
    for unit in (1, 100):
        if np.allclose(matrix.diagonal(), unit, rtol=1e-3, atol=0):
            return matrix / unit
    return None


def _matrix(entries: Sequence[_Entry], title: str, path: Path) -> Floats:
    """From a value for each pair of bins, or for those of the lower or upper triangle."""
    # In the order in which the diagonal is listed, which is the bins' however the rest is.
    bins = [first for first, second, _ in entries if first == second]
    bins += [key for first, second, _ in entries for key in (first, second)]
    place = {key: i for i, key in enumerate(dict.fromkeys(bins))}
    if len({entry[:2] for entry in entries}) < len(entries):
        raise InputError(
            f"{path}: it has several values for a pair of bins. Keep the total's only."
        )
    if len(place) ** 2 > 2 * len(entries) + len(place):
        raise InputError(
            f"{path}: it lacks many pairs of its {len(place)} bins. Complete the matrix."
        )
    matrix = np.full((len(place), len(place)), np.nan)
    for first, second, value in entries:
        matrix[place[first], place[second]] = np.nan if value is None else value
    titled_correlation = "correl" in title.lower() and "covar" not in title.lower()
    if titled_correlation and as_correlations(matrix) is None:
        raise InputError(
            f"{path}: {title!r} is a correlation, but its diagonal is not 1 or 100. Complete it."
        )
    return np.where(np.isnan(matrix), matrix.T, matrix)


def _one_table(count: int, what: str, path: Path) -> None:
    if count > 1:
        raise InputError(f"{path}: it holds {count} {what}. Keep only the one that is meant.")


def matrix_from_yaml(path: Path) -> Floats:
    table: Any = read_yaml(path, _MAX_YAML_BYTES)
    try:
        axes = table["independent_variables"]
        dependent = table["dependent_variables"]
        keys = [[repr(sorted(entry.items())) for entry in axis["values"]] for axis in axes]
        values = [to_number(entry["value"]) for entry in dependent[0]["values"]]
        title = str(dependent[0]["header"]["name"])
        half = len(keys) // 2
        firsts = zip(*keys[:half], strict=True)
        seconds = zip(*keys[half:], strict=True)
        entries = list(zip(firsts, seconds, values, strict=True))
        entries[0]
    except _DAMAGE as error:
        raise InputError(
            f"{path}: not a HEPData table of a matrix, which has the two bins as independent "
            "variables and a value for each pair. Check that it is the right table."
        ) from error
    _one_table(len(dependent), "matrices", path)
    return _matrix(entries, title, path)


def is_csv(head: str) -> bool:
    return head.lstrip().lstrip('"').startswith("#:")


def _csv(path: Path, what: str) -> tuple[list[str], list[list[str]]]:
    """A CSV file's header and rows. Each further table of a file repeats the header."""
    lines = [line for line in read_lines(path) if line.strip(',; \t\r\n"')]
    lines = [line for line in lines if not line.lstrip(' "').startswith("#")]
    if len(lines) < 2:
        raise InputError(f"{path}: it has no rows. Download the table again.")
    delimiter = max(",;\t", key=lambda mark: (lines[-1].count(mark) > 0, mark != ","))
    header, *rows = (
        [cell.strip() for cell in row] for row in csv.reader(lines, delimiter=delimiter)
    )
    _one_table(1 + sum(row[0] == header[0] for row in rows), what, path)
    if {len(row) for row in rows} != {len(header)}:
        raise InputError(
            f"{path}: a row has other columns than the header. Download the table again."
        )
    while len(header) > 1 and not any(row[-1] for row in (header, *rows)):  # a spreadsheet pads
        header = header[:-1]
        rows = [row[:-1] for row in rows]
    return header, [
        [cell.replace(",", ".") if delimiter == ";" else cell for cell in row] for row in rows
    ]


def _entries(rows: Sequence[Sequence[str]], values: Sequence[float | None]) -> list[_Entry]:
    """From rows of a bin's columns, another's, and a value."""
    half = len(rows[0]) // 2

    def key(cells: Sequence[str]) -> Hashable:
        return tuple(cell if to_number(cell) is None else to_number(cell) for cell in cells)

    return [(key(r[:half]), key(r[half:-1]), value) for r, value in zip(rows, values, strict=True)]


def matrix_from_csv(path: Path) -> Floats:
    header, rows = _csv(path, "matrices")
    if len(header) < 3 or len(header) % 2 == 0:
        raise InputError(
            f"{path}: not a HEPData table of a matrix, whose columns are a bin, a bin and a value. "
            "Check that it is the right table."
        )
    return _matrix(_entries(rows, [to_number(row[-1]) for row in rows]), header[-1], path)


def matrix_from_rows(table: Table) -> Floats | None:
    """A plain table of bin, bin and value. None unless it has just one for each pair of its bins."""
    rows = table.head(_MOST_ROWS) if 3 <= table.columns <= 13 else []
    places = {entry[:2] for entry in _entries(rows, [None] * len(rows))} if rows else set()
    count = len({key for place in places for key in place})
    if count < 2 or not len(rows) == len(places) in (count**2, count * (count + 1) // 2):
        return None
    values = np.concatenate([run for _, run in table.runs(table.columns - 1)])[:, 0]
    return _matrix(_entries(rows, values.tolist()), "".join(table.header[-1:]), table.path)


def _size(error: Any, value: Any) -> float:
    """The size of an error, which may be given as a percentage of the value."""
    text = str(error).strip()
    number = to_number(text.removesuffix("%") or "0")
    if text.endswith("%") and number is not None:
        number *= (to_number(value) or math.nan) / 100
    return math.nan if number is None else abs(number)


def _total(labels: Sequence[str], path: Path) -> int:
    """Which of a bin's errors is meant: correlations may be of any one, or of their sum."""
    totals = [i for i, label in enumerate(labels) if re.search(r"(?i)\btot", label)]
    if len(labels) != 1 and len(totals) != 1:
        raise InputError(
            f"{path}: it has {'the errors ' + ', '.join(labels) if labels else 'no errors'}, and no one "
            "total. Give a column of the errors that the correlations are for."
        )
    return totals[0] if totals else 0


def errors_from_yaml(path: Path) -> Floats:
    """Each bin's error in a measurement. An asymmetric one counts with the mean of its sides."""
    table: Any = read_yaml(path, _MAX_YAML_BYTES)
    try:
        _one_table(len(table["dependent_variables"]), "measurements", path)
        sizes = []
        for entry in table["dependent_variables"][0]["values"]:
            errors = entry.get("errors", [])
            error = errors[_total([part.get("label", "") for part in errors], path)]
            sides = [error["symerror"]] if "symerror" in error else error["asymerror"].values()
            sizes.append(np.mean([_size(side, entry["value"]) for side in sides]))
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{path}: not a HEPData table of values with errors. Check it.") from error
    return np.array(sizes)


def errors_from_csv(path: Path) -> Floats:
    """Each bin's error, from the columns `LABEL +` and `LABEL -` that follow the values."""
    header, rows = _csv(path, "measurements")
    plus = [i for i, title in enumerate(header[:-1]) if title.endswith(" +")]
    column = plus[_total([header[i][:-2] for i in plus], path)]
    sides = [[_size(side, row[plus[0] - 1]) for side in row[column : column + 2]] for row in rows]
    return np.mean(sides, axis=1)
