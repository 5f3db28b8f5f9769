"""A process's Up and Down templates, made so that Combine gets their whole uncertainty."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...base import Floats, InputError, warn_of
from ...observables.binning import joined
from ..templates import Templates
from .morphing import DROPPED_BELOW, ROUNDING, half_differences, is_dropped, is_kept
from .restored_norms import restoring_lines

# A template is raised to this share of the nominal yield, since shapeN needs more than zero.
_LEAST = 1e-3


def _raised(nominal: Floats, templates: Floats, place: str) -> Floats:
    """Raise both `templates` [(up, down), bin] alike where one is negative.

    Combine would cut that one to zero, and so lose a part of the uncertainty.
    """
    lowest = templates.min(axis=0)
    negative = (lowest < 0) & (np.ptp(templates, axis=0) > 0)
    if (negative & (lowest < -ROUNDING * nominal.max())).any():
        warn_of(
            "{places}: in some bins a new parameter's shift is larger than the yield. Both of its "
            "templates are raised there, which keeps half their difference. Merge such bins with others.",
            places=[place],
        )
    return templates + np.where(negative, _LEAST * nominal.clip(min=0) - lowest, 0)


def templates_of(
    result: Templates, channel: str, process: str, precision: type
) -> dict[str, Floats]:
    """The templates [(up, down), bin] of each parameter that shifts a process in a channel.

    They are rounded to the `precision` of the histograms that will hold them.
    """
    sample, bins = result.sample_in(channel, process)
    nominal = sample.nominal[bins]
    place = f"{process} in {channel}"
    refusal = InputError(
        f"{f'{result.change.model.path}: ' if result.change else ''}the yield of {place} is not positive "
        "in some template, which Combine refuses. Merge the process with another, or leave it out."
    )
    if nominal.sum() <= 0:
        raise refusal
    found = {}
    for name, sides in result.sides_in(channel, process).items():
        templates = nominal + np.stack([sides.up, sides.down])
        if templates.sum(axis=1).min() <= 0:
            raise refusal
        if sides.symmetric and result.change:
            templates = _raised(nominal, templates, place)
        found[name] = templates.astype(precision).astype(float)
    return found


def lines_for_dropped_norms(
    result: Templates, channel: str, process: str, templates: Mapping[str, Floats], column: str
) -> list[str]:
    """`rateParam` lines that restore the normalisations which Combine drops, if those matter.

    They matter if a bin would otherwise miss the tolerance. `column` has the card's names of the
    channel and the process.
    """
    sample, bins = result.sample_in(channel, process)
    nominal = sample.nominal[bins]
    norms = {name: both.sum(axis=1) / nominal.sum() for name, both in templates.items()}
    dropped = {name: both for name, both in norms.items() if is_dropped(both)}
    of_pdfs = [name for name in templates if name in sample.own]
    if not dropped or not of_pdfs:
        return []
    as_built = [templates[name] / dropped.get(name, np.ones(2))[:, None] for name in of_pdfs]
    if is_kept(half_differences(np.array(as_built)), sample.sigma[bins], nominal, result.tolerance):
        return []

    warn_of(
        "{places}: some new templates change the normalisation by under {least}, which Combine would "
        "drop. The card has rateParam formulas that put it back, since no other way was found to keep the "
        "tolerance. With them, text2workspace.py stops after --stat, --X-exclude-nuisance, combineCards.py "
        "-s, or a `nuisance edit` that drops or renames a new parameter, and CombineHarvester cannot read "
        "the card. Remove those lines before such a step.",
        places=[f"{process} in {channel}"],
        least=[f"{DROPPED_BELOW:.1%}"],
    )
    return restoring_lines(dropped, column)


def th1(
    values: Floats, variances: Floats | None, edges: Floats | None, precision: type = np.float64
) -> Any:
    """A TH1D for uproot to write, or a TH1F if the `precision` is float32.

    Without `variances` its errors are 0, and without `edges` bins are counted.
    """
    from uproot.writing.identify import to_TAxis, to_TH1x

    axis = None if edges is None else joined(edges)
    if axis is None or not np.isfinite(axis).all():
        axis = np.arange(len(values) + 1.0)
    squares = np.zeros(len(values)) if variances is None else variances
    centres = (axis[1:] + axis[:-1]) / 2
    return to_TH1x(
        fName=None,
        fTitle="",
        data=np.pad(values.astype(precision), 1),
        fEntries=float(values.sum()),
        fTsumw=float(values.sum()),
        fTsumw2=float(squares.sum()),
        fTsumwx=float(values @ centres),
        fTsumwx2=float(values @ centres**2),
        fSumw2=np.pad(squares.astype(float), 1),
        fXaxis=to_TAxis("xaxis", "", len(values), axis[0], axis[-1], axis.astype(float)),
    )
