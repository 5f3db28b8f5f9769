"""Tables of numbers in text files, as programs, editors and spreadsheets save them."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .arrays import Floats
from .errors import InputError
from .numbering import is_run, numbering, skeleton
from .text import read_lines, to_number
from .words import counted

Line = tuple[int, str]
Block = tuple[list[str], Floats]
"""The rows' labels, if the table has a column of them, and their numbers."""

_CHARACTERS_AT_ONCE = 2**23  # as Python's strings and floats, these take about 100 MB
_HEAD = 30  # lines that tell the layout
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity|#.+|n/?a|\*+|\d.*e\+?\d{3,})", re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_GROUPED = re.compile(r"[+\u2212-]?[1-9]\d{0,2}([,.' \u2019\xa0\u202f])\d{3}(\1\d{3})*(?!\d)")


def _number(cell: str, point: str) -> float | None:
    """A number with this decimal mark, and perhaps marks between its thousands."""
    grouped = _GROUPED.match(cell)
    if grouped and grouped[1] != point:
        cell = grouped[0].replace(grouped[1], "") + cell[grouped.end() :]
    return None if point == "," and "." in cell else to_number(cell.replace(point, "."))


def _split(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split(None if delimiter == " " else delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


def _cells(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in _split(line, delimiter) if cell.strip()]


def _gaps(line: str, delimiter: str) -> list[int]:
    """The positions of a row's empty cells between filled ones. Blanks and tabs may be repeated to align."""
    if delimiter.isspace() or not re.search(rf'[{delimiter}][ "]*[{delimiter}]', line):
        return []
    filled = [bool(cell.strip()) for cell in _split(line, delimiter)]
    return [i for i, flag in enumerate(filled) if not flag and any(filled[:i]) and any(filled[i:])]


def _delimiter(line: str) -> str:
    bare = re.sub(r'"[^"]*"', "x", line)
    for mark in "\t;|":
        if mark in bare:
            return mark
    blank_between_values = re.search(r"[\d.]\s+[\d.+-]", bare)
    return "," if "," in bare and not blank_between_values else " "


def _is_value(cell: str) -> bool:
    return any(_number(cell, point) is not None for point in ".,") or bool(
        _NOT_FINITE.fullmatch(cell)
    )


def _counts_columns(cells: list[str], least: int) -> bool:
    """Whether these are whole numbers in an unbroken run, in any order, after a corner cell or none."""
    counted = cells[1:] if cells and to_number(cells[0]) is None else cells
    if not all(map(str.isdecimal, counted)) or len(counted) < (1 if counted != cells else 3):
        return False
    numbers = sorted(map(int, counted))
    return numbers == list(range(numbers[0], numbers[0] + len(numbers))) and numbers[0] <= least


def _is_data(cells: list[str], below: list[list[str]], columns: int) -> bool:
    """Whether a row is data, and no title or header.

    One that has lost cells is data, and is refused later.
    """
    rows = [row for row in below if len(row) == columns and _is_value(row[-1])]
    # A run from above 1, such as LHAPDF IDs, is a header only if what follows is no such run.
    as_ids = len(cells) > 3 and rows and not _counts_columns(rows[0], 2**31)
    if _counts_columns(cells, 2**31 if as_ids else 1) and (rows or len(cells) != columns or below):
        return False
    values = list(map(_is_value, cells))
    if len(cells) == columns and (2 * sum(values) > len(cells) or values == [False, True]):
        return True
    labelled_alike = (
        rows and not values[0] and skeleton(cells[0]) == skeleton(rows[-1][0]) != cells[0]
    )
    # A title may end in a number, as in 'Run 2'.
    return bool(labelled_alike) or (2 * sum(values) > len(cells) and (values[0] or sum(values) > 2))


@dataclass(frozen=True)
class Table:
    """A table's layout, found from its start. `runs` then reads it in bounded memory."""

    path: Path
    delimiter: str
    first_line: int
    columns: int
    """Counting a column of labels, if there is one."""
    header: tuple[str, ...]
    """The titles of the last columns. The first column may have none."""
    gaps: list[int]
    heading: tuple[str, ...]
    """The cells of the line above the first row, whether or not they fit the columns."""

    def _order(self, columns: int) -> list[int]:
        """Columns go by position, unless the header numbers them all in another order."""
        numbers = numbering(self.header[-columns:]) if len(self.header) >= columns else {}
        counted = len(numbers) == columns and is_run(numbers.values())
        return sorted(numbers, key=numbers.__getitem__) if counted else list(range(columns))

    def _all_lines(self) -> Iterator[Line]:
        return (line for line in _content(self.path) if line[0] >= self.first_line)

    def head(self, rows: int) -> list[list[str]]:
        """The cells of up to so many rows."""
        return self._rows(itertools.islice(self._all_lines(), rows))

    def _rows(self, lines: Iterable[Line]) -> list[list[str]]:
        rows = []
        for number, text in lines:
            cells = _cells(text, self.delimiter)
            rows.append(cells)
            if len(cells) != self.columns:
                raise InputError(
                    f"{self.path}, line {number}: {counted(len(cells), 'column')}, but other rows have "
                    f"{self.columns}. Complete or remove the row."
                )
            if _gaps(text, self.delimiter) != self.gaps:
                raise InputError(
                    f"{self.path}, line {number}: its empty cells are not those of line "
                    f"{self.first_line}. Complete or remove the rows that have lost a value."
                )
        return rows

    def _decimal_mark(self, lines: list[Line], skip: int) -> str:
        if not any("," in text for _, text in lines) or (
            self.delimiter == "," and not any('"' in text for _, text in lines)
        ):
            return "."
        doubtful = None
        for number, text in lines:
            for cell in _cells(text, self.delimiter)[skip:]:
                as_point = _number(cell, ".")
                as_comma = _number(cell, ",")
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
        rows = self._rows(lines)
        labels = [" ".join(cells[:skip]) for cells in rows if skip]
        try:
            values = np.array([list(map(float, cells[skip:])) for cells in rows])
            if point == "." and np.isfinite(values).all():
                return labels, values
        except ValueError:
            pass
        numbers = [[_number(cell, point) for cell in cells[skip:]] for cells in rows]
        for (number, _), cells, row in zip(lines, rows, numbers, strict=True):
            if None in row:
                cell = cells[skip + row.index(None)][:30]
                raise InputError(
                    f"{self.path}, line {number}: {cell!r} is not a finite number. Correct it."
                )
        return labels, np.array(numbers)

    def runs(self, labels: int, rows: int | None = None) -> Iterator[Block]:
        """All rows, or the first `rows`, in runs. So many columns name a row, and the rest are numbers."""
        point = None
        for lines in _runs(itertools.islice(self._all_lines(), rows)):
            point = point or self._decimal_mark(lines, labels)
            yield self._parse(lines, labels, point)

    def holds_text(self) -> list[bool]:
        """Whether each column holds text in most of the first rows."""
        columns = zip(*self.head(_HEAD), strict=True)
        return [2 * sum(map(_is_value, cells)) < len(cells) for cells in columns]

    def text_columns(self) -> int:
        """How many columns at the start hold text."""
        return len(list(itertools.takewhile(bool, self.holds_text())))

    def column(self, position: int) -> Floats:
        """The numbers of one column. The others may hold anything."""
        lines = list(self._all_lines())
        rows = self._rows(lines)
        # As a table of its own, each cell is quoted, so that a decimal comma stays in it.
        cells = [(line[0], f'"{row[position]}"') for line, row in zip(lines, rows, strict=True)]
        alone = replace(self, columns=1, gaps=[])
        return alone._parse(cells, 0, self._decimal_mark(lines, 0))[1][:, 0]

    def read(self, columns: int) -> Block:
        """The whole table, with `columns` numbers in each row after one column of labels at most."""
        skip = self.columns - columns
        if skip not in (0, 1):
            raise InputError(
                f"{self.path}, line {self.first_line}: {counted(self.columns, 'column')}, but {columns} are "
                "expected, after an optional first one that names the row. Check the table."
            )
        labels, values = zip(*self.runs(skip), strict=True)
        return [label for run in labels for label in run], np.concatenate(values)[
            :, self._order(columns)
        ]


def _content(path: Path) -> Iterator[Line]:
    for number, line in enumerate(read_lines(path), 1):
        text = re.sub(r"(^|\s)#(\s.*|$)", "", line).strip() if "#" in line else line.strip()
        if text.strip(',;|\t" ') and (not text.startswith("#") or _SPREADSHEET_ERROR.match(text)):
            yield number, text


def _runs(lines: Iterator[Line]) -> Iterator[list[Line]]:
    for first in lines:
        yield [first, *itertools.islice(lines, _CHARACTERS_AT_ONCE // (len(first[1]) + 200))]


def _commented_header(path: Path, line: int, delimiter: str) -> list[str]:
    """The cells of a comment just above the first row, which is how NumPy saves a header."""
    above = [text.strip() for text in itertools.islice(read_lines(path), line - 1) if text.strip()]
    return _cells(above[-1].lstrip("# "), delimiter) if above and above[-1].startswith("#") else []


def open_titled(path: Path, title: re.Pattern[str]) -> Table | None:
    """The table below a header that has this `title`, however many of its columns hold text.

    It is None if there is no such header with a mark between its cells.
    """
    head = list(itertools.islice(_content(path), _HEAD))
    for (_, text), (number, below) in itertools.pairwise(head):
        delimiter = _delimiter(text)
        cells = tuple(_cells(text, delimiter))
        if any(map(_is_value, cells)):
            break
        first_row = _cells(below, delimiter)
        # A header with fewer cells has left out the title of the first column.
        is_above_data = len(first_row) <= len(cells) and any(map(_is_value, first_row))
        if delimiter != " " and is_above_data and any(map(title.search, cells)):
            return Table(path, delimiter, number, len(cells), cells, _gaps(text, delimiter), cells)
    return None


def open_table(path: Path) -> Table:
    """Find the delimiter and the first row, below any title and header."""
    head = list(itertools.islice(_content(path), _HEAD))
    if head:
        delimiter = _delimiter(head[-1][1])
        rows = [_cells(text, delimiter) for _, text in head]
        widths = [len(cells) for cells in rows if 2 * sum(map(_is_value, cells)) >= len(cells)]
        columns = max(widths, key=lambda width: (widths.count(width), width), default=0)
        for i, (number, text) in enumerate(head if columns else []):
            if _is_data(rows[i], rows[i + 1 :], columns):
                above = [_commented_header(path, number, delimiter), *rows[:i][::-1]]
                aligned = [cells for cells in above if columns - 1 <= len(cells) <= columns + 1]
                header = max(aligned, key=lambda cells: len(numbering(cells)), default=[])
                if len(header) > columns and delimiter != " " and len(numbering(header)) > 2:
                    raise InputError(
                        f"{path}: its header names {len(header)} columns, but its rows have "
                        f"{columns}. Fill the empty column, or remove its title."
                    )
                return Table(
                    path,
                    delimiter,
                    number,
                    columns,
                    tuple(header[-columns:]),
                    _gaps(text, delimiter),
                    tuple(next(filter(None, above), ())),
                )
    raise InputError(
        f"{path}: no rows of numbers were found. Save the table as text, with tabs, commas, "
        "semicolons or blanks between its columns."
    )


def text_cell(text: str) -> str:
    """A user's text for a tab-separated table, such that no spreadsheet takes it for a formula."""
    if text.lstrip().startswith(("=", "+", "-", "@")) and to_number(text) is None:
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if re.search(r'["\t\r\n]', text) else text
