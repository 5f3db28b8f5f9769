"""What a file says of its bins."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats, Ints


def joined(limits: Floats) -> Floats | None:
    """From [bin, (lower, upper)] to one list of edges, if each bin starts where the last ends."""
    follow = np.allclose(limits[1:, 0], limits[:-1, 1])
    return np.append(limits[:, 0], limits[-1, 1]) if follow else None


@dataclass(frozen=True, eq=False)
class Binning:
    """Whatever the file does not say is None."""

    edges: Floats | None = None
    """[bin, dimension, (lower, upper)]"""
    sizes: Floats | None = None
    """What each bin's prediction was divided by."""
    reference: Floats | None = None
    """What the program that filled the grid predicted, with all orders and its own PDFs."""
    labels: list[str] | None = None
    """Of each dimension, with its unit."""

    def select(self, positions: Ints) -> "Binning":
        parts = self.edges, self.sizes, self.reference
        edges, sizes, reference = (None if each is None else each[positions] for each in parts)
        return Binning(edges, sizes, reference, self.labels)

    def differs_from(self, other: "Binning") -> bool:
        """Whether both have edges, and these differ by more than single precision."""
        if self.edges is None or other.edges is None:
            return False
        return self.edges.shape != other.edges.shape or not np.allclose(
            self.edges, other.edges, rtol=1e-5, atol=0
        )
