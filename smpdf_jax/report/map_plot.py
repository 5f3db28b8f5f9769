"""The map of where a set can be used."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure

from ..results.luminosity_map import MAPPED_CHANNELS, MappedLuminosities
from .frame import Frame
from .style import styled

# The masses are a tenth of a decade apart, so a cell reaches this factor to either side of its own.
_HALF_STEP = 10**0.05
# The colours change at these multiples of the tolerance.
_STEPS = np.array([-8, -4, -2, -1, 1, 2, 4, 8])
# Kept cells are green, those with too small an uncertainty are red, and those with too large a one blue.
_COLOURS = [
    *colormaps["OrRd"]([0.95, 0.75, 0.5, 0.25]),
    "#7fc9a8",
    *colormaps["PuBu"]([0.35, 0.55, 0.75, 0.95]),
]


@styled
def map_figure(mapped: MappedLuminosities, ax: Axes | None = None, columns: int = 3) -> Figure:
    """A panel for each channel, with the change of its uncertainty against mass and rapidity."""
    title = f"Parton luminosities in {mapped.beams}"
    frame = Frame(len(MAPPED_CHANNELS), (2.6, 1.9), columns=columns, title=title, right=1.1, ax=ax)
    limits = 100 * mapped.tolerance * _STEPS
    colours = ScalarMappable(
        BoundaryNorm(limits, len(_COLOURS), extend="both"), ListedColormap(_COLOURS)
    )
    channels, masses, y_low, y_high = map(np.array, zip(*mapped.cells, strict=True))
    centres = 10 ** np.round(np.log10(masses), 1)  # The masses themselves are round numbers.
    left = centres / _HALF_STEP
    right = centres * _HALF_STEP
    corners = np.array([(left, y_low), (right, y_low), (right, y_high), (left, y_high)])
    for axes, channel in zip(frame.panels, MAPPED_CHANNELS, strict=True):
        here = channels == channel
        faces = colours.to_rgba(100 * mapped.change[here])
        boxes = corners[:, :, here].transpose(2, 0, 1)
        axes.add_collection(
            PolyCollection(list(boxes), facecolors=faces, edgecolors="face", lw=0.3)
        )
        axes.set(xscale="log", xlim=(left.min(), right.max()), ylim=(0, y_high.max()))
    place = frame.panels[columns - 1].inset_axes((1.05, 0, 0.05, 1))
    frame.figure.colorbar(colours, place, ticks=limits, format="%+g", label="Change of σ [%]")
    return frame.finish("$M$ [GeV]", ["$|y|$"] * len(MAPPED_CHANNELS), list(MAPPED_CHANNELS))
