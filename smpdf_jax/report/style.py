"""The look of all plots, which is mplhep's. Figures change no global setting, and need no pyplot."""

import io
import warnings
from collections.abc import Callable, Sequence
from functools import cache, wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import matplotlib
import mplhep
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec
from matplotlib.mathtext import MathTextParser

from ..base import Floats, InputError, PathLike, check_choice, write_file
from ..base.arrays import divided_up
from ..base.output import PLOT_FORMATS
from ..observables.binning import Label
from ..pdf.uncertainty import ErrorModel
from .ticks import MinorTicks

P = ParamSpec("P")
R = TypeVar("R")

# mplhep's sizes are for a figure of ten inches, so they are scaled down.
_LOOK: dict[Any, Any] = {
    **mplhep.style.ROOT,
    **{
        f"{axis}tick.{key}": value
        for axis in "xy"
        for key, value in (("major.size", 7), ("minor.size", 3.5), ("minor.visible", False))
    },
    "font.family": ["TeX Gyre Heros", "DejaVu Sans"],
    "font.size": 13,
    "axes.linewidth": 1,
    "axes.titley": 1,
    "axes.titlesize": "medium",
    "axes.unicode_minus": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.limits": (-4, 6),
    "mathtext.default": matplotlib.rcParamsDefault["mathtext.default"],
    "text.usetex": False,
}
# Okabe and Ito's palette, which readers with any colour vision can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_MARKERS = "osD^vPX"
_HATCHES = ("///", "\\\\\\", "...", "xx")
_LONGEST_TEX = 150


def styled(function: Callable[P, R]) -> Callable[P, R]:
    """Decorate a function that makes or draws a figure, so that it has the look of all plots.

    What is drawn into a user's `ax` keeps the user's look.
    """

    @wraps(function)
    def run(*arguments: P.args, **options: P.kwargs) -> R:
        with (
            matplotlib.rc_context(_LOOK if options.get("ax") is None else {}),
            warnings.catch_warnings(),
        ):
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            return function(*arguments, **options)

    return run


class Plot(Figure):
    """Keeps its look wherever it is drawn, and shows in a notebook."""

    @styled
    def draw(self, renderer: RendererBase) -> None:
        super().draw(renderer)

    def _repr_png_(self) -> bytes:
        return render(self, "png", dpi=100)


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def marker(index: int) -> str:
    return _MARKERS[index % len(_MARKERS)]


def band_style(index: int) -> dict[str, Any]:
    """The first band is filled and the others hatched, so that all stay visible, in grey too."""
    if index == 0:
        return {"facecolor": (colour(0), 0.3), "edgecolor": "none"}
    hatch = _HATCHES[(index - 1) % len(_HATCHES)]
    return {"facecolor": "none", "edgecolor": (colour(index), 0.6), "hatch": hatch, "linewidth": 1}


def over(values: Floats, reference: Floats) -> Floats:
    """The ratio, with gaps where the reference is 0."""
    return values / np.where(reference == 0, np.nan, reference)


def plain(text: object) -> str:
    """A user's text, such that matplotlib shows it as it is and never as mathematics."""
    shown = "".join(c if c.isprintable() else " " for c in str(text))
    return shown.replace("$", r"\$")


def short(text: object, length: int = 44) -> str:
    """`plain`, and cut in the middle if it would crowd out the plot."""
    whole = str(text)
    return plain(
        whole if len(whole) <= length else f"{whole[: length // 2]}…{whole[1 - length // 2 :]}"
    )


def set_label(name: str, errors: ErrorModel) -> str:
    """A set's name and size, for a legend."""
    return f"{short(name, 36)} ({errors.in_words})" if errors.n_core else short(name)


@cache
def _is_drawable(tex: str) -> bool:
    """Matplotlib knows only a part of TeX."""
    if not 0 < len(tex) <= _LONGEST_TEX or not tex.isprintable() or tex.count("$") % 2:
        return False
    try:
        width, height, *_ = MathTextParser("path").parse(tex)
    except (ValueError, RecursionError):
        return False
    return width < 400 and height < 60  # points


def name_of(label: Label) -> str:
    """A label's name, in the file's TeX if that can be drawn."""
    return label.tex if _is_drawable(label.tex) else short(label.name, 30)


def unit_of(label: Label) -> str:
    return short(label.unit.replace("^2", "²"), 16)


def typeset(label: Label) -> str:
    return str(Label(name_of(label), unit_of(label)))


def flavour_label(pid: int) -> str:
    if 1 <= abs(pid) <= 6:
        quark = "duscbt"[abs(pid) - 1]
        return f"${quark}$" if pid > 0 else rf"$\bar{{{quark}}}$"
    return {0: "$g$", 21: "$g$", 22: r"$\gamma$"}.get(pid, str(pid))


def in_place_of(ax: Axes, count: int, columns: int = 1) -> tuple[Figure, list[Axes]]:
    """A user's figure, and so many panels where its `ax` was. That becomes the first of them."""
    if not isinstance(ax, Axes):
        raise InputError(f"ax cannot be this {type(ax).__name__}. Give one matplotlib Axes.")
    figure: Any = ax.figure
    if count > 1:
        place = ax.get_subplotspec() or GridSpec(1, 1, figure, *ax.get_position().extents)[0]
        cells = place.subgridspec(divided_up(count, columns), columns)
        ax.set_subplotspec(cells[0])
    return figure.figure, [ax, *(figure.add_subplot(cells[i]) for i in range(1, count))]


def fitted_figure(
    width: float, height: float, rows: int = 1, ax: Axes | None = None
) -> tuple[Figure, list[Axes]]:
    """Panels above each other, for labels of any length. A `Frame` draws faster."""
    if ax is not None:
        return in_place_of(ax, rows)
    figure = Plot(figsize=(width, height), layout="constrained")
    panels = list(figure.subplots(rows, squeeze=False).ravel())
    for axes in panels:
        axes.add_artist(MinorTicks())
    return figure, panels


def _legend_columns(width: float, entries: Sequence[tuple[str, Any]]) -> int:
    longest = max((len(label) for label, _ in entries), default=0)
    return max(1, min(len(entries), int(12.5 * width // (longest + 7))))


def legend_rows(width: float, entries: Sequence[tuple[str, Any]]) -> int:
    return divided_up(len(entries), _legend_columns(width, entries))


def add_legend(figure: Figure, entries: Sequence[tuple[str, Any]], ax: Axes | None = None) -> None:
    """Labels and their artists, below the plot, where they hide no data; or in a user's `ax`."""
    if not entries:
        return
    labels, handles = zip(*entries, strict=True)
    blanks = ["x"] * len(labels)
    if ax is None:
        place: Any = "outside lower center" if figure.get_constrained_layout() else "lower center"
        cols = _legend_columns(figure.get_figwidth(), entries)
        made = figure.legend(handles, blanks, loc=place, ncols=cols, fontsize=12, labelspacing=0.3)
    else:
        made = ax.legend(handles, blanks, fontsize="x-small")
        made.set_in_layout(False)
    # Set afterwards, as matplotlib drops a label that starts with an underscore.
    for text, label in zip(made.get_texts(), labels, strict=True):
        text.set_text(label)


@styled
def render(figure: Figure, fmt: str, dpi: int = 150) -> bytes:
    check_choice("the plot format", fmt, PLOT_FORMATS)
    content = io.BytesIO()
    figure.savefig(content, format=fmt, dpi=dpi)
    return content.getvalue()


def save(figure: Figure, path: PathLike) -> Path:
    return write_file(path, render(figure, Path(path).suffix[1:].lower()))
