"""What a datacard's `lnN` and `shape` lines do to one process in one channel."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...base import Floats, to_number, warn_of
from ..model import Cell, Effect
from .lines import Line, in_combine
from .morphing import DROPPED_BELOW, Morphing, algorithm_of, half_differences
from .restored_norms import Norms
from .shapes import TH1, Source, read_histograms

# Dropped normalisations are worth a warning if they change a bin's uncertainty by a larger share.
_NOTABLE = 0.05


def factors_of(line: Line, column: int) -> tuple[float, float] | None:
    """A column's entry as the factors (up, down) of a log-normal. It is None if it has no effect."""
    word = line.words[2 + column]
    if not word.strip("-"):
        return None
    numbers = [to_number(part) for part in word.split("/")]
    sizes = [number for number in numbers if number is not None and number > 0]
    if numbers == [0]:
        return None
    if len(sizes) != len(numbers) or len(sizes) > 2:
        raise line.wrong(f"{word!r} is no size of an uncertainty. Correct it")
    if len(sizes) == 2:
        return sizes[1], sizes[0]
    return sizes[0], 1 / sizes[0]


def _template_names(line: Line, source: Source | None) -> list[str | None]:
    if source is None or line.kind == "lnN":
        return [None, None]
    return [source.name_of(in_combine(line.name) + side) for side in ("Up", "Down")]


def _templates(
    line: Line, cell: Cell, source: Source | None, histograms: Mapping[str | None, TH1]
) -> Floats | None:
    """A line's templates [(up, down), bin], or None if it is log-normal for this cell."""
    up, down = map(histograms.get, _template_names(line, source))
    if line.kind == "lnN" or (line.kind.endswith("?") and up is None):
        return None
    if up and down and up.values.shape == down.values.shape == cell.nominal.shape:
        templates = np.stack([up.values, down.values])
        if np.isfinite(templates).all() and (templates.sum(axis=1) > 0).all():
            return templates
    raise line.wrong(
        f"{line.name}Up or Down of {cell.process} in {cell.channel} is missing, has other bins, or has "
        "no positive integral. Check the file of shapes"
    )


def _differ_notably(as_drawn: Floats, as_built: Floats) -> bool:
    """Compare shifts [parameter, (up, down), bin], in the bins with a tenth of the largest uncertainty."""
    drawn = half_differences(as_drawn)
    changed = np.abs(half_differences(as_built) - drawn) > _NOTABLE * drawn
    return bool(changed[drawn > 0.1 * drawn.max()].any())


def effects_on(
    cell: Cell,
    column: int,
    lines: Sequence[Line],
    source: Source | None,
    restored: Norms,
    auto_mc_stats: bool,
) -> dict[str, Effect]:
    """What each of these lines does to the cell in this column, as Combine computes it.

    That includes the normalisations that formulas have `restored`.
    """
    acting = [line for line in lines if factors_of(line, column)]
    names = [name for line in acting for name in _template_names(line, source) if name]
    histograms = read_histograms(source.file, names) if source and names else {}

    for line in lines:
        if line.name in restored and line.name not in {other.name for other in acting}:
            raise line.wrong(
                f"a restored_norm formula has {line.name} act on {cell.process} in {cell.channel}, but "
                "this line does not. Remove it from that formula"
            )

    effects = {}
    as_drawn = []
    for line in acting:
        if line.name in effects:
            raise line.wrong(f"{line.name} acts twice on {cell.process}. Remove one line")
        factors = factors_of(line, column)
        assert factors
        templates = _templates(line, cell, source, histograms)
        if templates is None:
            shifts = np.outer(np.subtract(factors, 1), cell.nominal)
            as_drawn.append(shifts)
        else:
            morphing = Morphing(factors[0], algorithm_of(line.kind), auto_mc_stats)
            shifts = morphing.shifts(cell.nominal, templates)
            as_drawn.append(morphing.shifts(cell.nominal, templates, dropping=False))
        if line.name in restored:
            shifts = restored[line.name][:, None] * (cell.nominal + shifts) - cell.nominal
        # A single bin has no shape, and Combine drops no part of a log-normal.
        is_shape = templates is not None and len(cell.nominal) > 1
        effects[line.name] = Effect(shifts[0], shifts[1], is_shape)

    as_built = np.array([(effect.up, effect.down) for effect in effects.values()])
    if effects and _differ_notably(np.array(as_drawn), as_built):
        warn_of(
            "{cells}: some old templates change the normalisation by under {least}, which Combine drops. "
            "That changes a bin's uncertainty by over {notable}. The new parameters follow Combine.",
            cells=[f"{cell.process} in {cell.channel}"],
            least=[f"{DROPPED_BELOW:.1%}"],
            notable=[f"{_NOTABLE:.0%}"],
        )
    return effects
