"""What a file says of its bins."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..base import Bools, Floats, Ints

MAX_BINS = 100_000
TOTAL = "total"
"""The name of a channel that is a single bin, whose edges mean nothing."""

_ARRAYS = ("edges", "sizes", "reference", "slices")


def adjacent(limits: Floats) -> Bools:
    """Whether each bin but the first starts where the one before ends, for limits [bin, (lower, upper)]."""
    return np.isclose(limits[1:, 0], limits[:-1, 1], atol=0)


def joined(limits: Floats) -> Floats | None:
    """From [bin, (lower, upper)] to one list of edges, if all bins are `adjacent`."""
    return np.append(limits[:, 0], limits[-1, 1]) if adjacent(limits).all() else None


def as_limits(edges: Sequence[float] | Floats) -> Floats:
    """From one list of edges to [bin, (lower, upper)]."""
    return np.column_stack([edges[:-1], edges[1:]]).astype(float)


class Label(NamedTuple):
    """The name of a variable. What the file does not give is empty."""

    name: str = ""
    unit: str = ""
    tex: str = ""

    @classmethod
    def parse(cls, text: str) -> "Label":
        """From "pT [GeV]", or fastNLO's "pT_[GeV]"."""
        text = text.strip().rstrip(",")
        found = re.fullmatch(r"([^[]*)\[([^]]*)\]", text)
        return cls(found[1].rstrip("_ "), found[2]) if found else cls(text)

    @classmethod
    def typed(cls, text: str) -> "Label":
        """From a user's text, which may have TeX between dollar signs."""
        name, unit, _ = cls.parse(text)
        if "$" in unit or not name:
            return cls(text, "", text)
        return cls(name, unit, name)

    def __str__(self) -> str:
        return f"{self.name} [{self.unit}]" if self.name and self.unit else self.name

    def between(self, lower: float, upper: float) -> str:
        """'46 < Mll < 66 GeV', 'x = 0.008', or without a name '[46, 66]'."""
        if not self.name:
            return f"{lower:g}" if lower == upper else f"[{lower:g}, {upper:g}]"
        span = (
            f"{self.name} = {lower:g}" if lower == upper else f"{lower:g} < {self.name} < {upper:g}"
        )
        return f"{span} {self.unit}".rstrip()


@dataclass(frozen=True, eq=False)
class Binning:
    """The edges and labels of some bins. Whatever the file does not say is None or empty."""

    edges: Floats | None = None
    """The limits [bin, dimension, (lower, upper)]."""
    sizes: Floats | None = None
    """What each bin's prediction was divided by."""
    reference: Floats | None = None
    """What the program that filled the grid predicted, with all orders and its own PDFs."""
    variables: tuple[Label, ...] = ()
    """The label of each dimension."""
    quantity: Label = Label()  # noqa: RUF009 (it is immutable)
    """What is predicted."""
    title: str = ""
    slices: Floats | None = None
    """How a fastNLO table is to be normalised: [bin, (its number, first, last, its width)].

    Each bin is divided by the integral over the bins from `first` to `last`. They are -1 if those
    are another table's.
    """
    axis: Label = Label()  # noqa: RUF009 (it is immutable)
    """The user's name for the horizontal axis of plots."""
    channels: tuple[str, ...] = ()
    """If the first dimension numbers a luminosity's channels or histograms of events: their names."""

    @property
    def labels(self) -> list[str] | None:
        """The name of each dimension with its unit, or None if the file has none."""
        labels = list(map(str, self.variables))
        return labels if any(labels) else None

    @property
    def facts(self) -> dict[str, Any]:
        """The edges and labels as plain data, for JSON."""
        facts: dict[str, Any] = {
            "title": self.title or None,
            "quantity": str(self.quantity) or None,
            "labels": self.labels,
            "edges": None if self.edges is None else self.edges.tolist(),
        }
        if self.channels and self.edges is not None:
            facts["channels"] = [self.channel(0, number) for number in self.edges[:, 0, 0]]
        return facts

    def variable(self, dimension: int) -> Label:
        return self.variables[dimension] if self.variables else Label()

    def channel(self, dimension: int, edge: float) -> str | None:
        """The name that this edge stands for, if its dimension numbers channels."""
        return self.channels[int(edge)] if self.channels and dimension == 0 else None

    def spelt(self, count: int) -> list[str]:
        """The edges of each of the `count` bins, in words."""
        if self.edges is None:
            return [""] * count
        comma = ", " if self.labels else " × "
        words = []
        for limits in self.edges.tolist():
            parts = [
                self.channel(i, lower) or self.variable(i).between(lower, upper)
                for i, (lower, upper) in enumerate(limits)
            ]
            words.append(TOTAL if parts[0] == TOTAL else comma.join(parts))
        return words

    def columns(self, count: int) -> list[dict[str, float]]:
        """The edges of each of the `count` bins, as lower_1, upper_1, lower_2, ..."""
        if self.edges is None:
            return [{}] * count
        names = [f"{end}_{i + 1}" for i in range(self.edges.shape[1]) for end in ("lower", "upper")]
        return [
            dict(zip(names, row, strict=True)) for row in self.edges.reshape(count, -1).tolist()
        ]

    def of_other_quantity(self) -> "Binning":
        """The same bins, for something that is computed from their predictions."""
        return replace(self, reference=None, quantity=Label(), title="")

    def select(self, positions: Ints) -> "Binning":
        chosen: dict[str, Any] = {key: array[positions] for key, array in self.arrays.items()}
        return replace(self, **chosen)

    def differs_from(self, other: "Binning") -> bool:
        """Whether both have edges, and these differ by more than single precision."""
        if self.edges is None or other.edges is None:
            return False
        return self.edges.shape != other.edges.shape or not np.allclose(
            self.edges, other.edges, rtol=1e-5, atol=0
        )

    @property
    def arrays(self) -> dict[str, Floats]:
        return {key: getattr(self, key) for key in _ARRAYS if getattr(self, key) is not None}

    @property
    def texts(self) -> dict[str, Any]:
        texts = {"variables": self.variables, "quantity": self.quantity, "title": self.title}
        if self.axis.name:
            texts["axis"] = self.axis
        if self.channels:
            texts["channels"] = self.channels
        return texts

    @classmethod
    def restore(
        cls, texts: Mapping[str, Any], arrays: Mapping[str, Any], suffix: str = ""
    ) -> "Binning":
        """From `texts` as JSON gives them back, and `arrays` whose names have this `suffix`."""
        edges, sizes, reference, slices = (arrays.get(key + suffix) for key in _ARRAYS)
        variables = tuple(Label(*text) for text in texts["variables"])
        quantity = Label(*texts["quantity"])
        axis = Label(*texts.get("axis", ()))
        channels = tuple(texts.get("channels", ()))
        return cls(
            edges, sizes, reference, variables, quantity, texts["title"], slices, axis, channels
        )
