"""The look of all plots. Figures are plain objects: no pyplot, and no global setting."""

import io
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..errors import check_choice
from ..output import PathLike, write_file

FORMATS = ("pdf", "png", "svg", "eps", "ps", "jpg", "jpeg")
# Okabe and Ito's palette, which readers with any colour vision can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_MARKERS = "osD^vPX"


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def marker(index: int) -> str:
    return _MARKERS[index % len(_MARKERS)]


def plain(text: object) -> str:
    """A user's text, such that matplotlib shows it as it is and never as mathematics."""
    shown = "".join(c if c.isprintable() else " " for c in str(text))
    return shown.replace("$", r"\$")


def new_figure(
    width: float = 6.4, height: float = 4.2, rows: int = 1, columns: int = 1, **shared: Any
) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(width, height), layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False, **shared).ravel())
    for axes in panels:
        axes.tick_params(which="both", direction="in", top=True, right=True)
    return figure, panels


def whole_ticks(axis: Any) -> None:
    axis.set_major_locator(MaxNLocator(nbins="auto", integer=True, min_n_ticks=1))


def legend(figure: Figure, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """A legend below the plot, where it hides no data."""
    per_row = int(figure.get_figwidth() * 11 // (max(map(len, labels)) + 7))
    columns = max(1, min(len(labels), per_row))
    made = figure.legend(
        handles, ["x"] * len(labels), loc="outside lower center", ncols=columns, frameon=False
    )
    # Set afterwards, as matplotlib drops a label that starts with an underscore.
    for text, label in zip(made.get_texts(), labels, strict=True):
        text.set_text(label)


def render(figure: Figure, fmt: str, dpi: int = 150) -> bytes:
    check_choice("the plot format", fmt, FORMATS)
    content = io.BytesIO()
    with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(content, format=fmt, dpi=dpi, bbox_inches="tight")
    return content.getvalue()


def save(figure: Figure, path: PathLike) -> Path:
    return write_file(path, render(figure, Path(path).suffix[1:].lower()))
