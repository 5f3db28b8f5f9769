"""What Combine makes of a process's Up and Down histograms, by its ShapeTools.py.

It morphs the shape and the normalisation apart. That matters for an entry other than 1, for a
negative bin, and for a small change of the normalisation, which it drops.
"""

from typing import NamedTuple

import numpy as np

from ...base import Floats

DROPPED_BELOW = 1e-3
"""Combine drops a shape parameter's effect on the normalisation if both sides change it by under 0.1%."""
ROUNDING = 1e-6
"""Combine keeps histograms in single precision, so it loses this share of a bin in any case."""


def is_dropped(norms: Floats) -> bool:
    """Whether Combine drops these normalisations (up, down), which are relative to the nominal one."""
    return bool(np.abs(norms - 1).max() < DROPPED_BELOW)


def algorithm_of(kind: str) -> str:
    """The morphing that a line's type asks for. A process can have only one."""
    return kind.replace("?", "").removesuffix("U")


class Morphing(NamedTuple):
    """How Combine treats the templates of one parameter in one process."""

    entry: float
    """The number in the card's column. It multiplies the parameter."""
    algorithm: str
    auto_mc_stats: bool
    """Whether the channel has `autoMCStats`."""

    def _without_negative(self, shape: Floats) -> Floats:
        """Combine cuts negative bins to zero. Without `autoMCStats` it then normalises again."""
        positive = shape.clip(min=0)
        return positive if self.auto_mc_stats else positive / positive.sum()

    def _shape(self, nominal: Floats, template: Floats) -> Floats:
        before = nominal / nominal.sum()
        after = template / template.sum()
        if "N" not in self.algorithm:
            return self._without_negative(before + self.entry * (after - before))
        filled = (before > 0) & (after > 0)
        ratio = np.divide(after, before, out=np.ones(len(before)), where=filled)
        shape = before.clip(min=0) * ratio**self.entry
        return shape / shape.sum()

    def shifts(self, nominal: Floats, templates: Floats, dropping: bool = True) -> Floats:
        """The shifts [(up, down), bin] at ±1, from `templates` of that shape with positive integrals.

        Without `dropping`, they are what they would be if Combine kept every normalisation.
        """
        norms = templates.sum(axis=1) / nominal.sum()
        if dropping and is_dropped(norms):
            norms = np.ones(2)
        shapes = np.array([self._shape(nominal, template) for template in templates])
        varied = norms[:, None] ** self.entry * shapes
        return nominal.sum() * (varied - self._shape(nominal, nominal))


def half_differences(shifts: Floats) -> Floats:
    """Each bin's uncertainty, from the shifts [parameter, (up, down), bin]."""
    return np.linalg.norm(shifts[:, 0] - shifts[:, 1], axis=0) / 2


def is_kept(as_built: Floats, sigma: Floats, nominal: Floats, tolerance: float) -> bool:
    """Whether the uncertainties that Combine builds are within the tolerance of `sigma` in every bin."""
    return bool((np.abs(as_built - sigma) <= tolerance * sigma + ROUNDING * np.abs(nominal)).all())
