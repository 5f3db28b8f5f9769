"""Tables of numbers in text files, as programs, editors and spreadsheets save them."""

import csv
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .arrays import Floats
from .errors import InputError
from .text import read_lines, to_number

Line = tuple[int, str]
Block = tuple[list[str], Floats]
"""The rows' labels, if the table has a column of them, and their numbers."""

_CHARACTERS_AT_ONCE = 2**23  # as Python's strings and floats, these take about 100 MB
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity|#.+|n/?a|\*+|\d.*e\+?\d{3,})", re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_GROUPED = re.compile(r"[+\u2212-]?[1-9]\d{0,2}([,.' \u2019\xa0\u202f])\d{3}(\1\d{3})*(?!\d)")


def _number(cell: str, point: str) -> float | None:
    """A number with this decimal mark, and perhaps marks between its thousands."""
    if (grouped := _GROUPED.match(cell)) and grouped[1] != point:
        cell = grouped[0].replace(grouped[1], "") + cell[grouped.end() :]
    return None if point == "," and "." in cell else to_number(cell.replace(point, "."))


def _cells(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    else:
        cells = line.split(None if delimiter == " " else delimiter)
    return [cell for each in cells if (cell := each.strip())]


def _delimiter(line: str) -> str:
    bare = re.sub(r'"[^"]*"', "x", line)
    for mark in "\t;|":
        if mark in bare:
            return mark
    blank_between_values = re.search(r"[\d.]\s+[\d.+-]", bare)
    return "," if "," in bare and not blank_between_values else " "


def _is_data(cells: list[str]) -> bool:
    """False for a title or header, even one that numbers its columns."""
    numbers = [to_number(cell) for cell in cells]
    counted = numbers[1:] if numbers[:1] == [None] else numbers
    labelled = len(counted) < len(numbers)
    whole = (labelled or len(counted) > 2) and all(map(str.isdecimal, cells[labelled:]))
    if whole and any(counted == list(range(i, i + len(counted))) for i in (0, 1)):
        return False
    numeric = [
        _number(c, ".") is not None or _number(c, ",") is not None or bool(_NOT_FINITE.fullmatch(c))
        for c in cells
    ]
    return 2 * sum(numeric) > len(cells) or (len(cells) == 2 and numeric[1])


@dataclass(frozen=True)
class Table:
    """A table's layout, found from its start. `blocks` then reads it in bounded memory."""

    path: Path
    delimiter: str
    first_line: int
    columns: int
    """Counting a column of labels, if there is one."""
    header: tuple[str, ...]

    def _order(self, columns: int) -> list[int]:
        """Columns go by position, unless the header numbers them all in another order."""
        names = [re.fullmatch(r"(\D*)(\d{1,9})", cell) for cell in self.header[-columns:]]
        numbers = [int(name[2]) for name in names if name and names[0] and name[1] == names[0][1]]
        counted = any(sorted(numbers) == list(range(i, i + columns)) for i in (0, 1))
        return np.argsort(numbers).tolist() if counted else list(range(columns))

    def _lines(self) -> Iterator[list[Line]]:
        return _runs(line for line in _content(self.path) if line[0] >= self.first_line)

    def first_cells(self, rows: int) -> list[str]:
        """The first column of up to so many rows."""
        lines = itertools.islice(itertools.chain.from_iterable(self._lines()), rows)
        return [cell for _, text in lines for cell in _cells(text, self.delimiter)[:1]]

    def _decimal_mark(self, lines: list[Line], skip: int) -> str:
        if not any("," in text for _, text in lines) or (
            self.delimiter == "," and not any('"' in text for _, text in lines)
        ):
            return "."
        doubtful = None
        for number, text in lines:
            for cell in _cells(text, self.delimiter)[skip:]:
                as_point, as_comma = _number(cell, "."), _number(cell, ",")
                if (as_point is None) != (as_comma is None):
                    return "," if as_point is None else "."
                if "," in cell and as_point != as_comma:
                    doubtful = doubtful or (number, cell)
        if doubtful and self.delimiter != ";":
            raise InputError(
                f"{self.path}, line {doubtful[0]}: the comma in {doubtful[1]!r} could mark decimals "
                "or thousands. Save the table with a decimal point and no thousands marks."
            )
        return "," if doubtful else "."

    def _parse(self, lines: list[Line], skip: int, point: str) -> Block:
        rows = [
            (number, cells) for number, text in lines if (cells := _cells(text, self.delimiter))
        ]
        for number, cells in rows:
            if len(cells) != self.columns:
                raise InputError(
                    f"{self.path}, line {number}: {len(cells)} columns, but line {self.first_line} "
                    f"has {self.columns}. Complete or remove the row."
                )
        labels = [cells[0] for _, cells in rows if skip]
        try:
            values = np.array([list(map(float, cells[skip:])) for _, cells in rows])
            if point == "." and np.isfinite(values).all():
                return labels, values.reshape(len(rows), self.columns - skip)
        except ValueError:
            pass
        numbers = [[_number(cell, point) for cell in cells[skip:]] for _, cells in rows]
        for (number, cells), row in zip(rows, numbers, strict=True):
            if None in row:
                cell = cells[skip + row.index(None)][:30]
                raise InputError(
                    f"{self.path}, line {number}: {cell!r} is not a finite number. Correct it."
                )
        return labels, np.array(numbers).reshape(len(rows), self.columns - skip)

    def blocks(self, columns: int) -> Iterator[Block]:
        """Runs of rows with `columns` numbers each, after one column of labels at most."""
        skip, point = self.columns - columns, None
        if skip not in (0, 1):
            raise InputError(
                f"{self.path}, line {self.first_line}: {self.columns} columns, but {columns} are "
                "expected, after an optional first one that names the row. Check the table."
            )
        order = self._order(columns)
        for lines in self._lines():
            point = point or self._decimal_mark(lines, skip)
            labels, values = self._parse(lines, skip, point)
            yield labels, values[:, order]


def _content(path: Path) -> Iterator[Line]:
    for number, line in enumerate(read_lines(path), 1):
        text = re.sub(r"(^|\s)#(\s.*|$)", "", line).strip() if "#" in line else line.strip()
        if text.strip(',;|\t" ') and (not text.startswith("#") or _SPREADSHEET_ERROR.match(text)):
            yield number, text


def _runs(lines: Iterator[Line]) -> Iterator[list[Line]]:
    for first in lines:
        yield [first, *itertools.islice(lines, _CHARACTERS_AT_ONCE // (len(first[1]) + 200))]


def open_table(path: Path) -> Table:
    """Find the delimiter and the first row, below any title and header."""
    head = list(itertools.islice(_content(path), 30))
    if head:
        delimiter = _delimiter(head[-1][1])
        columns = len(_cells(head[-1][1], delimiter))
        header: list[str] = []
        for number, text in head:
            cells = _cells(text, delimiter)
            # A title may end in a number, as in 'Run 2'.
            title = len(cells) != columns and to_number(cells[0]) is None
            if not title and _is_data(cells):
                return Table(path, delimiter, number, len(cells), tuple(header))
            header = cells
    raise InputError(
        f"{path}: no rows of numbers were found. Save the table as text, with tabs, commas, "
        "semicolons or blanks between its columns."
    )


def text_cell(text: str) -> str:
    """A user's text for a tab-separated table, such that no spreadsheet takes it for a formula."""
    if text.lstrip().startswith(("=", "+", "-", "@")) and to_number(text) is None:
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if re.search(r'["\t\r\n]', text) else text


def read_table(path: Path, columns: int) -> Block:
    labels, values = zip(*open_table(path).blocks(columns), strict=True)
    return [label for run in labels for label in run], np.concatenate(values)
