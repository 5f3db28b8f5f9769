"""A sample's histograms for each member, as an observable at a scale that the user gives."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..base.arrays import Floats
from ..base.cache import digest
from ..base.errors import InputError
from ..observables.binning import Binning, Label
from ..observables.model import Observable
from .analysis.plausibility import check_nominal
from .member_table import Members
from .protocol import Source
from .samples.ids import Wanted
from .samples.load import members_of, read_content
from .samples.protocol import Histogram, Request

KIND = "histograms"


def check_scales(scale: Any, count: int, place: object) -> Floats:
    wrong = InputError(f"{place}: give its scale as one positive number of GeV, or as {count}.")
    try:
        scales = np.broadcast_to(np.asarray(scale, float), count)
    except (TypeError, ValueError) as error:
        raise wrong from error
    if not ((scales > 0) & (scales < 1e30)).all():
        raise wrong
    return np.array(scales)


def _binning(found: Sequence[Histogram]) -> Binning:
    """Several histograms are slices of one distribution, told apart by their number."""
    edges = [each.edges[:, None] for each in found if each.edges is not None]
    if len(edges) < len(found):
        return Binning()
    if len(found) == 1:
        return Binning(edges[0], variables=(Label.parse(found[0].name),))
    numbered = [np.hstack([np.full(own.shape, float(i)), own]) for i, own in enumerate(edges)]
    return Binning(np.concatenate(numbered), variables=(Label("histogram"), Label()))


def recognises(source: Source) -> bool:
    return source.scale is not None


def read(source: Source) -> Observable:
    """Which weights are members is decided once the set is known."""
    path = source.path
    found = read_content(path, str(path), Request()).histograms
    count = sum(len(each.weights) for each in found)
    scales = check_scales(source.scale, count, path)

    def lookup(name: str, core: int, extra: int, index: int | None) -> Floats:
        request = Request(Wanted(Members(name, core, extra, index)))
        again = read_content(path, str(path), request).histograms
        parts = [members_of(each, request.wanted, str(path))[0] for each in again]
        if len({part.shape[1] for part in parts}) > 1:
            raise InputError(
                f"{path}: its histograms have different members. Keep those of one set."
            )
        check_nominal(parts, again, str(path))
        members = np.concatenate(parts)
        if len(members) != count:
            raise InputError(
                f"{path}: its rows and columns are in doubt. Save it as [bin, member]."
            )
        # Variations that the file lacks are taken as none; they do not enter the PDF uncertainty.
        return members[:, [*range(members.shape[1]), *[0] * (1 + core + extra - members.shape[1])]]

    return Observable(
        source.name,
        path,
        KIND,
        digest(scales, *(each.weights for each in found)),
        tuple(range(count)),
        scales=scales,
        bins_in_file=count,
        binning=_binning(found),
        lookup=lookup,
    )
