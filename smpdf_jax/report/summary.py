"""Predictions of several sets as the original program tabulates them, and their trends."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np
from matplotlib.figure import Figure

from ..base.tables import text_cell
from ..observables.model import ORDERS
from ..observables.prediction import Prediction
from ..pdf.lhagrid.info import Metadata
from ..pdf.model import PDFSet
from .frame import Frame
from .markup import fill
from .style import colour, marker, short, styled
from .ticks import whole_ticks

K = TypeVar("K")


@dataclass(frozen=True)
class SetTraits:
    """What the original program groups sets by."""

    collaboration: str
    as_from_name: str
    alphas_mz: float
    order: str
    flavours: int

    @classmethod
    def of(cls, pdf: PDFSet) -> "SetTraits":
        meta = Metadata({**pdf.info, **pdf.headers[0]}, pdf.name)
        named = re.search(r"as_?(\d[^_\W]*)", pdf.name)
        return cls(
            pdf.name.partition("_")[0],
            named[1] if named else "",
            meta.number("AlphaS_MZ", round(pdf.alphas_mz, 5)),
            dict(enumerate(ORDERS)).get(meta.integer("OrderQCD", -1), "unknown"),
            meta.integer("NumFlavors", 5),
        )


@dataclass(frozen=True)
class Row:
    observable: str
    pdf: str
    traits: SetTraits
    bin: int | str
    """Counted from 1, as the original does, or 'sum'."""
    central: float
    up: float
    down: float
    sigma: float
    edges: str
    remarks: list[str] = field(default_factory=list)


def rows_of(observable: str, label: str, pdf: PDFSet, prediction: Prediction) -> list[Row]:
    """A row for each bin, and one for their plain sum."""
    members = prediction.members
    traits = SetTraits.of(pdf)
    whole = replace(prediction, members=np.vstack([members, members.sum(axis=0)]))
    low, high = whole.interval
    values = np.column_stack(
        [whole.central, abs(high - whole.central), abs(whole.central - low), whole.sigma]
    )
    bins: list[int | str] = [*(bin + 1 for bin in prediction.observable.bins), "sum"]
    edges = [*prediction.observable.edges_in_words, ""]
    return [
        Row(observable, label, traits, bin, central, up, down, sigma, words)
        for bin, (central, up, down, sigma), words in zip(bins, values.tolist(), edges, strict=True)
    ]


def sums_by(rows: Iterable[Row], key: Callable[[Row], K]) -> Iterator[tuple[K, list[Row]]]:
    groups: dict[K, list[Row]] = {}
    for row in rows:
        if row.bin == "sum":
            groups.setdefault(key(row), []).append(row)
    yield from groups.items()


def remark_on_linearity(rows: Sequence[Row], limit: float) -> None:
    """Note each sum that lies over `limit` sigma from its family's straight line in alpha_s."""
    for _, group in sums_by(
        rows, lambda r: (r.observable, replace(r.traits, as_from_name="", alphas_mz=0))
    ):
        x, y = np.array([(row.traits.alphas_mz, row.central) for row in group]).T
        if len(group) > 2 and len(set(x)) > 1 and y.all():
            for row, distance in zip(
                group, abs(np.polyval(np.polyfit(x, y, 1, w=1 / abs(y)), x) - y), strict=True
            ):
                if row.up and distance > limit * row.up:
                    row.remarks.append(
                        f"{distance / row.up:.1f} sigma from a straight line in alpha_s"
                    )


@styled
def trend_figure(rows: Sequence[Row], against_alphas: bool, title: str) -> Figure:
    """Summed predictions against alpha_s(MZ), or the number of flavours. Remarks are ringed."""
    frame = Frame(title=title)
    (axes,) = frame.panels
    entries = []
    families = sums_by(
        rows,
        lambda r: (
            f"{r.traits.collaboration} {r.traits.order if against_alphas else r.traits.as_from_name}"
        ),
    )
    for i, (label, group) in enumerate(families):
        points = [
            (
                r.traits.alphas_mz if against_alphas else r.traits.flavours,
                r.central,
                r.down,
                r.up,
                len(r.remarks),
            )
            for r in group
        ]
        x, y, down, up, noted = np.array(sorted(points)).T
        bars = axes.errorbar(
            x, y, (down, up), fmt=f"{marker(i)}--", color=colour(i), capsize=3, lw=1
        )
        axes.plot(x[noted > 0], y[noted > 0], "o", ms=15, mfc="none", mec="red")
        entries.append((short(label.strip()), bars))
    axes.locator_params("x", nbins=5)
    if not against_alphas:
        axes.set_xlim(axes.dataLim.x0 - 0.5, axes.dataLim.x1 + 0.5)
        whole_ticks(axes.xaxis)
    label = r"$\alpha_s(M_Z)$" if against_alphas else "$N_f$"
    return frame.finish(label, ["Sum over bins, 68% interval"], entries=entries)


def as_csv(rows: Sequence[Row]) -> str:
    """Tab-separated, with the original program's columns and then the standard deviation."""
    header = "Observable PDF Collaboration as_from_name alpha_sMref PDF_OrderQCD NumFlavors Bin CV"
    lines = [["", *header.split(), "Up68", "Down68", "Remarks", "Sigma"]]
    for i, r in enumerate(rows):
        cells = i, r.observable, r.pdf, *vars(r.traits).values(), r.bin, r.central, r.up, r.down
        lines.append([text_cell(str(cell)) for cell in (*cells, "; ".join(r.remarks), r.sigma)])
    return "".join("\t".join(line) + "\n" for line in lines)


def as_html(rows: Sequence[Row]) -> str:
    return fill("predictions.html", rows=rows)
