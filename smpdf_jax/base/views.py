"""How a result shows in a notebook: as a table, as HTML and as a plot."""

import html
import re
from collections.abc import Iterable, Iterator, Mapping
from functools import singledispatch
from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Row = Mapping[str, Any]
_MOST_ROWS = 30
_END = re.compile(r"(lower|upper)_\d+")  # columns that repeat the edges as numbers


@singledispatch
def figure_of(result: "Viewable", ax: "Axes | None") -> "Figure":
    """Results cannot import `report/`, so a plot is registered for each kind, as in `api/plots.py`."""
    raise NotImplementedError(type(result))


def _text(value: object) -> str:
    if value is None:
        return ""
    return f"{value:.5g}" if isinstance(value, float) else str(value)


def _cells(tag: str, values: Iterable[object]) -> str:
    return (
        "<tr>"
        + "".join(f"<{tag}>{html.escape(_text(value))}</{tag}>" for value in values)
        + "</tr>"
    )


class Viewable:
    def _rows(self) -> Iterator[Row]:
        raise NotImplementedError

    def _summary(self) -> tuple[list[str], list[Row]]:
        """The sentences and the table of the HTML view."""
        rows = [{k: v for k, v in row.items() if not _END.fullmatch(k)} for row in self._rows()]
        return [repr(self).strip("<>")], list(rows)

    def _repr_html_(self) -> str:
        sentences, rows = self._summary()
        names = [
            name
            for name in dict.fromkeys(name for row in rows for name in row)
            if any(row.get(name) not in (None, "") for row in rows)
        ]
        body = "".join(_cells("td", map(row.get, names)) for row in rows[:_MOST_ROWS])
        parts = [f"<p>{html.escape(sentence)}</p>" for sentence in sentences]
        parts.append(f"<table>{_cells('th', names)}{body}</table>")
        if len(rows) > _MOST_ROWS:
            parts.append(f"<p>and {len(rows) - _MOST_ROWS} more rows</p>")
        return "".join(parts)

    def to_frame(self) -> Any:
        """Make a pandas table, with a row for each bin or for each point of a scan.

        Returns
        -------
        pandas.DataFrame

        Raises
        ------
        InputError
            If pandas is not installed.
        """
        try:
            pandas = import_module("pandas")
        except ImportError as error:
            raise InputError("to_frame needs pandas. Run `pip install pandas`.") from error
        return pandas.DataFrame(list(self._rows()))

    def plot(self, *, ax: "Axes | None" = None) -> "Figure":
        """Draw the result.

        Parameters
        ----------
        ax
            Axes of your own to draw into. A plot of several panels divides their place among them.

        Returns
        -------
        matplotlib.figure.Figure
            Its `savefig` writes PDF, SVG and more.
        """
        return figure_of(self, ax)
