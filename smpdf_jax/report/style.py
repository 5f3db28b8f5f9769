"""The look of all plots. Figures are plain objects: no pyplot, and no global setting."""

import io
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ..base.errors import check_choice
from ..base.output import PLOT_FORMATS, PathLike, write_file

# Okabe and Ito's palette, which readers with any colour vision can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_BELOW = 0.55  # inches for the x axis's labels
_MARKERS = "osD^vPX"


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def marker(index: int) -> str:
    return _MARKERS[index % len(_MARKERS)]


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


def flavour_label(pid: int) -> str:
    if 1 <= abs(pid) <= 6:
        quark = "duscbt"[abs(pid) - 1]
        return f"${quark}$" if pid > 0 else rf"$\bar{{{quark}}}$"
    return {0: "$g$", 21: "$g$", 22: r"$\gamma$"}.get(pid, str(pid))


def mark_blocks(axes: Axes, labels: Sequence[str], counts: Sequence[int], both: bool) -> None:
    """Rule off runs of `counts` entries along x, or `both` axes, and name them without overlap."""
    ends = np.cumsum(counts) - 0.5
    centres = ends - np.array(counts) / 2
    # Labels of narrow blocks move apart, as little as they must.
    gap = sum(counts) / max(42, len(counts))
    shifted = centres - gap * np.arange(len(counts))
    places = (np.maximum.accumulate(shifted) + np.minimum.accumulate(shifted[::-1])[::-1]) / 2
    places = places.clip(-0.5, max(-0.5, ends[-1] - gap * (len(counts) - 1))) + gap * np.arange(
        len(counts)
    )
    style: dict[str, Any] = {"fontsize": 9 if len(counts) < 12 else min(7, 300 / len(counts))}
    upright = sum(map(len, labels)) < 70 and len(set(counts)) == 1
    axes.set_xticks(places, labels, rotation=0 if upright else 90, **style)
    axes.tick_params(axis="both" if both else "x", length=0, pad=13)
    leaders = np.column_stack([centres, places, np.full(len(places), np.nan)]).ravel()
    outward = np.tile([0, -0.03, np.nan], len(places))
    line: dict[str, Any] = {"color": "0.3", "lw": 0.5, "clip_on": False, "in_layout": False}
    axes.add_artist(Line2D(leaders, outward, transform=axes.get_xaxis_transform(), **line))
    if both:
        axes.set_yticks(places, labels, **style)
        axes.add_artist(Line2D(outward, leaders, transform=axes.get_yaxis_transform(), **line))
    for end in ends[:-1]:
        for rule in (axes.axvline, axes.axhline)[: 1 + both]:
            rule(end, color="0.45", lw=0.4)


def new_figure(
    width: float = 6.4, height: float = 4.2, rows: int = 1, fitted: bool = False
) -> tuple[Figure, list[Axes]]:
    """Panels above each other. Margins are `fitted` to the labels, or fixed, which draws twice as fast."""
    figure = Figure(figsize=(width, height), layout="constrained" if fitted else None)
    panels = list(figure.subplots(rows, squeeze=False).ravel())
    if not fitted:
        margins = {"left": 0.95 / width, "right": 1 - 0.2 / width, "top": 1 - 0.4 / height}
        figure.subplots_adjust(**margins, bottom=_BELOW / height, hspace=0.2)
    for axes in panels:
        axes.tick_params(which="both", direction="in", top=True, right=True)
    return figure, panels


def whole_ticks(axis: Any) -> None:
    axis.set_major_locator(MaxNLocator(nbins="auto", integer=True, min_n_ticks=1))


def legend(figure: Figure, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """A legend below the plot, where it hides no data."""
    per_row = int(figure.get_figwidth() * 14 // (max(map(len, labels)) + 7))
    columns = max(1, min(len(labels), per_row))
    place: Any = "outside lower center"
    if not figure.get_constrained_layout():
        width, height = figure.get_size_inches()
        extra = 0.15 + 0.19 * -(-len(labels) // columns)
        figure.set_size_inches(width, height + extra)
        figure.subplots_adjust(
            bottom=(_BELOW + extra) / (height + extra), top=1 - 0.4 / (height + extra)
        )
        place = "lower center"
    made = figure.legend(
        handles, ["x"] * len(labels), loc=place, ncols=columns, frameon=False, fontsize=8.5
    )
    # Set afterwards, as matplotlib drops a label that starts with an underscore.
    for text, label in zip(made.get_texts(), labels, strict=True):
        text.set_text(label)


def render(figure: Figure, fmt: str, dpi: int = 150) -> bytes:
    check_choice("the plot format", fmt, PLOT_FORMATS)
    content = io.BytesIO()
    with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(content, format=fmt, dpi=dpi)
    return content.getvalue()


def save(figure: Figure, path: PathLike) -> Path:
    return write_file(path, render(figure, Path(path).suffix[1:].lower()))
