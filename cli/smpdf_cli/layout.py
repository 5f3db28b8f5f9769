"""Text and tables that fit a terminal. Lines break between words and cells, never inside a number."""

import shutil
import sys
import textwrap
from collections.abc import Sequence
from typing import IO, Any

UNLIMITED = sys.maxsize
_GAP = "  "
_LEAST_WIDTH = 40
_WIDEST_TEXT = 100

Rows = Sequence[Sequence[str]]
"""A table's header, and then its rows."""


def width_of(stream: IO[Any]) -> int:
    """The terminal's width. A file or a pipe gets whole lines, for other programs to read."""
    if not stream.isatty():
        return UNLIMITED
    return max(_LEAST_WIDTH, shutil.get_terminal_size().columns)


def wrapped(text: str, width: int, indent: str = "") -> str:
    """The text with its long lines broken. Their further parts start with `indent`."""
    if width == UNLIMITED:
        return text
    wrapper = textwrap.TextWrapper(
        min(width, _WIDEST_TEXT),
        subsequent_indent=indent,
        break_long_words=False,
        break_on_hyphens=False,
    )
    return "\n".join(map(wrapper.fill, text.split("\n")))


def _aligned(rows: Rows) -> Rows:
    """The cells, padded to their columns' widths, with a rule under the header. Empty columns go."""
    columns = []
    for i, (title, *cells) in enumerate(zip(*rows, strict=True)):
        if any(cells) or not cells:
            width = max(map(len, [title, *cells]))
            align = (
                str.ljust if i == 0 or title.startswith(("edges", "verdict", "for ")) else str.rjust
            )
            columns.append([align(cell, width) for cell in (title, "-" * width, *cells)])
    return list(zip(*columns, strict=True))


def _broken(cells: Sequence[str], width: int) -> list[str]:
    """A row as indented lines, with as many whole cells in each as fit."""
    lines = [""]
    for cell in cells:
        if lines[-1] and len(lines[-1] + _GAP + cell) > width:
            lines.append(_GAP)
        lines[-1] += _GAP + cell
    return [line.rstrip() for line in lines]


def _under_headings(rows: Rows, width: int) -> list[str]:
    """A narrower table, in which the first column's cells stand above their rows."""
    (title, *titles), _, *body = rows
    lines = _broken(titles, width)
    if len(lines) > 1 and lines[-1].strip() == "edges":  # Edges explain themselves.
        lines.pop()
    lines.append("-" * max(map(len, lines)))
    heading = None
    for first, *cells in body:
        if first != heading:
            heading = first
            lines.append(wrapped(f"{title.strip().capitalize()} {first.strip()}", width))
        lines += _broken(cells, width)
    return lines


def table(rows: Rows, width: int, optional: str | None = None) -> str:
    """Aligned columns, whose rows fold if they are too wide.

    Before that the last column goes, if it is the `optional` one. It does so in a log file too, which is
    read at 80 columns.
    """
    aligned = _aligned(rows)
    lines = [_GAP.join(row).rstrip() for row in aligned]
    needed = max(map(len, lines))
    if rows[0][-1] == optional and needed > shutil.get_terminal_size().columns:
        return table([row[:-1] for row in rows], width)
    if needed > width:
        lines = _under_headings(aligned, width)
    return "\n".join(lines)
